"""Turns the verdicts on a point's throws into its alarms and `throw` events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from monitor.config.maintenance import MaintenanceWindow
from monitor.events import rfc3339
from monitor.kinds.point.monitor.motor_inputs import Sighting
from monitor.station.outlet import Finding, Outlet
from rules.points.diagnosis import Verdict
from rules.points.failures import FAILURES, Evidence, Findings, obstruction, sure
from rules.points.knowledge import Knowledge, Route
from rules.points.signature import Measured, measure
from rules.points.standing import CLEARED_BY_CLUTCH_RUN
from rules.points.trace import RATE_HZ, Machine

_TRENDS_EVERY_S = 3600.0
# These describe the machine, not the moment: they matter after the staff have left.
_NEVER_TESTS = (*CLEARED_BY_CLUTCH_RUN, "PT_WEAR")


class PointAlarms:
    """Owns what the point has learned. Times are Unix seconds."""

    def __init__(
        self, machine: Machine, outlet: Outlet, windows: Sequence[MaintenanceWindow]
    ) -> None:
        self._machine, self._outlet, self._windows = machine, outlet, windows
        self.knowledge = Knowledge(machine)
        self.changed = True
        """The knowledge has changed since this was last reset."""
        self.last_failed = False
        self._trends_at: float | None = None

    def watch(self, sighting: Sighting, route: Route, time: float) -> None:
        """Raise an obstruction while the motor still runs, if no shape of the lane explains it."""
        machine, lane = self._machine, self.knowledge.lane(route)
        throw = measure(sighting.trace, machine, time)
        found = [
            obstruction(throw, machine, reference, stopped=False) for reference in lane.yardsticks
        ]
        if all(found):
            direction = self.knowledge.direction(route, Verdict(throw, {}, None))
            self._raise(found[0], route, direction, time)

    def judge(
        self, sighting: Sighting, route: Route, time: float, detected: bool | None, *, alone: bool
    ) -> None:
        """Report a finished throw. `alone`: no second machine followed it."""
        knowledge, lane = self.knowledge, self.knowledge.lane(route)
        verdict = lane.judge(
            self._measured(sighting, time), detected=detected, after_failure=self.last_failed
        )
        self.last_failed = not verdict.findings.keys().isdisjoint(FAILURES)
        direction, findings = knowledge.direction(route, verdict), dict(verdict.findings)
        features = self._features(sighting, route, verdict)
        was_learning = not lane.record.courses
        if wear := lane.learn(verdict):
            findings["PT_WEAR"] = wear
        if alone and knowledge.is_paired(route) and not (self.last_failed or verdict.partial):
            findings["PT_NO_START"] = sure("second_machine_still")
        if "PT_MOTOR" in findings:
            findings["PT_MOTOR"]["line_hz"] = features["line_hz"]
        features |= self._gauge(verdict, direction if lane.record.directed else None, time)
        self._emit_throw(verdict.throw, direction, findings, features)
        self._clear(replace(verdict, findings=findings), route, direction)
        self._raise(findings, route, direction, time)
        self.changed = True
        if was_learning:
            self.describe_references()
        if lane.record.courses and (was_learning or self._trends_due(time, bool(wear))):
            self._trends_at = time
            self.describe_trends()

    def raise_at_rest(self, code: str, evidence: Evidence, time: float) -> None:
        """Raise an alarm that no throw stands behind. Two good throws clear it."""
        self.knowledge.standing.owe(code, "", directed=False)
        self._set(code, evidence, time)

    def declared(self, time: float) -> bool:
        """Whether the point is under declared maintenance."""
        return any(window.covers(self._outlet.asset, time) for window in self._windows)

    def describe_references(self) -> None:
        for name, reference in self.knowledge.references():
            learned_at = {"learned_at": rfc3339(reference["learned_at"])}
            self._outlet.detail(f"reference_{name}", reference | learned_at)

    def describe_trends(self) -> None:
        if trends := self.knowledge.trends():
            self._outlet.detail("trend", {"trends": trends})

    def _trends_due(self, time: float, worn: bool) -> bool:
        every_s = _TRENDS_EVERY_S / 12 if worn else _TRENDS_EVERY_S
        return self._trends_at is None or abs(time - self._trends_at) >= every_s

    def _measured(self, sighting: Sighting, time: float) -> Measured:
        throw = measure(sighting.trace, self._machine, time)
        if sighting.lines is None:
            return throw
        lines = tuple(sighting.lines[1].round(4).tolist())
        return replace(throw, signature=replace(throw.signature, lines=lines))

    def _features(self, sighting: Sighting, route: Route, verdict: Verdict) -> dict[str, Any]:
        jammed = "PT_OBSTRUCTION" in verdict.findings
        features: dict[str, Any] = (
            verdict.throw.features(self._machine, jammed) | sighting.electrical
        )
        if sighting.lines and sighting.lines[1].any():
            hz, shares = sighting.lines
            reference = verdict.reference
            growth = reference.line_growth(verdict.throw.signature) if reference else None
            band = (shares if growth is None else growth).argmax()
            features |= {"line_hz": hz[band], "line_pct": 100 * shares[band]}
        if verdict.novelty is not None:
            features["novelty"] = verdict.novelty
        if route.place > 1:
            features["machine"] = route.place
        if not verdict.throw.complete:
            features["incomplete"] = 1
        return features

    def _gauge(self, verdict: Verdict, direction: str | None, time: float) -> dict[str, float]:
        gauging = self.knowledge.gauging
        if "PT_OBSTRUCTION" not in verdict.findings:
            gauging.freed |= not (self.last_failed or verdict.partial)
            return {}
        features = {self._machine.named("clutch"): verdict.throw.plateau}
        if gauging.clutch_run(time, direction, declared=self.declared(time)):
            features["gauge_test"] = 1
        return features

    def _emit_throw(
        self, throw: Measured, direction: str | None, findings: Findings, features: dict[str, Any]
    ) -> None:
        self._outlet.throw(
            throw.trace.first / RATE_HZ,
            duration_s=throw.signature.duration_s,
            peak=max(throw.signature.surge, max(throw.signature.profile)),
            mean=throw.motor.mean(),
            unit=self._machine.unit,
            direction=direction,
            findings=list(findings),
            curve=throw.trace.load.round(3 if self._machine.unit == "A" else 1),
            curve_rate_hz=RATE_HZ,
            phases=throw.phases(jammed="PT_OBSTRUCTION" in findings),
            features=features,
            test="gauge_test" in features or self.declared(throw.signature.time),
        )

    def _clear(self, verdict: Verdict, route: Route, direction: str | None) -> None:
        standing = self.knowledge.standing
        cleared = standing.settle(verdict, route.key, self._outlet.active)
        if not self.knowledge.worn:
            cleared.append("PT_WEAR")
        for code in cleared:
            evidence = {"reason": "sound_throws", "direction": direction}
            self._outlet.set(code, False, Finding(evidence, test=code in standing.tests))

    def _raise(self, findings: Findings, route: Route, direction: str | None, time: float) -> None:
        directed = self.knowledge.lane(route).record.directed
        where = {"direction": direction} | ({"machine": route.place} if route.place > 1 else {})
        for code, evidence in findings.items():
            if code not in _NEVER_TESTS:
                self.knowledge.standing.owe(code, route.key, directed=directed)
            self._set(code, evidence | where, time)

    def _set(self, code: str, evidence: Evidence, time: float) -> None:
        outlet, tests = self._outlet, self.knowledge.standing.tests
        test = code not in _NEVER_TESTS and self.declared(time)
        if code in tests and not test:
            # The alarm of a test must not hide the real one.
            outlet.set(code, False, Finding({"reason": "maintenance_over"}, test=True))
        if code not in outlet.active:
            tests[:] = [other for other in tests if other != code] + [code] * test
            outlet.set(code, True, Finding(evidence, test=test))
            self.changed = True
