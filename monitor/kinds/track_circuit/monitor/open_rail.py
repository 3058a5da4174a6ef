"""Tells a broken rail from a train, where the table sees a healthy occupied circuit in both."""

from collections.abc import Callable

from monitor.kinds.track_circuit.monitor.state import CircuitState
from monitor.station.outlet import Finding, Outlet
from rules.track_causes import FEED_FALLEN
from rules.track_criteria import Receiver, within

CODE = "TC_RAIL_OPEN"
_FEED_RISEN = 1.15
_PROOF_S = 600.0
_SAY_IT_ALREADY = ("FR8", "FR10")


class OpenRailWatch:
    """A train draws more feed current than a clear line does, and a break less."""

    def __init__(self, state: CircuitState, outlet: Outlet, why: Callable[[], Finding]) -> None:
        self._state = state
        self._outlet = outlet
        self._why = why
        self._least_under_trains = self._least_now = 1.0
        self._drew_more = self._shunted = self._proven = False

    def step(self) -> None:
        state, outlet = self._state, self._outlet
        ratio = state.usual.feed_left()
        if within(state.criteria.receiver, Receiver.GOOD_SIGNAL):
            self._least_under_trains = min(self._least_under_trains, self._least_now)
            self._least_now = 1.0
            self._proven |= self._shunted or state.usual.rested_s > _PROOF_S
            self._drew_more = ratio is not None and ratio > _FEED_RISEN
            outlet.judge(CODE, False, self._why)
        elif CODE in outlet.active or ratio is None:
            # Only the signal's return shows that the rail is whole.
            self._least_now = 1.0
        elif not state.fed or not outlet.active.isdisjoint(_SAY_IT_ALREADY):
            self._least_now = 1.0
            outlet.judge(CODE, False, self._why)
        elif within(state.criteria.receiver, Receiver.NO_SIGNAL):
            # On a tuned feed end a train lowers the current too, so trains set the bar.
            self._least_now = min(self._least_now, max(ratio, 0.5))
            self._shunted = True
            self._drew_more |= ratio > _FEED_RISEN
            # The first clear level may have been learned with a train drawing near.
            move = state.moves.move
            believed = self._proven or bool(move and move.sharp and not self._drew_more)
            fallen = ratio < FEED_FALLEN * self._least_under_trains
            outlet.judge(CODE, believed and fallen, self._why)
