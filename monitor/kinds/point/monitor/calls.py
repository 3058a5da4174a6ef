"""Raises and clears a point's alarms so that one visit to it, or one jam, is one call.

A visit begins with a run on the clutch, which always calls, and lasts while odd throws keep coming.
Its other findings are grouped under that alarm, or marked as tests once the gauging is plain.
"""

import math
from collections.abc import Iterable, Sequence

from monitor.config.maintenance import MaintenanceWindow
from monitor.events import AlarmKey
from monitor.station.outlet import Finding, Outlet
from rules.points.failures import Evidence
from rules.points.gauging import VISIT_PAUSE_S
from rules.points.humps import HARD_CODES
from rules.points.standing import CLEARED_BY_CLUTCH_RUN, CLEARED_BY_ONE, Standing

JAM = "PT_OBSTRUCTION"
NEVER_TESTS = (*CLEARED_BY_CLUTCH_RUN, "PT_WEAR")
"""These describe the machine, not the moment: they matter after the staff have left."""

_NO_GAUGE_CAUSES = (*NEVER_TESTS, "PT_NO_START", "PT_PHASE_LOSS")
_LONGEST_VISIT_AFTER_JAM_S = 7200.0
# A thin gauge gives a hump some minutes before the thick one gives a jam.
_HUMP_WAITS_S = 900.0
# A jam that called nobody is real after so many tries, or if it is not freed in this time.
_MOST_QUIET_TRIES, _FREED_WITHIN_S = 2, 600.0


class Calls:
    """Times are Unix seconds."""

    def __init__(
        self, outlet: Outlet, windows: Sequence[MaintenanceWindow], standing: Standing
    ) -> None:
        self._outlet, self._windows, self.standing = outlet, windows, standing
        self._odd_at = self._jam_at = -math.inf
        self._visit_ends: float | None = None
        self._gauging = self._holding = False
        self._called = True
        """Somebody has been called since the point was last freed."""
        self._quiet_jams: list[tuple[float, Evidence]] = []
        self._waiting: dict[str, tuple[float, Evidence]] = {}
        self._uncalled: dict[str, Evidence] = {}
        self._last_findings: set[str] = set()

    @property
    def due_at(self) -> float:
        """When `step` next has something to do."""
        times = [time + _HUMP_WAITS_S for time, _ in self._waiting.values()]
        times += [time + _FREED_WITHIN_S for time, _ in self._quiet_jams[-1:]]
        return min([*times, self._visit_ends or math.inf])

    def declared(self, time: float) -> bool:
        """Whether the point is under declared maintenance."""
        return any(window.covers(self._outlet.asset, time) for window in self._windows)

    def is_gauging(self, findings: Iterable[str]) -> bool:
        """Whether the present visit's gauging explains these findings. A jam is judged apart."""
        codes = set(findings)
        return self._gauging and bool(codes) and codes.isdisjoint((JAM, *_NO_GAUGE_CAUSES))

    def note_throw(self, findings: Iterable[str], time: float, *, gauge: bool, freed: bool) -> None:
        """Follow the visit. `gauge`: the throw is a run on the clutch that belongs to a test."""
        self._last_findings = codes = set(findings).difference(NEVER_TESTS)
        if freed:
            self._called = False
            self._quiet_jams.clear()
        if not codes or self.declared(time):
            return
        if JAM in codes:
            # One jam alone clears as soon as it is freed. Among odd throws, more is to come.
            self._holding |= 0 <= time - self._odd_at < VISIT_PAUSE_S
            self._gauging |= gauge
            self._jam_at = time
        if JAM in codes or self._visit_ends:
            self._visit_ends = min(time + VISIT_PAUSE_S, self._jam_at + _LONGEST_VISIT_AFTER_JAM_S)
        self._odd_at = time

    def jam(self, evidence: Evidence, time: float, *, gauge: bool, ended: bool) -> None:
        """Raise the alarm of a run on the clutch, which may still be going on."""
        declared = self.declared(time)
        self._set(JAM, evidence, test=gauge or declared)
        if not ended or declared:
            return
        if not self._called:
            self._quiet_jams.append((time, evidence))
            if len(self._quiet_jams) > _MOST_QUIET_TRIES:
                self._call_again(JAM, evidence)
        self._release(time, everything=True)

    def report(self, code: str, evidence: Evidence, time: float) -> None:
        """Raise the alarm of any other finding."""
        unexplained = not (self._visit_ends or self.declared(time) or code in self._outlet.active)
        if code in HARD_CODES and (unexplained or self._awaits_other_side):
            self._waiting.setdefault(code, (time, evidence))
        else:
            self._raise(code, evidence, time)

    def clear(self, code: str, evidence: Evidence) -> None:
        """Sound throws have cleared a code. During a visit, the alarm that called stays."""
        test = code in self.standing.tests
        if code != JAM or test or not self._holding:
            self._uncalled.pop(code, None)
            self._outlet.set(code, False, Finding(evidence, test=test))

    def step(self, time: float) -> bool:
        """Act on what has waited long enough, and say whether anything had."""
        if time < min(self._odd_at, self._visit_ends or math.inf) - VISIT_PAUSE_S:
            self._odd_at = self._jam_at = -math.inf
            time = math.inf  # The clock was set back, and nothing may wait for it.
        elif time < self.due_at:
            return False
        if self._quiet_jams and time >= self._quiet_jams[-1][0] + _FREED_WITHIN_S:
            self._call_again(JAM, self._quiet_jams[-1][1])
        if self._visit_ends and time >= self._visit_ends:
            self._end_visit()
        self._release(time)
        return True

    def finish(self, time: float) -> None:
        """The stream has ended, so nothing can wait any longer."""
        self._release(time, everything=True)
        if self._last_findings.isdisjoint(self._uncalled):
            self._end_visit()

    @property
    def _awaits_other_side(self) -> bool:
        return bool(self._visit_ends) and not self._gauging and JAM not in self._outlet.active

    def _release(self, time: float, *, everything: bool = False) -> None:
        for code, (seen_at, evidence) in list(self._waiting.items()):
            if everything or time >= seen_at + _HUMP_WAITS_S:
                del self._waiting[code]
                self._raise(code, evidence, seen_at)

    def _raise(self, code: str, evidence: Evidence, time: float) -> None:
        outlet = self._outlet
        if code in _NO_GAUGE_CAUSES or self.declared(time):
            self._set(code, evidence, test=code not in NEVER_TESTS and self.declared(time))
            return
        called = self._visit_ends and JAM in outlet.active and JAM not in self.standing.tests
        if (called or self._gauging) and (code not in outlet.active or code in self._uncalled):
            self._uncalled[code] = evidence
            self._holding |= bool(called)
        root = AlarmKey(asset=outlet.asset, code=JAM) if called else None
        self._set(code, evidence, test=self._gauging, root=root)

    def _set(
        self, code: str, evidence: Evidence, *, test: bool, root: AlarmKey | None = None
    ) -> None:
        outlet, tests = self._outlet, self.standing.tests
        if code in tests and not test:
            # The alarm of a test must not hide the real one.
            outlet.set(code, False, Finding({"reason": "maintenance_over"}, test=True))
        if code not in outlet.active:
            tests[:] = [other for other in tests if other != code] + [code] * test
            # Staff who are called for one finding will see the others. A failure always calls.
            alone = code in (JAM, *_NO_GAUGE_CAUSES)
            about = [f"phase_{phase}".lower()] if (phase := evidence.get("missing_phase")) else []
            places = () if alone else [("throws", outlet.asset)]
            outlet.set(code, True, Finding(evidence, None, root, test, places, about))
            if code == JAM and not test:
                self._called = True
                self._quiet_jams.clear()

    def _call_again(self, code: str, evidence: Evidence) -> None:
        test = code in self.standing.tests
        self._outlet.set(code, False, Finding({"reason": "not_a_test"}, test=test))
        self._gauging = False
        self._set(code, evidence, test=False)

    def _end_visit(self) -> None:
        """A point that was left failed calls now. Any other fault calls when next seen."""
        uncalled, held = self._uncalled, self._holding
        self._visit_ends, self._uncalled = None, {}
        self._gauging = self._holding = False
        for code, evidence in uncalled.items():
            if code in self._last_findings and code in CLEARED_BY_ONE:
                self._call_again(code, evidence)
            else:
                self.standing.owed.pop(code, None)
                self.clear(code, {"reason": "visit_over"})
        if held and JAM not in self.standing.owed:
            self.clear(JAM, {"reason": "sound_throws"})
