"""Hides impulses and lone missing samples from the estimate of a periodic signal."""

import numpy as np

from monitor.dsp.arrays import Reals

_MOST_PERIODS = 7
_STANDS_OUT = 3.0


def repeat_lag(period: float) -> int:
    """The few whole periods that come nearest to a whole number of samples, in samples."""
    lags = period * np.arange(1, _MOST_PERIODS + 1)
    return round(float(lags[(np.abs(lags - np.rint(lags)) + 0.01 * lags / period).argmin()]))


def blank(samples: Reals, count: int, segment: int, lag: int) -> Reals:
    """The last segments, with outliers replaced from the samples `lag` and `2 * lag` earlier.

    The result is float32, shaped (count, channels, segment). No segment is shorter than a period.
    """
    if (missing := count * segment + 2 * lag - samples.shape[1]) > 0:
        samples = np.hstack([np.full((len(samples), missing), np.nan), samples], dtype=np.float32)
    start = samples.shape[1] - count * segment
    recent = samples[:, start - lag :].astype(np.float32)
    now, before = (
        part.reshape(-1, count, segment).swapaxes(0, 1) for part in (recent[:, lag:], recent[:, :-lag])
    )
    result = now.copy()
    change = np.subtract(result, before, order="C")
    peaks = np.abs(change, out=change).max(axis=2)
    highest = peaks.max(axis=0)
    if (broken := np.isnan(peaks)).any():
        peaks[broken] = np.nan_to_num(np.fmax.reduce(change[broken], axis=1), nan=np.inf)
    # A periodic signal, a keyed one and a step all show in most segments. An impulse does not.
    middle = np.isfinite(peaks).sum(axis=0, keepdims=True) // 2
    limit = _STANDS_OUT * np.take_along_axis(np.sort(peaks, axis=0), middle, axis=0)[0]
    suspect = ~(highest <= limit) & np.isfinite(limit)
    if not suspect.any():
        return result
    parts, rows = np.nonzero(suspect & (broken | (peaks > limit)) & np.isfinite(peaks))
    index, place = np.nonzero(~(change[parts, rows] <= limit[rows, None]))
    part, row = parts[index], rows[index]
    column = start + part * segment + place
    once, twice = samples[row, column - lag], samples[row, column - 2 * lag]
    raw = samples[row, column]
    # Of three like samples the middle one is sound, whichever of them is the impulse.
    median = np.maximum(np.minimum(once, twice), np.minimum(np.maximum(once, twice), raw))
    lost = np.isnan(raw)
    lone = np.bincount(index, lost)[index] <= segment // 4
    stand_in = np.where(np.isnan(once), twice, once)
    result[part, row, place] = np.where(lost & lone, stand_in, np.where(np.isnan(median), raw, median))
    return result
