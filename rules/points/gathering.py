"""Faults too mild for one throw to show: a step that several throws in a row agree on.

One throw must pass a wide margin, because weather and supply move it. A run of throws is held
against the throws just before it, which have the same season, so its margin can be far narrower.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from rules.points.diagnosis import Verdict, because
from rules.points.failures import Findings
from rules.points.reference import Check, Reference, centre_and_scatter

Indicators = dict[str, float]


@dataclass(frozen=True, slots=True)
class _Sign:
    """An indicator, and its least step in DC current, in AC current and in power."""

    name: str
    code: str
    reason: str
    least: tuple[float, float, float]


# The first that holds names the fault.
_SIGNS = (
    _Sign("swing", "PT_JERKY", "rises_and_falls", (0.04, 0.03, 0.12)),
    _Sign("late", "PT_SPRINGING", "late_rise", (0.025, 0.04, 0.12)),
    _Sign("climb", "PT_DIRTY_CHAIRS", "steady_climb", (0.035, 0.04, 0.11)),
    _Sign("unloaded", "PT_NO_LOAD_CURRENT", "heavy_unloaded", (0.09, 0.08, 0.13)),
    _Sign("contrast", "PT_HIGH_LOAD", "heavy_throughout", (0.06, 0.06, 0.15)),
    _Sign("duration", "PT_SLOW", "longer_than_usual", (0.13, 0.13, 0.13)),
)
_SCATTERS = 3.5
_STILL_SHOWS = 0.6
"""The share of the margin that each throw of the run must pass."""
_SAME_SEASON = 15


@dataclass(slots=True)
class Gathered:
    """A mild fault that stands, with what was usual before it."""

    name: str
    code: str
    usual: float
    margin: float
    throws: int
    last: float
    """The indicator of the latest throw."""
    absent: int = 0
    """How many throws in a row have shown no sign of it."""

    def follow(self, indicators: Indicators, reference: Reference) -> Findings:
        """Note a throw. It gets the finding if it passes the margin, alone and with the last."""
        value, last, self.last = indicators[self.name], self.last, indicators[self.name]
        check = Check(self.name, value, self.usual, self.margin)
        paired = ((value + last) / 2 - self.usual) / self.margin
        self.absent = 0 if paired > _STILL_SHOWS else self.absent + 1
        if min(check.excess, paired) <= 1:
            return {}
        self.throws += 1
        reason = next(sign.reason for sign in _SIGNS if sign.code == self.code)
        units = {"unloaded": reference.machine.named("unloaded"), "duration": "duration_s"}
        evidence = because(reason, units.get(self.name, f"{self.name}_pct"), check)
        return {self.code: evidence | {"throws_gathered": self.throws}}


def gather(
    verdict: Verdict,
    reference: Reference,
    earlier: Sequence[Indicators],
    run: Sequence[Indicators],
    heaviest: float,
) -> Gathered | None:
    """The step between earlier sound throws and a run that ends with this one, if there is any.

    `heaviest` is the highest load in the movement that the machine has shown for any length.
    """
    machine = reference.machine
    # Throws that an earlier release remembered lack some indicators.
    if any(sign.name not in run[0] for sign in _SIGNS):
        return None
    column = 2 if machine.unit == "W" else int(machine.three_phase)
    for sign in _SIGNS:
        before = _in_pairs([past[sign.name] for past in earlier if sign.name in past])
        lately = _in_pairs([past[sign.name] for past in run])
        least = machine.tolerance * (sign.least[column] + reference.typical("resolution") / 8)
        usual = max(median(before[-_SAME_SEASON:]), median(before))
        if median(lately) - usual < least:
            continue
        margin = max(least, machine.tolerance * _SCATTERS * centre_and_scatter(before)[1])
        lowest = min(*lately, run[-1][sign.name])
        if median(lately) - usual < margin or lowest - usual < _STILL_SHOWS * margin:
            continue
        contrast = median(past["contrast"] for past in run) - median(
            past["contrast"] for past in earlier if "contrast" in past
        )
        # Weather scales the whole curve. A leak adds to it, and to a level not seen before.
        known = median(past["movement"] for past in run) < math.log(heaviest) + 0.3 * least
        if sign.name == "unloaded" and (known or (machine.three_phase and contrast > -0.02)):
            continue
        code = sign.code
        if sign.name == "late" and reference.rise_course(verdict.throw.signature) == "steady":
            code = "PT_DIRTY_CHAIRS"
        # A heavy rotor takes until the middle to show a load that was there from the start.
        if sign.name == "climb" and contrast > 1.7 * (median(lately) - usual):
            code = "PT_HIGH_LOAD"
        margin, last = round(margin, 4), run[-2][sign.name]
        return Gathered(sign.name, code, round(usual, 4), margin, len(run) - 1, last)
    return None


def _in_pairs(values: list[float]) -> list[float]:
    """Where one reference serves both directions, each mean holds one throw of each."""
    return [(first + second) / 2 for first, second in pairwise(values)]
