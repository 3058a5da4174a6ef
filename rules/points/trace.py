"""What the rules are given: the curves of one run of a feed, and how to read them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Curve = NDArray[np.float64]

RATE_HZ = 25.0
"""All curves have this rate, whatever the inputs' rates."""


def count(seconds: float) -> int:
    """How many points of a curve make up this time."""
    return round(seconds * RATE_HZ)


def middle(curve: Curve) -> float:
    """The median. On curves this short, NumPy's own takes ten times as long."""
    ordered, size = np.sort(curve), len(curve)
    return float(ordered[size // 2] + ordered[(size - 1) // 2]) / 2 if size else np.nan


def smoothed(curve: Curve, points: int) -> Curve:
    """A running median, which drops spikes and keeps steps."""
    result: Curve = median_filter(curve, points | 1, mode="nearest")
    return result


@dataclass(frozen=True, slots=True)
class Margins:
    """The least changes that count, as shares of the usual level.

    They depend on how the quantity answers to load: a series motor's current as its square root,
    power in proportion, and an induction motor's current hardly at all.
    """

    level: float
    shape: float
    rise: float
    swing: float
    roughness: float
    clutch: float
    wear: float
    season: float = 1.0
    """How far, in margins, a rise in the curve's second half may become usual."""
    hump: float = 0.2
    """How far a passing load must stand above the most that sound throws draw there."""


# A DC machine's clutch slips only 25-30% above its usual current, which leaves wear little room.
DC_CURRENT = Margins(
    level=0.14,
    shape=0.10,
    rise=0.08,
    swing=0.08,
    roughness=0.05,
    clutch=0.10,
    wear=0.18,
    season=0.8,
)
AC_CURRENT = Margins(
    level=0.18, shape=0.08, rise=0.08, swing=0.05, roughness=0.006, clutch=0.06, wear=0.20, hump=0.1
)
# Healthy power wanders by 20% either way, and the first throws may all lie at the low end.
POWER = Margins(
    level=0.28, shape=0.25, rise=0.25, swing=0.18, roughness=0.05, clutch=0.15, wear=0.55, hump=0.4
)


@dataclass(frozen=True, slots=True)
class Machine:
    """A machine as it is wired, with the site's limits."""

    three_phase: bool
    unit: str
    """Of the load curve: "A" or "W"."""
    min_duration_s: float | None = None
    max_duration_s: float | None = None
    tolerance: float = 1.0
    clutch_ratios: tuple[float, float] = (1.15, 1.7)
    phases: str = "ABC"
    """The phase of each current probe."""

    @property
    def margins(self) -> Margins:
        if self.unit == "W":
            return POWER
        return AC_CURRENT if self.three_phase else DC_CURRENT

    def named(self, quantity: str) -> str:
        """The name of a level with its unit, such as `clutch_a`."""
        return f"{quantity}_{self.unit.lower()}"


@dataclass(frozen=True, slots=True)
class Trace:
    """Magnitudes without offsets or gaps, from the first current to the last."""

    first: int
    """The index of the first point on the station's timeline."""
    load: Curve
    currents: Curve
    """A row for each probe; none where only power is wired."""
    noise: float = 0.0
    """The load's standard deviation at rest."""
    hold: int = 1
    """How many points one sample of a slow input fills."""
    whole: bool = True
    """No part before the end is missing."""
    end_seen: bool = True
    turned_back: bool = False
    """The motor was reversed under a heavy load, with no pause."""

    @property
    def drive(self) -> Curve:
        """The curve that shows best when the motor runs."""
        return self.currents.max(axis=0) if len(self.currents) else self.load

    def part(self, start: int, stop: int) -> "Trace":
        return replace(
            self,
            first=self.first + start,
            load=self.load[start:stop],
            currents=self.currents[:, start:stop],
            end_seen=self.end_seen or stop < len(self.load),
        )
