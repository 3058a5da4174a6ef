"""A robust trend through a history, and the days left until it reaches a limit.

The history is reduced to one median for each whole day, which removes daily cycles and outliers.
The slope is the median of the slopes between all pairs of days (Theil-Sen). Its range is Sen's,
widened where the residuals run in spells, as weather does.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

DAY_S = 86_400.0
FEWEST_GROUPS = 6
HORIZON_DAYS = 3650.0
_MOST_GROUPS = 60
_Z_99 = 2.58

_Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class DaysLeft:
    """The estimate, and the range that the scatter allows."""

    days: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Trend:
    """A straight line through a history."""

    value: float
    """Where the line stands at the time of the latest entry."""
    scatter: float
    """The standard deviation of the days about the line."""
    slope_per_day: float
    slope_low: float
    slope_high: float
    drifting: bool
    """The slope is beyond doubt, and shows in both halves: it is neither noise nor one step."""

    def days_left(self, limit: float, *, rising: bool) -> DaysLeft | None:
        """Time to an upper (`rising`) or a lower limit. None unless it drifts that way."""
        sign = 1.0 if rising else -1.0
        if not self.drifting or sign * self.slope_per_day <= 0:
            return None
        distance = sign * (limit - self.value)
        slowest, fastest = sorted((abs(self.slope_low), abs(self.slope_high)))
        days = max(0.0, distance) / abs(self.slope_per_day)
        if days > HORIZON_DAYS:
            return None
        low = max(0.0, distance - self.scatter) / fastest
        high = max(0.0, distance + self.scatter) / slowest
        return DaysLeft(days, low, min(high, HORIZON_DAYS))


def fit_trend(times_s: ArrayLike, values: ArrayLike, cycle_s: float = DAY_S) -> Trend | None:
    """Fit a history, in any order; NaN is left out. None if it covers fewer than six cycles.

    Give a shorter `cycle_s` only where the history cannot hold a daily cycle.
    """
    times, levels = np.asarray(times_s, dtype=float), np.asarray(values, dtype=float)
    known = np.isfinite(times) & np.isfinite(levels)
    if known.sum() < FEWEST_GROUPS:
        return None
    days, medians = _cycle_medians(times[known], levels[known], cycle_s)
    if len(days) < FEWEST_GROUPS:
        return None
    slopes = _pair_slopes(days, medians)
    slope = float(np.median(slopes))
    value = float(np.median(medians - slope * days))
    residuals = medians - value - slope * days
    scatter = 1.4826 * float(np.median(np.abs(residuals)))
    low, high = _slope_range(slopes, np.clip(residuals, -3 * scatter, 3 * scatter))
    halves = zip(np.array_split(days, 2), np.array_split(medians, 2), strict=True)
    drifting = low * high > 0 and all(
        np.median(_pair_slopes(*half)) / slope > 0.25 for half in halves
    )
    return Trend(value, scatter, slope, low, high, drifting)


def _cycle_medians(times_s: _Array, values: _Array, cycle_s: float) -> tuple[_Array, _Array]:
    """Each group's time in days from the latest entry, and its median value."""
    ages_s = times_s.max() - times_s
    width_s = cycle_s * max(1, math.ceil(ages_s.max() / cycle_s / _MOST_GROUPS))
    groups = ages_s // width_s
    members = [groups == group for group in np.unique(groups)]
    # The oldest group may hold only a part of a cycle, which would tilt the line.
    if len(members) > 1 and members[-1].sum() < 0.8 * np.median([m.sum() for m in members]):
        members.pop()
    days = np.array([-np.median(ages_s[m]) / DAY_S for m in members])
    return days, np.array([np.median(values[m]) for m in members])


def _pair_slopes(days: _Array, values: _Array) -> _Array:
    first, second = np.triu_indices(len(days), 1)
    return (values[second] - values[first]) / (days[second] - days[first])


def _slope_range(slopes: _Array, residuals: _Array) -> tuple[float, float]:
    count, energy = len(residuals), float(residuals @ residuals)
    lagged = float(residuals[1:] @ residuals[:-1])
    persistence = min(0.9, max(0.0, lagged / energy)) if energy else 0.0
    variance = count * (count - 1) * (2 * count + 5) / 18 * (1 + persistence) / (1 - persistence)
    share = min(0.5, _Z_99 * math.sqrt(variance) / 2 / len(slopes))
    low, high = np.quantile(slopes, (0.5 - share, 0.5 + share))
    return float(low), float(high)
