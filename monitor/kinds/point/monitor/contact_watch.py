"""Watches a point that has only its detection contacts wired."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pydantic import JsonValue, TypeAdapter

from monitor.kinds.point.monitor.calls import Calls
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
from rules.points.failures import sure
from rules.points.knowledge import OPPOSITE
from rules.points.standing import Standing
from rules.points.timing import UNLEARNED_LIMITS_S, Timing
from rules.points.trace import RATE_HZ

_SUPPORTED = ("PT_DETECTION", "PT_SLOW", "PT_WEAR")
_LONGEST_THROW_S = 60.0
"""A point that takes longer was moved by hand, or stood between two commands."""


@dataclass(slots=True)
class _Timings:
    version: Literal[1]
    timings: dict[Literal["normal", "reverse"], Timing]
    tolerance: float = 1.0
    standing: Standing = field(default_factory=Standing)

    @property
    def learned_throws(self) -> int:
        return sum(len(timing.first_s) for timing in self.timings.values())

    def references(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for way, timing in self.timings.items():
            if timing.usual_s:
                no_curve = {"unit": "", "curve_rate_hz": RATE_HZ, "curve": [], "phases": {}}
                learned = {
                    "duration_s": timing.usual_s,
                    "throws": len(timing.first_s),
                    "learned_at": timing.learned_at,
                    "learning": timing.learning,
                }
                yield way, {"direction": way, "machine": 1, **no_curve, **learned}

    def trends(self) -> list[dict[str, Any]]:
        drifts = {way: timing.drift(self.tolerance) for way, timing in self.timings.items()}
        return [d.summary() | {"direction": way, "machine": 1} for way, d in drifts.items() if d]


_STORED = TypeAdapter(_Timings)


class ContactWatch(PointMonitor):
    """A loss of detection is a throw if the other position follows, and otherwise a fault."""

    watches_motor = False

    def __init__(self, point: Point, surroundings: Surroundings) -> None:
        super().__init__(point, surroundings)
        self._learned = _Timings(1, {}, point.limits.tolerance)
        self._calls = Calls(self.outlet, surroundings.site.maintenance, self._learned.standing)
        self._step_s = max(1 / signal.rate_hz for signal in self.signals.values())
        self._origin: str | None = None
        self._lost_since_s: float | None = None
        self._described = False
        self._snapshot: dict[str, Any] | None = None

    @property
    def knowledge(self) -> _Timings:
        return self._learned

    def rules(self) -> dict[str, str | None]:
        return {code: None if code in _SUPPORTED else "needs current or power" for code in CODES}

    def limits(self) -> dict[str, JsonValue]:
        learned: dict[str, tuple[float, float]] = {
            way: self._limits_s(way) for way, t in self._learned.timings.items() if t.usual_s
        }
        tolerance: dict[str, JsonValue] = {"tolerance": self._learned.tolerance}
        return tolerance | duration_limits(learned, self._limits_s(None))

    def step(self, tick: Tick) -> None:
        contacts = self._contacts
        contacts.step(at_rest=True)
        self._report_position()
        if contacts.lost is None:
            # A throw that was not seen whole has no time.
            self._origin = self._lost_since_s = None
        elif contacts.lost:
            self._await_position(tick)
        else:
            self._arrive(tick)
        if not self._described:
            self._described = True
            describe_references(self.outlet, self._learned)
            describe_trends(self.outlet, self._learned)

    def idle_for_s(self, tick: Tick) -> float:
        waiting = self._contacts.lost and "PT_DETECTION" not in self.outlet.active
        return 0.0 if waiting else math.inf

    def snapshot(self) -> dict[str, Any]:
        self._snapshot = self._snapshot or _STORED.dump_python(self._learned, mode="json")
        return self._snapshot

    def handover(self) -> dict[str, Any]:
        return self.snapshot() | {"standing": {}}

    def restore(self, state: dict[str, Any]) -> None:
        self._learned = replace(_STORED.validate_python(state), tolerance=self._learned.tolerance)
        self._calls.standing, self._snapshot = self._learned.standing, None

    def relearn(self) -> None:
        self._learned.timings.clear()
        self._snapshot, self.limits_changed = None, True
        self.outlet.set("PT_WEAR", False, Finding({"reason": "relearned"}))
        self.outlet.detail("relearned", {})

    def _limits_s(self, way: str | None) -> tuple[float, float]:
        timing = next((t for name, t in self._learned.timings.items() if name == way), None)
        shortest_s, longest_s = timing.limits_s() if timing else UNLEARNED_LIMITS_S
        own = self._point.limits
        return own.min_duration_s or shortest_s, own.max_duration_s or longest_s

    def _await_position(self, tick: Tick) -> None:
        if self._lost_since_s is None:
            self._lost_since_s = self._contacts.changed_s(tick)
        lost_s = tick.end_s - self._lost_since_s
        limit_s = max(LOST_AT_REST_S, self._limits_s(self._origin and OPPOSITE[self._origin])[1])
        if lost_s > limit_s:
            evidence = sure("no_position_shown", duration_s=lost_s, limit=limit_s)
            self._calls.report("PT_DETECTION", evidence, tick.time)

    def _arrive(self, tick: Tick) -> None:
        origin, since_s, position = self._origin, self._lost_since_s, self._contacts.position
        self._origin, self._lost_since_s = position, None
        raised = "PT_DETECTION" in self.outlet.active
        if raised:
            self._calls.clear("PT_DETECTION", {"reason": "position_detected"})
        if origin is None or since_s is None:
            return
        lost_s = max(self._step_s, self._contacts.changed_s(tick) - since_s)
        if position != origin:
            if lost_s <= _LONGEST_THROW_S:
                self._judge("normal" if position == "normal" else "reverse", since_s, lost_s, tick)
        elif lost_s >= LOST_AT_REST_S and not raised:
            self._calls.report("PT_DETECTION", sure("lost_and_back", duration_s=lost_s), tick.time)
        elif not self._calls.declared(tick.time):
            self._contacts.count_flicker(self.outlet, since_s, lost_s)

    def _judge(
        self, way: Literal["normal", "reverse"], start_s: float, duration_s: float, tick: Tick
    ) -> None:
        learned, time, limits = self._learned, tick.epoch + start_s, self.limits()
        timing, longest_s = learned.timings.setdefault(way, Timing()), self._limits_s(way)[1]
        if duration_s > longest_s:
            findings = {"PT_SLOW": sure("over_time_limit", duration_s=duration_s, limit=longest_s)}
        else:
            findings = timing.judge(time, duration_s, self._step_s, learned.tolerance)
        no_load = {"peak": 0.0, "mean": 0.0, "unit": "", "curve": []}
        test = self._calls.declared(time)
        self.outlet.throw(
            start_s,
            duration_s=duration_s,
            direction=way,
            findings=list(findings),
            test=test,
            **no_load,
        )
        sound = {"reason": "sound_throws", "direction": way}
        if "PT_SLOW" in findings:
            learned.standing.owe("PT_SLOW", way, directed=True)
        elif learned.standing.pay("PT_SLOW", way):
            learned.standing.owed.pop("PT_SLOW", None)
            self._calls.clear("PT_SLOW", sound)
        if not any(each.worn for each in learned.timings.values()):
            self._calls.clear("PT_WEAR", sound)
        for code, evidence in findings.items():
            self._calls.report(code, evidence | {"direction": way}, time)
        self._snapshot, self._described = None, False
        self.limits_changed |= self.limits() != limits
