"""Watches a point's motor: finds its throws, waits for what follows each, and has it judged."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import JsonValue

from monitor.events import AlarmKey
from monitor.kinds.point.monitor.alarms import PointAlarms
from monitor.kinds.point.monitor.motor_inputs import (
    CURRENTS,
    SPECTRUM_RATE_HZ,
    MotorInputs,
    Sighting,
    machine_of,
)
from monitor.kinds.point.monitor.point_monitor import (
    CODES,
    LOST_AT_REST_S,
    PointMonitor,
    describe_references,
    describe_trends,
    duration_limits,
)
from monitor.kinds.point.table import Point
from monitor.station.asset_monitor import Surroundings
from monitor.station.outlet import Finding, Tick
from rules.points.failures import duration_limits_s, sure
from rules.points.knowledge import OPPOSITE, Knowledge, Route
from rules.points.standing import CLEARED_BY_CLUTCH_RUN
from rules.points.trace import RATE_HZ
from rules.trend import DAY_S

_FED_V = 130.0
_COMMAND_S = (1.0, 40.0)
"""Voltage for this long is a command to throw; for longer, it is a supply that came back."""


@dataclass(frozen=True, slots=True)
class _Ended:
    """A throw that waits for its detection, or for the second machine of a pair."""

    sighting: Sighting
    place: int

    @property
    def end_s(self) -> float:
        trace = self.sighting.trace
        return (trace.first + len(trace.load)) / RATE_HZ


class MotorWatch(PointMonitor):
    """One machine, or two on one supply."""

    watches_motor = True

    def __init__(self, point: Point, surroundings: Surroundings) -> None:
        super().__init__(point, surroundings)
        site = surroundings.site
        self._motor = MotorInputs(point, self.signals, site.site.mains_hz)
        self._machine = machine_of(point, self._motor)
        self._alarms = PointAlarms(self._machine, self.outlet, site.maintenance)
        self._motor_input = next(self.signals[n] for n in (*CURRENTS, "power") if n in self.signals)
        self._ended: _Ended | None = None
        self._place = 1
        self._snapshot: dict[str, Any] = {}
        self._restored = False
        self._lost_since_s: float | None = None
        self._fed_since_s: float | None = -math.inf
        self._fed_v = _FED_V
        self._last_way = "negative"
        self._gauge_test_days = point.limits.gauge_test_days
        if getattr(site.sources[self._motor_input.wire.source], "triggered", False):
            self._motor.begin_at_rest()
            self._alarms.trends_wanted = False
            # Another monitor's archive may come from other rules of gauging, or leave tests out.
            self._gauge_test_days *= "gauge_test_days" in point.limits.model_fields_set

    @property
    def knowledge(self) -> Knowledge:
        return self._alarms.knowledge

    def rules(self) -> dict[str, str | None]:
        lacks: dict[str, str | None] = dict.fromkeys(CODES)
        if self._machine.three_phase:
            lacks |= dict.fromkeys(CLEARED_BY_CLUTCH_RUN, "for DC machines only")
            if sum(name in self.signals for name in CURRENTS) < 2:
                lacks["PT_PHASE_LOSS"] = "needs two or three phase currents"
        else:
            lacks["PT_PHASE_LOSS"] = "for three-phase machines only"
            if not self._contacts.wired:
                lacks["PT_DETECTION"] = "needs normal or reverse"
        if not self._motor.fast_probe:
            lacks["PT_MOTOR"] = f"needs a current waveform at {SPECTRUM_RATE_HZ:g} samples/s"
        if not self._point.limits.gauge_test_days:
            lacks["PT_TEST_OVERDUE"] = "gauge_test_days is 0"
        elif not self._gauge_test_days:
            lacks["PT_TEST_OVERDUE"] = "in an archive, only where gauge_test_days is set"
        return lacks

    def limits(self) -> dict[str, JsonValue]:
        unused = "running_min_w" if self.signals.keys() & CURRENTS else "running_min_a"
        limits: dict[str, JsonValue] = self._point.limits.model_dump(exclude={unused})
        limits["gauge_test_days"] = self._gauge_test_days
        unlearned = duration_limits_s(self._machine, None)
        return limits | duration_limits(self._alarms.duration_limits, unlearned)

    def step(self, tick: Tick) -> None:
        motor = self._motor
        if self._restored:
            self._restored = False
            describe_references(self.outlet, self.knowledge)
            describe_trends(self.outlet, self.knowledge)
        self._alarms.changed |= self._alarms.calls.step(tick.time)
        sightings = motor.step(tick)
        busy = bool(sightings or self._ended or motor.open_since_s is not None)
        if self._contacts.wired:
            self._contacts.step(at_rest=not busy)
        for sighting in sightings:
            self._take(sighting, tick)
        if self._ended:
            self._await_sequel(self._ended, tick)
        if motor.running and tick.end_s.is_integer():
            self._watch_run(tick)
        self._watch_contacts(tick, busy=motor.running or self._ended is not None)
        self._watch_voltage(tick, busy=busy)
        self._watch_gauging(tick)
        seen = self._motor_input.level is not None
        self.outlet.values["running"] = float(motor.running) if seen else None
        if self._contacts.wired:
            self._report_position()

    def idle_for_s(self, tick: Tick) -> float:
        timing_a_loss = self._lost_since_s is not None and "PT_DETECTION" not in self.outlet.active
        fed = self._fed_since_s not in (None, -math.inf)
        if (
            self._ended
            or self._motor.open_since_s is not None
            or self._motor.running
            or timing_a_loss
            or fed
        ):
            return 0.0
        due_at, since = self._alarms.calls.due_at, self.knowledge.gauging.since
        if (
            self._gauge_test_days
            and since is not None
            and "PT_TEST_OVERDUE" not in self.outlet.active
        ):
            due_at = min(due_at, since + self._gauge_test_days * DAY_S)
        return due_at - tick.time

    def finish(self, tick: Tick) -> None:
        for sighting in self._motor.finish():
            self._take(sighting, tick)
        self._judge(tick, waited=False)
        self._alarms.calls.finish(tick.time)
        if not self._alarms.trends_wanted:
            describe_trends(self.outlet, self.knowledge)
        self._alarms.changed = True

    def snapshot(self) -> dict[str, Any]:
        if self._alarms.changed:
            self._snapshot, self._alarms.changed = self.knowledge.snapshot(), False
        return self._snapshot

    def handover(self) -> dict[str, Any]:
        return self.snapshot() | {"standing": {}, "gauging": {}}

    def restore(self, state: dict[str, Any]) -> None:
        self._alarms.restore(Knowledge(self._machine, state))
        self._restored = True

    def relearn(self) -> None:
        self.knowledge.forget_throws()
        self._alarms.restore(self.knowledge)
        self.limits_changed = True
        self.outlet.set("PT_WEAR", False, Finding({"reason": "relearned"}))
        self.outlet.detail("relearned", {})

    def _take(self, sighting: Sighting, tick: Tick) -> None:
        if self._ended:
            self._make_way(self._ended, sighting.trace.first / RATE_HZ, tick)
        self._ended, self._place = _Ended(sighting, self._place), 1
        if (volts := sighting.electrical.get("voltage_v", 0.0)) > 20:
            self._fed_v = 0.7 * volts

    def _await_sequel(self, ended: _Ended, tick: Tick) -> None:
        limits, contacts = self._point.limits, self._contacts
        next_start_s = self._motor.open_since_s
        if next_start_s is not None:
            if self._motor.running:
                self._make_way(ended, next_start_s, tick)
            return
        wait_s = limits.pair_gap_s
        if contacts.wired and not contacts.arrived:
            wait_s = max(wait_s, limits.detection_s)
        if tick.end_s - ended.end_s > wait_s:
            self._judge(tick, waited=self._motor_input.level is not None)

    def _make_way(self, ended: _Ended, next_start_s: float, tick: Tick) -> None:
        """Judge a throw because the next has begun, which may be the second of its pair."""
        paired = ended.place == 1 and next_start_s - ended.end_s <= self._point.limits.pair_gap_s
        self._judge(tick, waited=False, followed=paired)

    def _judge(self, tick: Tick, *, waited: bool, followed: bool = False) -> None:
        """`waited`: the time for detection, and for a second machine, has fully passed."""
        ended, self._ended = self._ended, None
        if ended is None:
            return
        contacts, sighting = self._contacts, ended.sighting
        way = contacts.way()
        detected = contacts.detected(way)
        if followed or not (waited or detected) or not sighting.trace.end_seen:
            detected = None
        time = tick.epoch + sighting.trace.first / RATE_HZ
        alarms, limits = self._alarms, self._alarms.duration_limits
        throw = alarms.measured(sighting, time)
        route = self._route(sighting, ended.place, throw.tail_phases(self._machine))
        alarms.judge(sighting, throw, route, detected, alone=waited)
        self._last_way = route.way
        self.limits_changed |= alarms.duration_limits != limits
        if followed and not (alarms.last_failed or alarms.last_partial):
            self._place = 2
        else:
            contacts.thrown(way)

    def _route(self, sighting: Sighting, place: int, tail_phases: str | None = None) -> Route:
        if way := self._contacts.way():
            return Route(way, place)
        if way := self._point.positive_to:
            return Route(way if sighting.positive else OPPOSITE[way], place)
        if self._machine.three_phase:
            way = self.knowledge.way_of_tail(tail_phases) if tail_phases else None
            # The second machine of a pair goes the same way as the first.
            came_from = self._last_way if place == 1 else OPPOSITE[self._last_way]
            return Route(way or self.knowledge.way_without_tail(came_from), place)
        return Route("positive" if sighting.positive else "negative", place)

    def _watch_run(self, tick: Tick) -> None:
        since_s = self._motor.open_since_s
        if since_s is None or tick.end_s - since_s < self.knowledge.earliest_obstruction_s():
            return
        if sightings := self._motor.so_far():
            place = 2 - (self._place + len(sightings) - 1) % 2
            time = tick.epoch + sightings[-1].trace.first / RATE_HZ
            if len(sightings) > 1 and sightings[-2].trace.turned_back:
                place = 1
            route = self._route(sightings[-1], place)
            self._alarms.watch(sightings[-1], route, time, next_up=len(sightings) == 1)

    def _watch_contacts(self, tick: Tick, *, busy: bool) -> None:
        """Detection that goes with no current: the motor did not start, or the point has moved."""
        lost, outlet = self._contacts.lost, self.outlet
        standing = self.knowledge.standing
        if lost is False and not busy:
            since_s = self._lost_since_s
            brief = since_s is not None and "PT_DETECTION" not in outlet.active
            if since_s is not None and brief and not self._alarms.calls.declared(tick.time):
                self._contacts.count_flicker(outlet, since_s, tick.end_s - since_s)
            for code in ("PT_NO_START", "PT_DETECTION"):
                if code not in standing.owed:
                    outlet.set(code, False, Finding({"reason": "position_detected"}))
        # A failed throw explains the loss, unless its alarm was a test that called nobody out.
        explained = self._alarms.last_failed and outlet.active.isdisjoint(standing.tests)
        if busy or not lost or explained:
            self._lost_since_s = None
        elif self._lost_since_s is None:
            self._lost_since_s = tick.end_s
        elif (
            tick.end_s - self._lost_since_s >= LOST_AT_REST_S
            and "PT_DETECTION" not in outlet.active
            and not self._alarms.calls.declared(tick.time)
        ):
            evidence, root = sure("lost_at_rest"), AlarmKey(asset=outlet.asset, code="PT_DETECTION")
            outlet.set(root.code, True, Finding(evidence))
            outlet.set("PT_NO_START", True, Finding(evidence, grouped_under=root))

    def _watch_voltage(self, tick: Tick, *, busy: bool) -> None:
        """A pulse of voltage that draws no current is a throw that never began."""
        volts = self._motor.voltage_v
        if busy or volts is None or self._motor_input.level is None:
            self._fed_since_s = -math.inf
        elif volts >= self._fed_v:
            if self._fed_since_s is None:
                self._fed_since_s = tick.end_s
        elif self._fed_since_s is not None:
            fed_s, self._fed_since_s = tick.end_s - self._fed_since_s, None
            if _COMMAND_S[0] <= fed_s <= _COMMAND_S[1]:
                evidence = sure("voltage_without_current", duration_s=fed_s)
                self._alarms.raise_at_rest("PT_NO_START", evidence, tick.time)

    def _watch_gauging(self, tick: Tick) -> None:
        gauging, limit = self.knowledge.gauging, self._gauge_test_days
        since = gauging.since
        days = gauging.days_without(tick.time)
        self._alarms.changed |= gauging.since != since
        self.outlet.judge(
            "PT_TEST_OVERDUE",
            0 < limit < days,
            lambda: Finding({"days_since_test": days, "limit": limit}),
        )
