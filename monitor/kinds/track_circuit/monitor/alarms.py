"""Decides when the table's verdicts become alarms, given that trains come and go.

The table describes a circuit at rest. A passing train satisfies some of its rows for a while, and
hides others. Here the first kind is given time, and the second is kept until the train has gone.
"""

import math
from collections.abc import Collection, Mapping
from functools import partial

from monitor.kinds.track_circuit.monitor.coding import Coding
from monitor.kinds.track_circuit.monitor.diagnosis import DISAGREEMENTS, Diagnosis
from monitor.kinds.track_circuit.monitor.false_clear import FalseClearWatch
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Outlet
from rules.catalogue import entries
from rules.fault_functions import FUNCTIONS, UNEXPLAINED, any_holds, healthy, verdicts
from rules.movements import CHANGEOVER_S, UNKNOWN_STAND_S
from rules.track_causes import FEED_RISEN
from rules.track_criteria import Check, Criteria, Occupancy, Receiver, Relay, within

GENERATOR_DEAD = "TC_GENERATOR_DEAD"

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
_LONGEST_APPROACH_S = 900.0
_NO_TRAIN = ("FR8", "FR10", "TC_RAIL_OPEN", "TC_LEFT_OCCUPIED")
_FLICKER_S = 45.0
"""A circuit that stays unhealthy, but never in one way for long, is unexplained after this."""


class TableAlarms:
    """FR1-FR16 and the codes that close the table's holes. A code holds if it does at any end."""

    def __init__(
        self,
        codes: Collection[str],
        vicinity: Vicinity,
        coding: Coding,
        diagnosis: Diagnosis,
        outlet: Outlet,
        waits_at_open_end: bool,
    ) -> None:
        """`waits_at_open_end`: the site file says that trains come from unmonitored track."""
        # The supply's alarm goes first, so that it leads its consequences.
        self._codes = sorted(codes, key="FR15".__ne__)
        self._vicinity, self._coding, self._outlet = vicinity, coding, outlet
        self._diagnosis, self._explain = diagnosis, diagnosis.explain
        self._waits_at_open_end = waits_at_open_end
        self._false_clears = [FalseClearWatch(end) for end in vicinity.ends]
        self._outside_s = -math.inf
        self._seen_under_train: set[str] = set()
        self._of_the_input: set[str] = set()
        """Alarms of a failed transducer that only trains show. They stay until one proves it."""
        self._followed_a_train = False
        self._now_s, self._unsupplied_s, self._changeover = 0.0, -math.inf, False

    def step(self, now_s: float) -> None:
        self._now_s, ends, outlet = now_s, self._vicinity.ends, self._outlet
        false_clear = [watch.step(now_s) for watch in self._false_clears]
        sound = all(healthy(end.criteria) and not end.failed_inputs for end in ends)
        if sound and outlet.calm and not any(false_clear):
            return
        tables = [self._table(*pair) for pair in zip(ends, false_clear, strict=True)]
        if self._of_the_input:
            self._watch_the_input(tables)
        for code in self._codes:
            if code in outlet.active:
                self._follow(code, tables)
            elif any(table[code] for table in tables):
                self._await(code, tables)
            elif outlet.pending(code):
                holds = None if any(table[code] is None for table in tables) else False
                self._judge(code, holds, ends[0])

    def _watch_the_input(self, tables: list[Mapping[str, bool | None]]) -> None:
        ends = self._vicinity.ends
        if any(table[code] for table in tables for code in DISAGREEMENTS):
            lasted = any(self._now_s - end.changed_s > RELAY_LAG_S for end in ends)
            self._followed_a_train &= not lasted
        elif all(within(end.criteria.receiver, Receiver.NO_SIGNAL) for end in ends):
            self._followed_a_train = True
        elif self._followed_a_train and all(healthy(end.criteria) for end in ends):
            self._of_the_input.clear()

    def _table(self, end: EndState, false_clear: bool) -> Mapping[str, bool | None]:
        table = dict(verdicts(end.criteria))
        if end.supply_failed_since_s is not None:
            self._unsupplied_s = self._now_s
        if table[UNEXPLAINED] is False and healthy(end.criteria) is False:
            table[UNEXPLAINED] = self._outlet.active.isdisjoint(FUNCTIONS)
        if "feed_current" in end.failed_inputs:
            table[UNEXPLAINED] = True
        table["TC_FALSE_CLEAR"] = false_clear or table["TC_FALSE_CLEAR"]
        # The first sample of a loss may have been taken just as it began, so it is not counted.
        if table["FR15"] and "FR15" not in self._outlet.active:
            table["FR15"] = self._for_s(end, "supply", end.supply_failed_since_s) > 0
        dead = end.dead("generator") and not end.dead("supply")
        table[GENERATOR_DEAD] = None if end.levels.get("generator") is None else False
        if dead:
            table[UNEXPLAINED] = False
            table[GENERATOR_DEAD] = True
            # Where the supply is not measured, a short loss may be its changeover.
            dead_s = self._for_s(end, "generator", end.dead_since_s["generator"])
            self._changeover = dead_s <= CHANGEOVER_S and end.criteria.supply is not Check.MET
        return table

    def _for_s(self, end: EndState, role: str, since_s: float | None) -> float:
        """For how long a condition has certainly held."""
        if since_s is None:
            return 0.0
        period_s = 1 / end.inputs.signals[role].rate_hz
        return math.floor((self._now_s - since_s) / period_s + 1e-9) * period_s

    def _await(self, code: str, tables: list[Mapping[str, bool | None]]) -> None:
        """Count towards an alarm whose condition holds, unless a train accounts for it."""
        ends, outlet = self._vicinity.ends, self._outlet
        holding = (end for end, table in zip(ends, tables, strict=True) if table[code])
        end = next((end for end in holding if not self._excused(code, end)), None)
        if end is None:
            outlet.set(code, False, partial(self._explain, code))
            return
        delay_s = self._coding.delay_s if code == "FR14" else 0.0
        if code == "TC_FALSE_CLEAR" and end.inputs.between_pulses_s:
            # The contact may be that of a repeater, which is slow enough to bridge the gaps.
            delay_s = outlet.entry(code).on_delay_s + 2 * end.inputs.between_pulses_s
        if code == UNEXPLAINED and not (verdicts(end.criteria)[code] or end.failed_inputs):
            delay_s = self._flicker_s() if outlet.active.isdisjoint(FUNCTIONS) else math.inf
        if code in _CROSSED_BY_TRAINS and not _of_equipment(code, end):
            delay_s = max(delay_s, self._next_stride_s(end), self._wait_outside_s(code, end))
            if code in _MET_WHILE_OCCUPANCY_LAGS:
                delay_s = max(delay_s, self._lag_allowed_s(code, end))
        self._judge(code, True, end, delay_s)
        if self._at_once(code, end):
            outlet.set(code, True, partial(self._explain, code, None, end))
        if code in outlet.active:
            # A poor shunt shows only under a train, so a train cannot be what hides it.
            under_train = _under_train(end) and code != "FR9"
            by_trains = self._diagnosis.found_swapped or code in ("TC_FALSE_OCCUPIED", "FR9")
            if code in DISAGREEMENTS and by_trains and self._diagnosis.blames_the_receiver():
                self._of_the_input.add(code)
                self._followed_a_train = False
            (self._seen_under_train.add if under_train else self._seen_under_train.discard)(code)

    def _follow(self, code: str, tables: list[Mapping[str, bool | None]]) -> None:
        ends = self._vicinity.ends
        still = [self._still_holds(code, *pair) for pair in zip(ends, tables, strict=True)]
        holds = any_holds(still)
        self._judge(code, holds, ends[still.index(holds)])

    def _judge(self, code: str, holds: bool | None, end: EndState, delay_s: float = 0.0) -> None:
        why = partial(self._explain, code, None, end)
        self._outlet.judge(code, holds, why, delay_s, counted=self._counted(code, holds, end))

    def _at_once(self, code: str, end: EndState) -> bool:
        if self._outlet.entry(code).on_delay_s > entries()[code].on_delay_s:
            # The site file has asked for patience.
            return False
        if code == "TC_FALSE_CLEAR":
            return any(watch.picked_up for watch in self._false_clears)
        lost = code == "FR15" and end.dead("supply") and not end.good_signal
        return lost and self._for_s(end, "supply", end.dead_since_s["supply"]) > CHANGEOVER_S

    def _counted(self, code: str, holds: bool | None, end: EndState) -> bool:
        """Whether a brief time of this condition is a fault, and not a train or a changeover."""
        if code == "TC_FALSE_CLEAR":
            return any(watch.picking for watch in self._false_clears) or not holds
        if code == "FR14":
            return self._coding.counted
        if code == GENERATOR_DEAD:
            supplied = self._now_s - self._unsupplied_s > RELAY_LAG_S
            return bool(holds) or (supplied and not self._changeover)
        if code == "FR15":
            return not (holds and end.reader.near_a_limit(FUNCTIONS["FR15"].needs))
        if code == "TC_FALSE_OCCUPIED":
            ends = self._vicinity.ends
            settled = all(self._now_s - e.poor_signal_s > RELAY_LAG_S for e in ends)
            return settled and self._now_s - end.starved_s > RELAY_LAG_S
        if not holds:
            return True
        if code == UNEXPLAINED and not (_of_equipment(code, end) and verdicts(end.criteria)[code]):
            return False
        needs = FUNCTIONS[code].needs if code in FUNCTIONS else ("generator", "filter")
        supplied = end.supply_failed_since_s is None and not end.dead("generator")
        return supplied and not end.reader.near_a_limit(needs)

    def _flicker_s(self) -> float:
        """A function that the site has given a long delay must still get its turn."""
        waiting = filter(self._outlet.pending, FUNCTIONS)
        return max([_FLICKER_S, *(2 * self._outlet.entry(code).on_delay_s for code in waiting)])

    def _excused(self, code: str, end: EndState) -> bool:
        if code not in _CROSSED_BY_TRAINS or _of_equipment(code, end):
            return False
        others = [other for other in self._vicinity.ends if other is not end]
        if code != "FR14" and any(_takes_the_train(code, other, end) for other in others):
            return True
        if end.moves.advanced and self._on_a_train_s_ramp(end):
            return True
        if code not in _MET_BY_A_TRAIN_OUTSIDE or not _lowered(end):
            return False
        # A train that stops outside may drop the relay and so bring the occupancy relay up. It
        # comes in a ramp, which tells it from a poor shunt.
        fell = end.moves.stepped and end.moves.move and not end.moves.move.rising
        if end.criteria.occupancy is Occupancy.OCCUPIED and fell:
            return False
        return self._vicinity.train_outside(end)

    def _on_a_train_s_ramp(self, end: EndState) -> bool:
        move, place = end.moves.move, self._vicinity.place
        if move is None or move.like_a_train:
            return move is not None
        slow_trains = place.neighbours and (place.section.open_end or place.present)
        near = slow_trains or any(other.trains_beside() for other in place.neighbours)
        return bool(near) and move.end_s - move.start_s < _LONGEST_APPROACH_S

    def _wait_outside_s(self, code: str, end: EndState) -> float:
        """A train may stand on unmonitored track, as at an entry signal, and load the circuit."""
        move, place = end.moves.move, self._vicinity.place
        if not (place.section.open_end and code in _MET_BY_A_TRAIN_OUTSIDE and _lowered(end)):
            return 0.0
        if move is None or move.end_s - move.start_s > _LONGEST_APPROACH_S:
            return 0.0
        if move.sharp:
            # Every ramp begins as a step, and so does that of the train when it sets off.
            young = self._now_s - move.start_s < _BRISK_S
            return math.inf if young and move.start_s - self._outside_s < _BRISK_S else 0.0
        feed = end.usual.feed_left()
        like_a_train = self._waits_at_open_end if feed is None else feed > FEED_RISEN
        if not like_a_train or self._vicinity.sag_shared():
            return 0.0
        self._outside_s = self._now_s
        return UNKNOWN_STAND_S

    def _next_stride_s(self, end: EndState) -> float:
        """How long a slow train may take to show that it is still moving."""
        moves, move = end.moves, end.moves.move
        slow = move and move.duration_s > _BRISK_S and self._on_a_train_s_ramp(end)
        return moves.pause_s if move and slow and self._now_s - move.end_s <= moves.pause_s else 0.0

    def _lag_allowed_s(self, code: str, end: EndState) -> float:
        """A train that took long to shunt the circuit takes as long again to reach it."""
        move = end.moves.move
        if move is None or move.sharp or not self._on_a_train_s_ramp(end):
            return 0.0
        lag_s = min(move.duration_s - _BRISK_S, _LONGEST_LAG_S)
        delay_s = self._outlet.entry(code).on_delay_s + lag_s
        return delay_s if self._now_s - move.end_s <= delay_s else 0.0

    def _still_holds(
        self, code: str, end: EndState, table: Mapping[str, bool | None]
    ) -> bool | None:
        """A raised alarm's verdict: unknown while its fault could not show."""
        criteria, holds = end.criteria, table[code]
        if holds is not False:
            return holds
        if code in self._of_the_input:
            return None
        if code == "FR10" and within(criteria.receiver, Receiver.NO_SIGNAL):
            # A train that runs over the fault brings the occupancy relay up.
            place = self._vicinity.place
            if place.trains_beside() or (place.present and place.present.arrivals):
                return None
        if code in ("FR1", "FR2"):
            return None if criteria.generator is criteria.filter is Check.FAILED else False
        if code == "FR14":
            return None if end.reader.code_low else False
        if code == GENERATOR_DEAD:
            return None if end.dead("generator") else False
        if code in ("TC_FALSE_CLEAR", "FR10") and self._diagnosis.blames_the_receiver():
            # Under a train a dead transducer agrees with the relay.
            return None if end.shows else False
        hidden = code in _HIDDEN_BY_TRAINS and code not in self._seen_under_train
        if hidden and self._hidden(end, table):
            return verdicts(_under_any_load(criteria))[code]
        return False

    def _hidden(self, end: EndState, table: Mapping[str, bool | None]) -> bool:
        """Whether a train is on the circuit, or on its way in or out."""
        criteria, active = end.criteria, self._outlet.active
        if criteria.receiver is None:
            return _under_train(end) or criteria.relay is Relay.BETWEEN
        if within(criteria.receiver, Receiver.NO_SIGNAL):
            return criteria.occupancy is Occupancy.OCCUPIED or active.isdisjoint(_NO_TRAIN)
        crossing = any(table[code] and code not in active for code in ("FR6", "FR7"))
        return crossing or (end.moves.on_a_ramp and self._on_a_train_s_ramp(end))


def _of_equipment(code: str, end: EndState) -> bool:
    return code == UNEXPLAINED and bool(end.feed_failed_since_s is not None or end.failed_inputs)


def _under_train(end: EndState) -> bool:
    criteria = end.criteria
    if criteria.occupancy is Occupancy.OCCUPIED or within(criteria.receiver, Receiver.NO_SIGNAL):
        return True
    return criteria.receiver is None and criteria.relay is Relay.DOWN


def _lowered(end: EndState) -> bool:
    """Whether the level is down, as a train outside would have it."""
    receiver, ratio = end.criteria.receiver, end.usual.ratio("receiver")
    return receiver is None or (receiver <= Receiver.LOW and (ratio is None or ratio <= 0.97))


def _takes_the_train(code: str, other: EndState, end: EndState) -> bool:
    """One relay of a branched circuit is enough to show a train: their contacts are in series."""
    if within(end.criteria.receiver, Receiver.NO_SIGNAL) and code == "FR10":
        return False
    shunted = within(other.criteria.receiver, Receiver.NO_SIGNAL)
    of_the_relay = (
        code in ("FR9", "TC_FALSE_OCCUPIED", UNEXPLAINED) or other.criteria.receiver is None
    )
    return shunted or (of_the_relay and bool(other.shows))


def _under_any_load(criteria: Criteria) -> Criteria:
    return criteria._replace(
        receiver=criteria.receiver and Receiver.UNKNOWN, relay=criteria.relay and Relay.UNKNOWN
    )
