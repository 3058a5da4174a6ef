"""Finds the sample rate behind a column of times, which may be rounded, jittered or uneven."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples

# Fewer odd steps than this are single lost or doubled rows, not a pattern of rounding.
_FEWEST_IN_A_PATTERN = 8
_LONGEST_ORDINARY_STEPS = 2.5


@dataclass(frozen=True, slots=True)
class Pace:
    """How the rows of a recording are spaced."""

    rate_hz: float
    even: bool = True
    """The rows were sampled at this rate, though some may be missing."""
    slack_s: float = 0.0
    """How far the times of evenly sampled rows stray, by rounding or jitter."""
    tick_s: float = 0.0
    """The resolution of times so coarse that several rows share each."""
    long_step_s: float = 0.0
    """A step that is long, yet ordinary, among uneven rows."""


def find_pace(times_s: Samples) -> Pace | None:
    """The pace of the first rows of a recording. None where their times never advance."""
    steps = np.diff(times_s)
    forward = steps[steps > 0]
    if not len(forward):
        return None
    usual = float(np.quantile(forward, 0.5, method="lower"))
    ordinary = np.abs(steps) < _LONGEST_ORDINARY_STEPS * usual
    odd = ordinary & (np.abs(steps / usual - 1) > 0.5)
    coarse = np.mean(steps == 0) > 0.4 and len(steps) > 3
    if not coarse and odd.sum() < _FEWEST_IN_A_PATTERN:
        ordinary &= ~odd
    # Where rows share a time, only the first of them is known to stand at it.
    telling = (
        np.r_[False, steps > 0] if coarse and len(forward) > 1 else np.r_[True, steps < np.inf]
    )
    period_s, stray_s, span_s = _fit(times_s, np.cumsum(np.r_[False, ~ordinary]), telling)
    steady = np.abs(steps / usual - 1) < 0.02
    tick_s = usual if coarse else 0.0
    if period_s > 0 and stray_s <= 1.5 * usual:
        rate_hz = _roundest(1 / period_s, min(2 * stray_s / span_s, 0.02))
        return Pace(rate_hz, slack_s=stray_s + tick_s, tick_s=tick_s)
    long_step_s = float(np.quantile(forward, 0.9))
    if coarse:
        rows_a_tick = len(steps) / len(forward)
        return Pace(_roundest(rows_a_tick / usual, 0.1), False, 0.0, tick_s, long_step_s)
    if steady.mean() >= 0.5:
        rate_hz = _roundest(1 / float(steps[steady].mean()), float(steps[steady].std()) / usual)
        return Pace(rate_hz, long_step_s=long_step_s)
    short_step_s = min(usual, 2 * float(np.quantile(forward, 0.25)))
    return Pace(_roundest(1 / short_step_s, 0.1), even=False, long_step_s=long_step_s)


def _fit(
    times_s: Samples, runs: NDArray[np.int_], telling: NDArray[np.bool_]
) -> tuple[float, float, float]:
    """One slope through all unbroken runs: the period, the spread about it, and the longest run."""
    runs = np.unique(runs[telling], return_inverse=True)[1]

    def centred(values: Samples) -> Samples:
        return np.asarray(values - (np.bincount(runs, values) / np.bincount(runs))[runs])

    rows, times_s = centred(np.flatnonzero(telling).astype(float)), centred(times_s[telling])
    if not rows.any():
        return 0.0, 0.0, 0.0
    period_s = float(rows @ times_s / (rows @ rows))
    return period_s, float(np.ptp(times_s - period_s * rows)), float(np.ptp(times_s))


def _roundest(rate_hz: float, doubt: float) -> float:
    """The simplest rate, or rate of the simplest period, within this relative doubt."""
    for digits in range(1, 10):
        for near_hz in (float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")):
            if math.isclose(near_hz, rate_hz, rel_tol=max(doubt, 1e-9)):
                return near_hz
    return rate_hz
