"""Hides impulses and lone missing samples from the estimate of a periodic signal."""

import numpy as np

from monitor.dsp.arrays import Reals, row_groups

_MOST_PERIODS = 7
_STANDS_OUT = 3.0
_GROUP_SAMPLES = 200_000


def repeat_lag(period: float) -> int:
    """The few whole periods that come nearest to a whole number of samples, in samples."""
    lags = period * np.arange(1, _MOST_PERIODS + 1)
    return round(float(lags[(np.abs(lags - np.rint(lags)) + 0.01 * lags / period).argmin()]))


def blank(samples: Reals, count: int, segment: int, lag: int) -> Reals:
    """The last segments, with outliers replaced from the samples `lag` and `2 * lag` earlier.

    The result is float32, shaped (channels, count, segment). No segment is shorter than a period.
    """
    result = np.empty((len(samples), count, segment), dtype=np.float32)
    for rows in row_groups(samples[:, -count * segment :], _GROUP_SAMPLES):
        _blank(samples[rows], result[rows], lag)
    return result


def _blank(samples: Reals, result: Reals, lag: int) -> None:
    _, count, segment = result.shape
    if (missing := count * segment + 2 * lag - samples.shape[1]) > 0:
        samples = np.hstack([np.full((len(samples), missing), np.nan), samples], dtype=np.float32)
    start, recent = samples.shape[1] - count * segment, result.reshape(len(result), -1)
    recent[:] = samples[:, start:]
    change = np.empty_like(result)
    # All rows in one pass. The head of each is then put right.
    np.subtract(recent.ravel()[lag:], recent.ravel()[:-lag], out=change.ravel()[lag:])
    heads = change.reshape(recent.shape)[:, :lag]
    heads[:] = recent[:, :lag] - samples[:, start - lag : start].astype(np.float32)
    peaks = np.abs(change, out=change).max(axis=2)
    if (broken := np.isnan(peaks)).any():
        peaks[broken] = np.nan_to_num(np.fmax.reduce(change[broken], axis=1), nan=np.inf)
    # A periodic signal, a keyed one and a step all show in most segments. An impulse does not.
    judged = np.isfinite(peaks)
    limit = _STANDS_OUT * np.sort(peaks)[np.arange(len(peaks)), judged.sum(axis=1) // 2, None]
    rows, parts = np.nonzero(judged & (broken | (peaks > limit)))
    if not rows.size:
        return
    index, place = np.nonzero(~(change[rows, parts] <= limit[rows]))
    row, part = rows[index], parts[index]
    column = start + part * segment + place
    once, twice = samples[row, column - lag], samples[row, column - 2 * lag]
    raw = samples[row, column]
    # Of three like samples the middle one is sound, whichever of them is the impulse.
    median = np.maximum(np.minimum(once, twice), np.minimum(np.maximum(once, twice), raw))
    lost = np.isnan(raw)
    lone = np.bincount(index, lost)[index] <= segment // 4
    stand_in = np.where(np.isnan(once), twice, once)
    sound = np.where(np.isnan(median), raw, median)
    result[row, part, place] = np.where(lost & lone, stand_in, sound)
