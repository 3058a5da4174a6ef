"""Lowers the rate of a stream by a whole factor."""

import numpy as np
from scipy import signal

from monitor.dsp.arrays import Reals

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
        count, beta = signal.kaiserord(_ALIASES_DB, (self.rate_hz - 2 * top_hz) / (rate_hz / 2))
        self.delay = -(-count // (2 * self.factor)) * self.factor
        block = 2 * self.delay
        taps = signal.firwin(block + 1, 1 / self.factor, window=("kaiser", beta))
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
        block, kept = 2 * self.delay, self._kept.shape[1]
        length = kept + samples.shape[1]
        count = max(0, -(-(length - block) // self.factor))
        joined = np.empty((len(samples), -(-length // block) * block), dtype=np.float32)
        joined[:, :kept], joined[:, kept:length], joined[:, length:] = self._kept, samples, 0
        self._kept = joined[:, count * self.factor : length].copy()
        lost = None
        if np.isnan(joined.max()):
            lost = np.isnan(joined[:, self.delay :: self.factor][:, :count])
            _bridge(joined[:, :length])
        blocks = joined.reshape(-1, block)
        lowered = blocks @ self._earlier
        lowered[:-1] += blocks[1:] @ self._later
        lowered = lowered.reshape(len(samples), -1)[:, :count]
        if lost is not None:
            lowered[lost] = np.nan
        return lowered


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
