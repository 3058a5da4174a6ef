"""Hides impulses and lone missing samples from the estimate of a periodic signal."""

import numpy as np

from monitor.dsp.arrays import Reals

_MOST_PERIODS = 7
_STANDS_OUT = 3.0


def repeat_lag(period: float) -> int:
    """The few whole periods that come nearest to a whole number of samples, in samples."""
    lags = period * np.arange(1, _MOST_PERIODS + 1)
    return round(lags[(np.abs(lags - np.rint(lags)) + 0.01 * lags / period).argmin()])


def blank(samples: Reals, start: int, lag: int, segment: int) -> Reals:
    """A copy of `samples[:, start:]`, with outliers replaced by the samples `lag` earlier.

    The part from `start` is whole segments, none shorter than a period, and `start >= 2 * lag`.
    """
    result = samples[:, start:].copy()
    earlier = samples[:, start - lag : -lag]
    change = np.abs(result - earlier)
    peaks = np.fmax.reduce(change.reshape(len(samples), -1, segment), axis=2)
    # A periodic signal, a keyed one and a step all show in most segments. An impulse does not.
    usual = np.sort(np.nan_to_num(peaks, nan=np.inf), axis=1)[:, peaks.shape[1] // 2]
    limit = _STANDS_OUT * usual
    rows = np.flatnonzero(~(change.max(axis=1) <= limit) & np.isfinite(limit))
    row, column = np.nonzero(~(change[rows] <= limit[rows, None]))
    row = rows[row]
    once, twice = earlier[row, column], samples[row, start - 2 * lag + column]
    # Where the two earlier samples disagree, this one is only the echo of an impulse before it.
    sound = np.abs(once - twice) <= limit[row]
    lost = np.bincount(row, np.isnan(result[row, column]), len(samples))
    sound &= lost[row] <= result.shape[1] // 16
    result[row[sound], column[sound]] = once[sound]
    return result
