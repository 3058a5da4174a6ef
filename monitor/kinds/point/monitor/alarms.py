"""Turns the verdicts on a point's throws into its alarms and `throw` events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from monitor.config.maintenance import MaintenanceWindow
from monitor.kinds.point.monitor.calls import JAM, NEVER_TESTS, Calls
from monitor.kinds.point.monitor.motor_inputs import Sighting
from monitor.kinds.point.monitor.point_monitor import describe_references, describe_trends
from monitor.station.outlet import Outlet
from rules.points.diagnosis import Verdict
from rules.points.failures import FAILURES, Evidence, Findings, obstruction, sure, travelled_s
from rules.points.knowledge import Knowledge, Route
from rules.points.signature import Measured, measure
from rules.points.trace import RATE_HZ, Machine

_TRENDS_EVERY_S = 3600.0
_NEVER_MOVED = ("PT_NO_START",)


class PointAlarms:
    """Owns what the point has learned. Times are Unix seconds."""

    def __init__(
        self, machine: Machine, outlet: Outlet, windows: Sequence[MaintenanceWindow]
    ) -> None:
        self._machine, self._outlet = machine, outlet
        self.knowledge = Knowledge(machine)
        self.calls = Calls(outlet, windows, self.knowledge.standing)
        self.changed = True
        """The knowledge has changed since this was last reset."""
        self.last_failed = self.last_partial = False
        self.duration_limits: dict[str, tuple[float, float]] = {}
        """The shortest and the longest throw of each direction that has a reference."""
        self._stroke_s: float | None = None
        self._turn = 0
        self._trends_at: float | None = None
        self.trends_wanted = True
        """Describe the trends as they change. Nobody reads an archive's before its end."""

    def restore(self, knowledge: Knowledge) -> None:
        self.knowledge, self.calls.standing, self.changed = knowledge, knowledge.standing, True
        self.note_limits()

    def watch(self, sighting: Sighting, route: Route, time: float, *, next_up: bool) -> None:
        """Raise an obstruction while the motor still runs, if no shape of the lane explains it.

        `next_up`: all earlier throws have been judged.
        """
        machine, lane = self._machine, self.knowledge.lane(route)
        throw = measure(sighting.trace, machine, time)
        found = [
            obstruction(throw, machine, reference, stopped=False) for reference in lane.yardsticks
        ]
        if all(found):
            direction = self.knowledge.direction(route, Verdict(throw, {}, None))
            side = self._side(route, self._turn + (route.place == 1))
            gauge = next_up and self.knowledge.gauging.is_test(time, side)
            evidence = self._owed(JAM, found[0][JAM], route, direction)
            self.calls.jam(evidence, time, gauge=gauge, ended=False)

    def judge(
        self,
        sighting: Sighting,
        throw: Measured,
        route: Route,
        detected: bool | None,
        *,
        alone: bool,
    ) -> None:
        """Report a finished throw. `alone`: no second machine followed it."""
        knowledge, lane, time = self.knowledge, self.knowledge.lane(route), throw.signature.time
        verdict = lane.judge(
            throw, detected=detected, after_failure=self.last_failed, stroke_s=self._stroke_s
        )
        self.last_failed = not verdict.findings.keys().isdisjoint(FAILURES)
        self.last_partial = verdict.partial
        self._stroke_s = travelled_s(verdict.throw, verdict.findings) if self.last_failed else None
        direction, findings = knowledge.direction(route, verdict), dict(verdict.findings)
        features = self._features(sighting, route, verdict)
        was_learning = not lane.record.courses
        if wear := lane.learn(verdict):
            findings["PT_WEAR"] = wear
        if alone and knowledge.is_paired(route) and not (self.last_failed or verdict.partial):
            findings["PT_NO_START"] = sure("second_machine_still")
        if "PT_MOTOR" in findings:
            findings["PT_MOTOR"]["line_hz"] = features["line_hz"]
        if gauge := self._follow_gauging(findings, route, time):
            features["gauge_test"] = 1
        test = gauge or self.calls.declared(time) or self.calls.is_gauging(findings)
        self._emit_throw(verdict.throw, direction, findings, features, test)
        self._clear(replace(verdict, findings=findings), route, direction)
        for code, found in findings.items():
            evidence = self._owed(code, found, route, direction)
            if code == JAM:
                self.calls.jam(evidence, time, gauge=gauge, ended=True)
            else:
                self.calls.report(code, evidence, time)
        if was_learning:
            self.note_limits()
            describe_references(self._outlet, knowledge)
        if lane.record.courses and (was_learning or self._trends_due(time, bool(wear))):
            self._trends_at = time
            describe_trends(self._outlet, knowledge)
        self.changed = True

    def raise_at_rest(self, code: str, evidence: Evidence, time: float) -> None:
        """Raise an alarm that no throw stands behind. Two good throws clear it."""
        self.knowledge.standing.owe(code, "", directed=False)
        self.calls.report(code, evidence, time)
        self.changed = True

    def note_limits(self) -> None:
        """The machines of a pair share the limits of their direction."""
        limits: dict[str, tuple[float, float]] = {}
        for _, reference in self.knowledge.references():
            name, own = reference["direction"] or "any", reference["min_duration_s"]
            shortest_s, longest_s = limits.get(name, (own, 0.0))
            limits[name] = min(shortest_s, own), max(longest_s, reference["max_duration_s"])
        self.duration_limits = limits

    def _trends_due(self, time: float, worn: bool) -> bool:
        every_s = _TRENDS_EVERY_S / 12 if worn else _TRENDS_EVERY_S
        due = self._trends_at is None or abs(time - self._trends_at) >= every_s
        return due and self.trends_wanted

    def measured(self, sighting: Sighting, time: float) -> Measured:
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
        elif verdict.partial:
            features["way_back"] = 1
        if jammed:
            features[self._machine.named("clutch")] = verdict.throw.plateau
        for evidence in verdict.findings.values():
            features |= {key: evidence[key] for key in ("position_pct",) if key in evidence}
        return features

    def _side(self, route: Route, turn: int) -> str:
        """Where nothing tells the direction, throws still take turns."""
        return (
            route.way if self.knowledge.lane(route).record.directed else ("even", "odd")[turn % 2]
        )

    def _follow_gauging(self, findings: Findings, route: Route, time: float) -> bool:
        """Say whether a throw is a run on the clutch that belongs to a gauge test."""
        self._turn += route.place == 1 and findings.keys().isdisjoint(_NEVER_MOVED)
        gauging, side, gauge = self.knowledge.gauging, self._side(route, self._turn), False
        if JAM in findings:
            gauge = gauging.clutch_run(time, side, declared=self.calls.declared(time))
        elif not self.last_failed:
            gauging.completed(side)
        self.calls.note_throw(findings, time, gauge=gauge, freed=gauging.freed)
        return gauge

    def _emit_throw(
        self,
        throw: Measured,
        direction: str | None,
        findings: Findings,
        features: dict[str, Any],
        test: bool,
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
            test=test,
        )

    def _clear(self, verdict: Verdict, route: Route, direction: str | None) -> None:
        standing = self.knowledge.standing
        cleared = standing.settle(verdict, route.key, self._outlet.active)
        if not self.knowledge.worn:
            cleared.append("PT_WEAR")
        for code in cleared:
            self.calls.clear(code, {"reason": "sound_throws", "direction": direction})

    def _owed(self, code: str, evidence: Evidence, route: Route, direction: str | None) -> Evidence:
        """Note what will clear a finding, and return its evidence with where it was found."""
        if code not in NEVER_TESTS:
            directed = self.knowledge.lane(route).record.directed
            self.knowledge.standing.owe(code, route.key, directed=directed)
        self.changed = True
        where = {"direction": direction} | ({"machine": route.place} if route.place > 1 else {})
        return evidence | where
