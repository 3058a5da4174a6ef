"""Counts impulses, such as arcs and lightning, in a stream that has had its mains removed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.dsp.arrays import Reals

_BLOCK_S = 0.02
_FEWEST_SAMPLES = 32
_FLANK = 12
_STANDS_OUT = 2.5


class ImpulseCounter:
    """An impulse is a peak well above the usual peaks of both the time before it and after it.

    So a keying pulse is none, and neither is a signal that comes or goes.
    """

    def __init__(self, rate_hz: float, channels: int) -> None:
        self.counts = np.zeros(channels, dtype=np.int64)
        self._block = max(_FEWEST_SAMPLES, round(_BLOCK_S * rate_hz))
        self._rest: Reals = np.empty((channels, 0))
        self._peaks: Reals = np.full((channels, 2 * _FLANK), np.nan)

    def push(self, samples: Reals, least: Reals) -> None:
        """Peaks no higher than each channel's `least` are not counted."""
        if self._rest.size:
            samples = np.hstack([self._rest, samples])
        whole = samples.shape[1] // self._block * self._block
        self._rest = samples[:, whole:]
        if not whole:
            return
        blocks = samples[:, :whole].reshape(len(samples), -1, self._block)
        peaks = np.hstack([self._peaks, (blocks.max(axis=2) - blocks.min(axis=2)) / 2])
        self._peaks = peaks[:, -2 * _FLANK :]
        usual = np.sort(sliding_window_view(peaks, _FLANK, axis=1), axis=2)[..., _FLANK * 2 // 3]
        usual = np.maximum(usual[:, : -_FLANK - 1], usual[:, _FLANK + 1 :])
        before, peak, after = (peaks[:, _FLANK + i : i - _FLANK] for i in (-1, 0, 1))
        high = peak > np.maximum(_STANDS_OUT * usual, least[:, None])
        self.counts += np.count_nonzero(high & (peak > before) & (peak >= after), axis=1)
