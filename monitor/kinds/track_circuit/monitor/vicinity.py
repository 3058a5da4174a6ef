"""What the station's other circuits say about one circuit."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.events import AlarmKey
from monitor.kinds.track_circuit.monitor.state import CircuitState
from rules.track_causes import FALLEN
from rules.track_criteria import Check, Occupancy

_ARRIVAL_S = 120.0
"""A train that has stood next door for longer does not explain a sudden fall."""
_HANDOVER_S = 10.0
_TOGETHER_S = 5.0
_SHARED_SAG = 0.97
_AT_THE_FEED = ("generator", "filter", "feed_current")


@dataclass(frozen=True, slots=True)
class Vicinity:
    own: CircuitState
    neighbours: Sequence[CircuitState] = ()
    station: Sequence[CircuitState] = ()
    """Every circuit of the station, this one too."""

    def trains_beside(self) -> int:
        """How many adjoining circuits hold a train that could have moved this one's level."""
        own, move = self.own, self.own.moves.move
        if not own.fed:
            return 0
        if self.neighbours:
            sudden_s = move.start_s if move and move.sharp and not move.rising else None
            return sum(
                sudden_s is None or since_s > sudden_s - _ARRIVAL_S
                for since_s in self._trains_since(self.neighbours)
            )
        # With no neighbours named, only timing can tell: a ramp, just as a train came elsewhere.
        return (
            move is not None
            and move.like_a_train
            and any(
                move.start_s - _ARRIVAL_S < since_s < move.end_s + _HANDOVER_S
                for since_s in self._trains_since(self.station)
            )
        )

    def undisturbed(self) -> bool:
        """The circuit is fed properly, and no train is known on it or beside it."""
        own = self.own
        return own.fed and not own.train and not self._trains_since(self.neighbours)

    def handed_over(self, moment_s: float) -> bool | None:
        """Whether a neighbour may have held a train around a recent moment.

        None where it cannot be told: with one neighbour, a train may use the other end.
        """
        if len(self.neighbours) < 2:
            return None
        return any(n.last_maybe_train_s >= moment_s - _HANDOVER_S for n in self.neighbours)

    def sag_shared(self) -> bool | None:
        """Whether the clear level of a nearby circuit has sunk as well."""
        sags = [
            other.usual.sag() if other.train is not False else other.usual.dry_ratio("receiver")
            for other in self.neighbours or self.station
            if other is not self.own
        ]
        known = [sag for sag in sags if sag is not None]
        return min(known) < _SHARED_SAG if known else None

    def supply_failed(self) -> bool:
        """Whether this circuit's present trouble comes from the supply, measured here or not."""
        own = self.own
        if own.criteria.supply in (Check.MET, Check.FAILED):
            return own.criteria.supply is Check.FAILED
        began = (other.supply_failed_since_s for other in self.station)
        if any(_together(own.unhealthy_since_s, since_s) for since_s in began):
            return True
        lost_s = _feed_lost_s(own)
        return sum(_together(lost_s, _feed_lost_s(other)) for other in self.station) >= 3

    def supply_root(self) -> AlarmKey | None:
        """The active alarm that stands for the failure of the station's supply."""
        return next((other.supply_root for other in self.station if other.supply_root), None)

    def _trains_since(self, circuits: Sequence[CircuitState]) -> list[float]:
        return [
            other.train_since_s
            for other in circuits
            if other.train_since_s is not None
            and other is not self.own
            and other.criteria.occupancy is not Occupancy.FREE
        ]


def _feed_lost_s(circuit: CircuitState) -> float | None:
    """When the feed failed. Where nothing at the feed end is measured: when the receiver fell."""
    if not circuit.levels.keys().isdisjoint(_AT_THE_FEED):
        return circuit.feed_failed_since_s
    ratio = circuit.usual.ratio("receiver")
    fell = ratio is not None and ratio < FALLEN and circuit.usual.fell_in_a_step()
    return circuit.unhealthy_since_s if fell else None


def _together(one_s: float | None, other_s: float | None) -> bool:
    return one_s is not None and other_s is not None and abs(one_s - other_s) <= _TOGETHER_S
