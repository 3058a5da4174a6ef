"""At which border of its circuit a signal stands: from its table, the layout, or its trains."""

from collections.abc import Iterable

from monitor.kinds.signal.table import Signal
from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Origin, Place
from rules import signals

OPEN_END = ""
"""In place of a neighbour's id: the border with unmonitored track."""


class Side:
    def __init__(self, signal: Signal, beyond: Place, others: Iterable[Signal]) -> None:
        self._beyond = beyond
        self._borders = {*beyond.section.neighbours, *[OPEN_END] * beyond.section.open_end}
        taken = {other.approach for other in others if other.protects == beyond.id}
        free = {signal.approach} if signal.approach else self._borders - taken
        self._given = free.pop() if len(free) == 1 else None
        self.learned: str | None = None
        self.votes = 0

    @property
    def border(self) -> str | None:
        """A neighbour's id, or `OPEN_END`. None is not yet known."""
        return self.learned if self._given is None else self._given

    @property
    def before(self) -> Place | None:
        return next((place for place in self._beyond.neighbours if place.id == self.border), None)

    def vote(self, border: str) -> None:
        """A train came over this border at proceed, and the signal dropped behind it."""
        if self.learned in (None, border):
            self.learned, self.votes = border, min(self.votes + 1, signals.SIDE_VOTES)
        else:
            self.restore(self.learned, self.votes - 1)

    def restore(self, border: str | None, votes: int) -> None:
        fits = border in self._borders and votes > 0
        self.learned, self.votes = (border, votes) if fits else (None, 0)


def border_crossed(occupancy: Occupancy) -> str | None:
    """Where a train has come in. None: that was not seen."""
    if occupancy.came_from:
        return occupancy.came_from.id
    place = occupancy.place
    seen = all(other.blind_s < occupancy.start_s for other in place.neighbours)
    outside = occupancy.origin is Origin.OUTSIDE and place.section.open_end
    return OPEN_END if outside and seen else None


def surely_crossed(occupancy: Occupancy) -> bool:
    """Whether it is a train that has crossed the border, and no fault beside one that has not."""
    if occupancy.came_from is None:
        return any(ahead in occupancy.onward for ahead in occupancy.went_to)
    beside = (place.occupancy for place in occupancy.came_from.neighbours)
    may_have_backed_away = any(other and other.start_s > occupancy.start_s for other in beside)
    return occupancy.arrivals > 0 and (bool(occupancy.onward) or not may_have_backed_away)
