"""What is usual for one machine in one direction, and how far a throw departs from it.

Every indicator has two yardsticks. The first throws are the anchor, and never change. The recent
healthy throws let the usual value follow the season, but only one margin up from the anchor, so
that wear cannot become normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median
from typing import Literal

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from rules.points.novelty import Novelty
from rules.points.phases import boundaries
from rules.points.signature import PROFILE_POINTS, PROFILE_STEPS, Signature
from rules.points.trace import RATE_HZ, Curve, Machine, middle, smoothed

DURATION_MARGIN = 0.18
_FAINTEST_LINE = 0.004
_LOGARITHMIC = ("duration", "movement", "unloaded", "tail_length", "tail", "line")


def centre_and_scatter(values: Sequence[float]) -> tuple[float, float]:
    """The median, and a standard deviation that up to 30% of wild values do not spoil."""
    centre = median(values)
    distances = sorted(abs(value - centre) for value in values)
    return centre, distances[int(0.7 * (len(values) - 1))] / 1.04


def _span(start: float, stop: float) -> slice:
    return slice(round(start * PROFILE_POINTS), round(stop * PROFILE_POINTS))


@dataclass(frozen=True, slots=True)
class Check:
    """One indicator of one throw beside its usual value."""

    name: str
    value: float
    usual: float
    margin: float

    @property
    def change(self) -> float:
        return self.value - self.usual

    @property
    def excess(self) -> float:
        """The departure, in margins."""
        return self.change / self.margin

    @property
    def high(self) -> bool:
        return self.excess > 1

    def numbers(self) -> tuple[float, float, float]:
        """The value, the usual value and the nearer limit: in their unit, or else in percent."""
        limit = self.usual + math.copysign(self.margin, self.excess)
        values = np.array([self.value, self.usual, limit])
        value, usual, limit = np.exp(values) if self.name in _LOGARITHMIC else 100 * values
        return value, usual, limit


class Reference:
    """Medians throughout, so that a few bad throws among the first do no harm."""

    def __init__(self, throws: Sequence[Signature], machine: Machine, *, firm: bool) -> None:
        self.throws = throws
        self.machine = machine
        self.firm = firm
        """There are enough throws for every rule, and not only for the gross ones."""
        self.recent: list[dict[str, float]] = []
        self._typical: dict[str, float] = {}
        self.profiles = np.array([throw.profile for throw in throws])
        levels = np.median(self.profiles, axis=1, keepdims=True)
        self.profile: Curve = np.median(self.profiles / levels, axis=0) * np.median(levels)
        self.edges = surge, unloaded, _ = boundaries(self.profile)
        self._unloaded = slice(surge, max(surge + 1, unloaded - 1))
        self._early = slice(start := max(unloaded + 1, PROFILE_POINTS // 4), start + 6)
        self._movement = slice(start, round(0.8 * PROFILE_POINTS))
        self.level = middle(self.profile[self._movement])
        self.heaviest = float(smoothed(self.profile, 3)[start:].max())
        self.duration_s = self.typical("duration_s")
        tails = [throw.tail is not None for throw in throws]
        self.tail_share = sum(tails) / len(tails)
        spectra = [throw.lines for throw in throws if throw.lines]
        spectra = [lines for lines in spectra if len(lines) == len(spectra[-1])]
        # Lines move with the motor's speed, so each one also covers the bands beside it.
        widened = maximum_filter1d(np.array(spectra), 3, axis=1) if len(spectra) > 4 else None
        self._lines = None if widened is None else np.quantile(widened, 0.65, axis=0)
        self._envelope = minimum_filter1d(self.profile, 5), maximum_filter1d(self.profile, 5)

    @cached_property
    def anchor(self) -> list[dict[str, float]]:
        """The indicators of the first throws."""
        return [self.indicators(throw) for throw in self.throws]

    @cached_property
    def ceiling(self) -> Curve:
        """The most that sound throws draw at each step, allowing for small shifts in time."""
        shapes = self.profiles / np.median(self.profiles / self.profile, axis=1, keepdims=True)
        highest: Curve = maximum_filter1d(np.quantile(shapes, 0.8, axis=0), 3)
        return highest

    @property
    def shows_its_tail(self) -> bool:
        """A deep notch marks every tail, so that even in power alone none is overlooked."""
        return self.tail_share >= 0.9 and self.typical("notch") > 0.3

    @cached_property
    def _novelty(self) -> Novelty:
        known = np.array([self.residual(profile) for profile in self.profiles])
        return Novelty(known, 0.7 * self.machine.margins.shape)

    def novelty(self, throw: Signature) -> float:
        """How unlike the first throws this one's shape is: about 1 where it is familiar."""
        return self._novelty.score(self.residual(np.array(throw.profile)))

    @property
    def expects_tail(self) -> bool:
        return self.tail_share >= 0.8

    def typical(self, field: str) -> float:
        """The median of one field of the signatures; 0 where none has it."""
        if field not in self._typical:
            values = [x for throw in self.throws if (x := getattr(throw, field)) is not None]
            self._typical[field] = float(median(values)) if values else 0.0
        return self._typical[field]

    def indicators(self, throw: Signature) -> dict[str, float]:
        """The numbers that the rules compare. Levels and times are logarithms."""
        profile = np.array(throw.profile)
        ratios = (profile / self.profile).tolist()
        gain = median(ratios[self._movement])
        stretch = profile[self._unloaded]
        unloaded = float(np.sort(stretch)[int(0.35 * len(stretch))])
        found = {
            "duration": math.log(throw.duration_s),
            "movement": math.log(gain * self.level),
            "unloaded": math.log(unloaded),
            "unloaded_share": math.log(unloaded / gain / self.level),
            "rise": float(self._rises(profile).max()),
            "contrast": math.log(gain * self.level / fmean(stretch.tolist())),
            "climb": math.log(fmean(ratios[_span(0.62, 0.84)]) / fmean(ratios[self._early])),
            "late": math.log(fmean(ratios[_span(0.78, 0.88)]) / fmean(ratios[_span(0.5, 0.68)])),
            "deviation": float(np.abs(self.residual(profile)).max()),
            "swing": throw.swing,
            "roughness": throw.roughness,
            "jump": throw.jump,
        }
        if throw.tail:
            found["tail"] = math.log(throw.tail)
        if throw.tail_s:
            found["tail_length"] = math.log(throw.tail_s)
        if (growth := self.line_growth(throw)) is not None:
            found["line"] = math.log(max(1.0, growth.max()))
        return {name: round(value, 4) for name, value in found.items()}

    @cached_property
    def _first(self) -> dict[str, tuple[float, float, int]]:
        """The centre, scatter and count of each indicator that enough of the first throws had."""
        columns = {n: [past[n] for past in self.anchor if n in past] for n in self._least_margins()}
        return {
            name: (*centre_and_scatter(values), len(values))
            for name, values in columns.items()
            if len(values) >= 0.3 * len(self.anchor)
        }

    def checks(
        self, throw: Signature, indicators: dict[str, float] | None = None
    ) -> dict[str, Check]:
        """Each indicator of a throw that the first throws had too."""
        least, found = self._least_margins(), {}
        for name, value in (indicators or self.indicators(throw)).items():
            if name not in self._first:
                continue
            lately = [past[name] for past in self.recent if name in past]
            usual, scatter, first = self._first[name]
            if len(lately) >= 5:
                leeway = least[name] * (self.machine.margins.season if name == "rise" else 1)
                usual += min(max(0.0, median(lately[-11:]) - usual), leeway)
                scatter = max(scatter, centre_and_scatter(lately)[1])
            # Few throws tell little of the scatter, so it counts for more.
            margin = max(least[name], (3.5 + 12 / (first + len(lately))) * scatter)
            if name in ("swing", "roughness", "jump"):
                margin = max(margin, usual)
            found[name] = Check(name, value, usual, margin * self.machine.tolerance)
        return found

    def _least_margins(self) -> dict[str, float]:
        margins, step = self.machine.margins, self.typical("resolution")
        return {
            "duration": DURATION_MARGIN,
            "movement": margins.level + step / 2,
            "unloaded": margins.shape + step / 2,
            "unloaded_share": margins.shape / 2 + step,
            "rise": margins.rise + step,
            "deviation": 1.7 * margins.shape + step,
            "swing": margins.swing + step,
            "roughness": margins.roughness + step / 2,
            "jump": 1.3 * margins.shape + step,
            "tail": (0.5 if self.machine.unit == "W" else 0.36) + step,
            "tail_length": math.log(2 + 0.3 / max(0.2, self.typical("tail_s"))),
            "line": math.log(3),
        }

    def _rises(self, profile: Curve) -> Curve:
        """How far the second half stands above the reference, beyond what the start does."""
        early = middle((profile / self.profile)[self._early])
        # A light start alone is no rise, so it counts only by half.
        expected = max(early, (early + 1) / 2) * maximum_filter1d(self.profile, 3)
        rises: Curve = np.log(smoothed(profile / expected, 3))[_span(0.56, 0.98)]
        return rises

    def rise_course(self, throw: Signature) -> Literal["late", "steady", "levels_off", "passes"]:
        """How a rise above the reference comes about."""
        profile = smoothed(np.array(throw.profile), 3)
        # A series motor slows once its load rises, which draws out only what comes after.
        overrun = 1.0 if self.machine.three_phase else max(1, throw.duration_s / self.duration_s)
        ratio = np.interp(PROFILE_STEPS / overrun, PROFILE_STEPS, profile) / self.profile
        early, midway, later = (
            middle(ratio[part]) for part in (self._early, _span(0.52, 0.66), _span(0.7, 0.8))
        )
        rise = profile / maximum_filter1d(self.profile, 3) - early
        top = rise[_span(0.56, 0.98)].max()
        if rise[_span(0.72, 0.98)].max() < 0.8 * top:
            return "passes"
        if midway - early < 0.25 * top:
            return "late"
        return "steady" if later - midway > 0.25 * (midway - early) else "levels_off"

    def residual(self, profile: Curve) -> Curve:
        """A profile's departure in shape alone, forgiving small shifts in time, as a share."""
        scaled = profile / middle((profile / self.profile)[self._movement])
        outside = (scaled - np.clip(scaled, *self._envelope)) / np.maximum(self.profile, self.level)
        return smoothed(outside, 3)[self.edges[0] + 1 : -1]

    def has_hump(self, throw: Signature) -> bool:
        """Whether the largest departure in shape is upward, and within the movement."""
        residual = self.residual(np.array(throw.profile))
        largest = int(np.argmax(np.abs(residual)))
        at = self.edges[0] + 1 + largest
        return bool(residual[largest] > 0 and self._movement.start <= at < self._movement.stop)

    def line_growth(self, throw: Signature) -> Curve | None:
        """How many times each band's line exceeds the usual one."""
        if self._lines is None or len(throw.lines) != len(self._lines):
            return None
        growth: Curve = np.array(throw.lines) / np.maximum(self._lines, _FAINTEST_LINE)
        return growth

    def description(self) -> dict[str, object]:
        """The reference as a curve in time with its band, for people."""
        times = (np.arange(round(self.duration_s * RATE_HZ)) + 0.5) / RATE_HZ
        step_s = self.duration_s / PROFILE_POINTS
        centres = PROFILE_STEPS * self.duration_s
        curve = np.interp(times, centres, self.profile)
        scatter = np.array([centre_and_scatter(at)[1] for at in self.profiles.T.tolist()])
        least = self.machine.margins.level * self.level
        width = np.interp(times, centres, np.maximum(3 * scatter, least))
        edges = [edge * step_s for edge in (0, *self.edges, PROFILE_POINTS)]
        names = ("surge", "unloaded", "movement", "locking")
        return {
            "unit": self.machine.unit,
            "curve_rate_hz": RATE_HZ,
            "curve": curve,
            "low": np.maximum(0, curve - width),
            "high": curve + width,
            "duration_s": self.duration_s,
            "phases": {name: edges[n : n + 2] for n, name in enumerate(names)},
            "throws": len(self.throws),
        }
