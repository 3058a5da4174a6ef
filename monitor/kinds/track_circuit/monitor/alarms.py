"""Decides when the table's verdicts become alarms, given that trains come and go.

The table describes a circuit at rest. A passing train satisfies some of its rows for a while, and
hides others. Here the first kind is given time, and the second is kept until the train has gone.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from monitor.kinds.track_circuit.monitor.state import CircuitState
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Finding, Outlet
from rules.fault_functions import FUNCTIONS, UNEXPLAINED, healthy, verdicts
from rules.track_criteria import Check, Criteria, Occupancy, Receiver, Relay, within

_CROSSED_BY_TRAINS = frozenset(
    {"FR5", "FR6", "FR7", "FR9", "FR10", "FR12", "FR14", "TC_FALSE_OCCUPIED", UNEXPLAINED}
)
_MET_WHILE_OCCUPANCY_LAGS = frozenset({"FR9", "FR10", "FR14", UNEXPLAINED})
_MET_BY_A_TRAIN_OUTSIDE = frozenset(
    {"FR6", "FR7", "FR10", "FR12", "TC_FALSE_OCCUPIED", UNEXPLAINED}
)
_HIDDEN_BY_TRAINS = frozenset(
    {"FR4", "FR5", "FR6", "FR7", "FR9", "FR11", "FR12", "TC_FALSE_OCCUPIED"}
)
_LONGEST_LAG_S = 120.0
_BRISK_S = 8.0
"""The ordinary delay covers the lag of a train that shunts the circuit as quickly as this."""
_NO_TRAIN = ("FR8", "FR10", "TC_RAIL_OPEN")
_FLICKER_S = 45.0
"""A circuit that stays unhealthy, but never in one way for long, is unexplained after this."""


class TableAlarms:
    """FR1-FR16, TC_FALSE_CLEAR, TC_FALSE_OCCUPIED and TC_UNEXPLAINED of one circuit."""

    def __init__(
        self,
        codes: Collection[str],
        state: CircuitState,
        outlet: Outlet,
        explain: Callable[[str], Finding],
    ) -> None:
        # The supply's alarm goes first, so that its consequences find it raised.
        self._why = {code: partial(explain, code) for code in sorted(codes, key="FR15".__ne__)}
        self._state = state
        self._outlet = outlet
        self._seen_under_train: set[str] = set()
        self._busy = True

    def step(self, vicinity: Vicinity, false_clear_now: bool, now_s: float) -> None:
        state, outlet = self._state, self._outlet
        is_healthy = healthy(state.criteria)
        if is_healthy and not (self._busy or false_clear_now or outlet.active):
            return
        table = verdicts(state.criteria)
        self._busy = False
        for code, why in self._why.items():
            holds = True if code == "TC_FALSE_CLEAR" and false_clear_now else table[code]
            if code == UNEXPLAINED and holds is False and is_healthy is False:
                holds = outlet.active.isdisjoint(FUNCTIONS)
            if code in outlet.active:
                outlet.judge(code, self._still_holds(code, holds, table), why)
            elif holds:
                self._await(code, table, vicinity, now_s)
                self._busy = True
            elif outlet.pending(code):
                outlet.judge(code, holds, why)
                self._busy = True

    def _await(
        self, code: str, table: Mapping[str, bool | None], vicinity: Vicinity, now_s: float
    ) -> None:
        """Count towards an alarm whose condition holds, unless a train accounts for it."""
        state, outlet, why = self._state, self._outlet, self._why[code]
        delay_s = 0.0 if table[code] or code != UNEXPLAINED else self._flicker_s()
        equipment = code == UNEXPLAINED and state.feed_failed_since_s is not None
        if code in _CROSSED_BY_TRAINS and not equipment:
            if state.moves.advanced or self._train_outside(code, vicinity):
                # Clearing an alarm that is not raised starts its delay afresh.
                outlet.set(code, False, why)
                return
            delay_s = max(delay_s, self._next_stride_s(now_s))
            if code in _MET_WHILE_OCCUPANCY_LAGS:
                delay_s = max(delay_s, self._lag_allowed_s(code, now_s))
        outlet.judge(code, True, why, delay_s)
        if code in outlet.active:
            self._note_train(code)

    def _flicker_s(self) -> float:
        """A function that the site has given a long delay must still get its turn."""
        waiting = filter(self._outlet.pending, FUNCTIONS)
        return max([_FLICKER_S, *(2 * self._outlet.entry(code).on_delay_s for code in waiting)])

    def _train_outside(self, code: str, vicinity: Vicinity) -> bool:
        state, criteria = self._state, self._state.criteria
        if code not in _MET_BY_A_TRAIN_OUTSIDE:
            return False
        # A train that stops outside may drop the relay and so bring the occupancy relay up. It
        # comes in a ramp, which tells it from a poor shunt.
        move = state.moves.move
        if criteria.occupancy is Occupancy.OCCUPIED and not (move and move.like_a_train):
            return False
        if criteria.receiver is not None:
            ratio = state.usual.ratio("receiver")
            if criteria.receiver > Receiver.LOW or (ratio is not None and ratio > 0.97):
                return False
        trains = vicinity.trains_beside()
        # A train on both sides of a shunted circuit is on the circuit too.
        on_it = code == "FR10" or criteria.occupancy is Occupancy.OCCUPIED
        return trains == 1 if on_it else trains > 0

    def _next_stride_s(self, now_s: float) -> float:
        """How long a slow train may take to show that it is still moving."""
        moves, move = self._state.moves, self._state.moves.move
        slow = move and move.like_a_train and move.duration_s > _BRISK_S
        return moves.pause_s if move and slow and now_s - move.end_s <= moves.pause_s else 0.0

    def _lag_allowed_s(self, code: str, now_s: float) -> float:
        """A train that took long to shunt the circuit takes as long again to reach it."""
        move = self._state.moves.move
        if move is None or not move.like_a_train:
            return 0.0
        lag_s = min(move.duration_s - _BRISK_S, _LONGEST_LAG_S)
        delay_s = self._outlet.entry(code).on_delay_s + lag_s
        return delay_s if now_s - move.end_s <= delay_s else 0.0

    def _still_holds(
        self, code: str, holds: bool | None, table: Mapping[str, bool | None]
    ) -> bool | None:
        """A raised alarm's verdict: unknown while its fault could not show."""
        criteria = self._state.criteria
        if holds is not False:
            return holds
        if code in ("FR1", "FR2"):
            return None if criteria.generator is criteria.filter is Check.FAILED else False
        if code == "FR14":
            return None if self._state.code_low else False
        if code in _HIDDEN_BY_TRAINS and code not in self._seen_under_train and self._hidden(table):
            return verdicts(_under_any_load(criteria))[code]
        return False

    def _hidden(self, table: Mapping[str, bool | None]) -> bool:
        """Whether a train is on the circuit, or on its way in or out."""
        state, criteria, active = self._state, self._state.criteria, self._outlet.active
        if criteria.receiver is None:
            return bool(state.train) or criteria.relay is Relay.BETWEEN
        if within(criteria.receiver, Receiver.NO_SIGNAL):
            return criteria.occupancy is Occupancy.OCCUPIED or active.isdisjoint(_NO_TRAIN)
        crossing = any(table[code] and code not in active for code in ("FR6", "FR7"))
        return crossing or state.moves.on_a_ramp

    def _note_train(self, code: str) -> None:
        # A poor shunt shows only under a train, so a train cannot be what hides it.
        if self._state.train and code != "FR9":
            self._seen_under_train.add(code)
        else:
            self._seen_under_train.discard(code)


def _under_any_load(criteria: Criteria) -> Criteria:
    return criteria._replace(
        receiver=criteria.receiver and Receiver.UNKNOWN, relay=criteria.relay and Relay.UNKNOWN
    )
