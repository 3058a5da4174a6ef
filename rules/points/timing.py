"""What a point's detection contacts alone tell of its machine: how long each throw takes."""

import math
from dataclasses import dataclass, field
from statistics import median

from rules.points.diagnosis import because
from rules.points.failures import Findings
from rules.points.memory import FIRM_THROWS, LEARNING_THROWS
from rules.points.reference import DURATION_MARGIN, Check, centre_and_scatter
from rules.points.wear import DURATION_WEAR, Drift, Entry, extended

UNLEARNED_LIMITS_S = (0.5, 15.0)
_SAME_SEASON = 11


@dataclass(slots=True)
class Timing:
    """The throws of one direction, from the loss of one position to the gain of the other."""

    first_s: list[float] = field(default_factory=list)
    learned_at: float = 0.0
    history: list[Entry] = field(default_factory=list)
    worn: bool = False

    @property
    def usual_s(self) -> float | None:
        return median(self.first_s) if len(self.first_s) >= FIRM_THROWS else None

    @property
    def learning(self) -> bool:
        return len(self.first_s) < LEARNING_THROWS

    def limits_s(self) -> tuple[float, float]:
        """The same shares of the usual time as hold for a motor's run."""
        usual_s = self.usual_s
        return (
            (round(0.72 * usual_s, 2), round(2.5 * usual_s, 2)) if usual_s else UNLEARNED_LIMITS_S
        )

    def drift(self, tolerance: float) -> Drift | None:
        if self.learning or not self.usual_s or not self.history:
            return None
        times, _, durations_s = map(list, zip(*self.history, strict=True))
        return Drift("duration_s", times, durations_s, self.usual_s, tolerance * DURATION_WEAR)

    def judge(self, time: float, duration_s: float, step_s: float, tolerance: float) -> Findings:
        """Judge a throw and learn from it. `step_s` is the time between the contacts' samples."""
        findings: Findings = {}
        if self.usual_s:
            usual, scatter = centre_and_scatter([math.log(each) for each in self.first_s])
            lately = median([past[2] for past in self.history[-_SAME_SEASON:]] or self.first_s)
            usual += min(max(0.0, math.log(lately) - usual), DURATION_MARGIN)
            margin = tolerance * max(DURATION_MARGIN + step_s / self.usual_s, 4.5 * scatter)
            if (check := Check("duration", math.log(duration_s), usual, margin)).high:
                findings["PT_SLOW"] = because("longer_than_usual", "duration_s", check)
        if self.learning and not findings:
            self.first_s.append(round(duration_s, 3))
            self.learned_at = round(time, 1)
        # A sudden fault has its own alarm, and is no wear.
        if not findings or self.worn:
            self.history = extended(self.history, (round(time, 1), 0.0, round(duration_s, 2)))
        drift = self.drift(tolerance)
        wear = drift.warning(standing=self.worn) if drift else None
        self.worn = wear is not None
        return findings | ({"PT_WEAR": wear} if wear else {})
