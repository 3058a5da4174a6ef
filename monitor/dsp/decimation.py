"""Lowers the rate of a stream by a whole factor."""

import math

import numpy as np

from monitor.dsp.arrays import Reals, row_groups

_ALIASES_DB = 80.0
# The nearer the new rate comes to twice the band, the longer the filter must be.
_LEAST_RATE_IN_BANDS = 2.28


class Decimator:
    """Keeps all up to `top_hz` within 0.02%, at the lowest rate that is cheap to reach.

    Output sample n is input sample `n * factor - delay`, and is NaN where that one is.
    """

    def __init__(self, rate_hz: float, channels: int, top_hz: float) -> None:
        self.factor = max(1, int(rate_hz / (_LEAST_RATE_IN_BANDS * top_hz)))
        self.rate_hz = rate_hz / self.factor
        self.delay = 0
        if self.factor == 1:
            return
        # Kaiser's formulas. SciPy has them too, but in a module that takes 40 MB.
        transition_rad = 2 * np.pi * (self.rate_hz - 2 * top_hz) / rate_hz
        count = math.ceil((_ALIASES_DB - 7.95) / (2.285 * transition_rad)) + 1
        self.delay = -(-count // (2 * self.factor)) * self.factor
        block = 2 * self.delay
        taps = np.kaiser(block + 1, 0.1102 * (_ALIASES_DB - 8.7))
        taps *= np.sinc(np.arange(-self.delay, self.delay + 1) / self.factor)
        taps /= taps.sum()
        # The filter spans two blocks, so two matrix products run it over all channels.
        weights = np.zeros((2 * block, block // self.factor), dtype=np.float32)
        for column, first in enumerate(range(0, block, self.factor)):
            weights[first : first + block + 1, column] = taps
        self._earlier, self._later = weights[:block], weights[block:]
        self._kept = np.full((channels, block), np.nan, dtype=np.float32)

    def push(self, samples: Reals) -> Reals:
        """Take float32 samples shaped (channels, samples), and return those now ready."""
        if self.factor == 1:
            return samples
        count = max(0, -(-(self._kept.shape[1] + samples.shape[1] - 2 * self.delay) // self.factor))
        lowered = np.empty((len(samples), count), dtype=np.float32)
        kept = [self._lower(self._kept[r], samples[r], lowered[r]) for r in row_groups(samples)]
        self._kept = np.vstack(kept)
        return lowered

    def _lower(self, earlier: Reals, samples: Reals, lowered: Reals) -> Reals:
        """Fill `lowered`, and return the samples that the next call needs."""
        block, count, start = 2 * self.delay, lowered.shape[1], earlier.shape[1]
        length = start + samples.shape[1]
        joined = np.empty((len(samples), -(-length // block) * block), dtype=np.float32)
        joined[:, :start], joined[:, start:length], joined[:, length:] = earlier, samples, 0
        kept = joined[:, count * self.factor : length].copy()
        lost = None
        if np.isnan(joined.max()):
            lost = np.isnan(joined[:, self.delay :: self.factor][:, :count])
            _bridge(joined[:, :length])
        blocks = joined.reshape(-1, block)
        sums = blocks @ self._earlier
        sums[:-1] += blocks[1:] @ self._later
        lowered[:] = sums.reshape(len(samples), -1)[:, :count]
        if lost is not None:
            lowered[lost] = np.nan
        return kept


def _bridge(samples: Reals) -> None:
    """Draw straight lines over unknown samples, which the filter would spread."""
    for row in samples:
        unknown = np.isnan(row)
        if unknown.all():
            row[:] = 0
        elif unknown.any():
            row[unknown] = np.interp(
                np.flatnonzero(unknown), np.flatnonzero(~unknown), row[~unknown]
            )
