"""When the alarms that throws have raised may clear."""

from dataclasses import dataclass, field

from rules.points.diagnosis import Verdict
from rules.points.failures import FAILURES
from rules.points.humps import HARD_CODES, PASSED

CLEARED_BY_ONE = (*FAILURES, "PT_DETECTION")
CLEARED_BY_TWO = (
    "PT_SLOW",
    "PT_HIGH_LOAD",
    "PT_DIRTY_CHAIRS",
    "PT_SPRINGING",
    "PT_JERKY",
    "PT_NO_LOAD_CURRENT",
    "PT_MOTOR",
    "PT_ANOMALY",
    *HARD_CODES,
    PASSED,
)
CLEARED_BY_CLUTCH_RUN = ("PT_FRICTION_HIGH", "PT_FRICTION_LOW")
ANY_LANE = "any"


@dataclass(slots=True)
class Standing:
    """A fault of one direction is not cleared by a good throw in the other."""

    owed: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each code and lane: how many more throws must be free of it."""
    tests: list[str] = field(default_factory=list)
    """The codes whose alarms were raised as tests."""

    def owe(self, code: str, lane: str, *, directed: bool) -> None:
        """Where the direction is not certain, twice the throws cover both."""
        throws = (2 if code in CLEARED_BY_TWO else 1) * (1 if directed else 2)
        self.owed.setdefault(code, {})[lane if directed else ANY_LANE] = throws

    def settle(self, verdict: Verdict, lane: str, active: set[str]) -> list[str]:
        """Count a throw, and return the active codes that it clears."""
        absent = active - verdict.findings.keys()
        cleared = [c for c in CLEARED_BY_CLUTCH_RUN if c in absent and verdict.clutch_judged]
        if verdict.throw.complete and verdict.findings.keys().isdisjoint(FAILURES):
            for code in CLEARED_BY_ONE + (
                () if verdict.partial or verdict.mild else CLEARED_BY_TWO
            ):
                if code in absent and self.pay(code, lane):
                    cleared.append(code)
        for code in cleared:
            self.owed.pop(code, None)
        return cleared

    def pay(self, code: str, lane: str) -> bool:
        """Count a throw that is free of a code, and say whether no more are owed."""
        owed = self.owed.get(code, {})
        for key in owed.keys() & {lane, ANY_LANE}:
            owed[key] = max(0, owed[key] - 1)
        return not any(owed.values())
