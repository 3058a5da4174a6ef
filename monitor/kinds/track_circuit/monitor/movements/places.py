"""What the station model knows of one circuit: what it shows, and what the model makes of it."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, NamedTuple

from monitor.kinds.track_circuit.table.layout import Section
from rules.movements import CHANGEOVER_S, HANDOVER_S, LEVEL_LAG_S, MOVING_S, PICK_UP_S


class Origin(Enum):
    """Where an occupancy came from."""

    NEIGHBOUR = auto()
    OUTSIDE = auto()
    """An open end, or a neighbour that cannot be seen."""
    UNSEEN = auto()
    """It was there at the start, or after a gap in the data."""
    NOWHERE = auto()
    TOGETHER = auto()
    """It began at once with others all over the station, as when the supply fails."""


class Span(NamedTuple):
    start_s: float
    duration_s: float


class News(NamedTuple):
    """Something that the model has concluded about a circuit."""

    what: Literal["false", "loss", "gap", "missed", "appeared", "vanished", "found", "passed"]
    """A `gap` is a loss of shunt while the train was on a neighbour too."""
    occupancy: "Occupancy"
    span: Span = Span(0.0, 0.0)


@dataclass(eq=False, slots=True)
class Movement:
    """A train, or any other vehicles that move as one."""

    number: int
    start_s: float
    route: list[str]
    head: "Occupancy"
    entered: bool
    """It came by an open end."""


@dataclass(eq=False, slots=True)
class Occupancy:
    """One stay on a circuit. A short gap does not end it, since a train can lose its shunt."""

    place: "Place"
    origin: Origin
    start_s: float
    since_s: float
    """When the circuit last became occupied."""
    end_s: float | None = None
    """When it last became clear. None while it is occupied."""
    closed: bool = False
    came_from: "Place | None" = None
    sources: "list[Occupancy]" = field(default_factory=list)
    """The neighbours' occupancies from which it may have come."""
    onward: "list[Occupancy]" = field(default_factory=list)
    """The neighbours' occupancies that may have come from it."""
    movement: Movement | None = None
    proved: bool = False
    """It has behaved as only a train does: it has taken over from a neighbour, or handed on."""
    stirred_s: float = -math.inf
    arrivals: int = 0
    arrived_s: float = -math.inf
    departures: int = 0
    departed_s: float = -math.inf
    run_through: bool = False
    """A train that was seen to come has entered it, although it was occupied already."""
    went_to: "list[Occupancy]" = field(default_factory=list)
    rivals: "list[Occupancy]" = field(default_factory=list)
    """The others that may have taken its train instead. If it moves on, they did not."""
    left: "Occupancy | None" = None
    """The occupancy behind it, from which it was counted as a departure."""
    lost: bool = False
    """It ended, and no neighbour had plainly taken over."""
    excused: bool = False
    """It was lost where a train may leave unseen."""
    ever_held: bool = False
    held_in_gap: bool = False
    briefs: list[Span] = field(default_factory=list)
    """Stretches that are false occupancies, unless it proves to be a train after all."""
    flickers: bool = False
    losses: list[Span] = field(default_factory=list)
    """Gaps that are losses of shunt, once it proves to be a train."""
    loss_certain: bool = False
    may_have_left: bool = False
    """It ended at an open end, and began again at once."""
    skipped: "tuple[list[Place], Occupancy] | None" = None
    """The clear circuits between it and a train from which it may have come."""
    unaccounted: bool = False
    """No train accounts for it, and the time that a doubt deserves is over."""
    in_sequence: bool | None = None
    companions: "list[Occupancy]" = field(default_factory=list)
    """Those that began together with it, itself too."""

    @property
    def occupied(self) -> bool:
        return self.end_s is None and not self.closed

    @property
    def false(self) -> bool:
        return self.unaccounted or self.origin in (Origin.NOWHERE, Origin.TOGETHER)

    @property
    def carries(self) -> bool:
        """A train has come onto it, and has not been seen to leave."""
        waiting = self.arrivals > self.departures and self.departures < 2
        return waiting or self.arrived_s > self.departed_s

    @property
    def may_be_train(self) -> bool:
        return self.carries or not self.false

    @property
    def left_behind(self) -> bool:
        """Its train has gone on, and it has stayed."""
        attached = any(o.occupied and o.may_be_train for o in (*self.sources, *self.onward))
        if attached or self.carries:
            return False
        return self.departures > 0 or (self.origin is Origin.NEIGHBOUR and not self.proved)

    def heads_for(self, place: "Place") -> bool:
        """Whether it can reach a neighbour without reversing."""
        came_from = self.came_from
        return came_from is None or self.place.section.opposite(came_from.id, place.id)

    def tell_losses(self, what: Literal["loss", "gap"] = "gap") -> None:
        self.place.news += [News(what, self, loss) for loss in self.losses]
        self.losses.clear()

    def tell_briefs(self) -> None:
        self.place.news += [News("false", self, brief) for brief in self.briefs]
        self.briefs.clear()
        self.losses.clear()

    def moving(self, now_s: float) -> bool:
        return now_s - max(self.stirred_s, self.start_s) <= MOVING_S


@dataclass(eq=False, slots=True)
class Place:
    """A circuit's monitor writes the first group of fields, and reads the rest."""

    section: Section

    shows: bool | None = None
    """Whether the circuit shows a train. None is unknown."""
    denied: bool = False
    """Its own inputs show that a fault, and not a train, has taken the signal."""
    held: bool | None = None
    """The occupancy relay, where it is wired."""
    timed: bool = False
    """What it shows follows a level, which has no relay's delay."""
    ramped: bool = False
    """Its level last moved in a ramp, as it does when a train draws near or away."""
    rolling: bool = False
    """Its feed current has lately been changing, as under a moving train."""
    doubted: bool = False
    """Its receiver's reading has stopped moving, as that of a failed transducer does."""
    closed_legs: "frozenset[Place]" = frozenset()
    """The neighbours that its points are set against."""

    neighbours: "list[Place]" = field(default_factory=list)
    occupancy: Occupancy | None = None
    """The present one, or else the last."""
    news: list[News] = field(default_factory=list)
    known: bool | None = None
    """`shows`, as the model last took it."""
    blind_s: float = math.inf
    """When it was last unknown."""
    suspicions: int = 0
    """How many trains it may have missed since it last showed one."""
    misses_trains: bool = False

    @property
    def id(self) -> str:
        return self.section.id

    @property
    def present(self) -> Occupancy | None:
        occupancy = self.occupancy
        return occupancy if occupancy and occupancy.occupied else None

    @property
    def train(self) -> bool | None:
        """Whether a train accounts for what the circuit shows. None: it cannot be told."""
        occupancy = self.present
        if occupancy is None:
            return None if self.known is None else False
        if not occupancy.may_be_train or (self.denied and not occupancy.proved):
            return False
        known = occupancy.proved or occupancy.origin is Origin.NEIGHBOUR
        return True if known and not occupancy.left_behind else None

    @property
    def verdict(self) -> object:
        """All that the circuit's monitor publishes or judges by, to be compared with the last."""
        stay = self.occupancy
        return self.train, stay and (stay.movement, stay.unaccounted, stay.closed)

    def trains_beside(self) -> list[Occupancy]:
        """The neighbours' occupancies that are, or may be, trains."""
        return [o for place in self.neighbours if (o := place.present) and o.may_be_train]

    def hidden_way(self, moment_s: float) -> bool:
        """Whether a train could have come or gone unseen at this moment."""
        return self.section.open_end or any(
            place.misses_trains or place.blind_s >= moment_s - HANDOVER_S
            for place in self.neighbours
        )

    def like_a_changeover(self, stretch: Span) -> bool:
        lag_s = LEVEL_LAG_S if self.timed else PICK_UP_S
        return stretch.duration_s <= CHANGEOVER_S + lag_s

    def joined(self, other: "Place") -> bool:
        """Whether the points allow a run between the two."""
        return other not in self.closed_legs and self not in other.closed_legs

    def clear_since(self, moment_s: float) -> bool:
        occupancy = self.occupancy
        ended_s = occupancy.end_s if occupancy else -math.inf
        return self.blind_s < moment_s and ended_s is not None and ended_s < moment_s
