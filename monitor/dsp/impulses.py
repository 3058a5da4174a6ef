"""Counts impulses, such as arcs and lightning, in a stream that has had its mains removed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.dsp.arrays import Reals, row_groups

_BLOCK_S = 0.02
_FEWEST_SAMPLES = 32
_FLANK = 12
_STANDS_OUT = 2.5


class FastPeaks:
    """Keeps what lowering the rate takes from an impulse: its height above the band that is left.

    `rate_hz` is the lowered rate. `factor` and `delay` are those of the `Decimator`.
    """

    def __init__(self, rate_hz: float, channels: int, factor: int, delay: int) -> None:
        self._block = factor * _block(rate_hz)
        # The second difference all but removes the mains, and triples the swing of a lone sample.
        self._share = (1 - 1 / factor) / 3
        self._rest: Reals = np.full((channels, delay + 1), np.nan, dtype=np.float32)
        self._peaks: Reals = np.empty((channels, 0))

    def push(self, samples: Reals) -> None:
        """Take samples at the full rate, before they are cleaned."""
        whole = max(0, self._rest.shape[1] + samples.shape[1] - 2) // self._block * self._block
        rests, peaks = [], []
        for rows in row_groups(samples):
            joined = np.concatenate([self._rest[rows], samples[rows]], axis=1)
            rests.append(joined[:, whole:].copy())
            slopes = joined[:, 1 : whole + 2] - joined[:, : whole + 1]
            bends = np.subtract(slopes[:, 1:], slopes[:, :-1], out=joined[:, :whole])
            peaks.append(_peaks(bends, self._block))
        self._rest = np.concatenate(rests)
        self._peaks = np.hstack([self._peaks, self._share * np.concatenate(peaks)])

    def take(self, count: int) -> Reals:
        """The oldest blocks' peaks, with 0 for unknown."""
        taken, self._peaks = self._peaks[:, :count], self._peaks[:, count:]
        return np.asarray(np.fmax(taken, 0))


class ImpulseCounter:
    """An impulse is a peak well above the usual peaks of both the time before it and after it.

    So a keying pulse is none, and neither is a signal that comes or goes.
    """

    def __init__(self, rate_hz: float, channels: int, fast: FastPeaks | None = None) -> None:
        self.counts = np.zeros(channels, dtype=np.int64)
        self._block, self._fast = _block(rate_hz), fast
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
        fresh = _peaks(samples[:, :whole], self._block)
        if self._fast:
            fresh += self._fast.take(fresh.shape[1])
        peaks = np.hstack([self._peaks, fresh])
        self._peaks = peaks[:, -2 * _FLANK :]
        usual = np.sort(sliding_window_view(peaks, _FLANK, axis=1), axis=2)[..., _FLANK * 2 // 3]
        usual = np.maximum(usual[:, : -_FLANK - 1], usual[:, _FLANK + 1 :])
        before, peak, after = (peaks[:, _FLANK + i : i - _FLANK] for i in (-1, 0, 1))
        high = peak > np.maximum(_STANDS_OUT * usual, least[:, None])
        self.counts += np.count_nonzero(high & (peak > before) & (peak >= after), axis=1)


def _block(rate_hz: float) -> int:
    return max(_FEWEST_SAMPLES, round(_BLOCK_S * rate_hz))


def _peaks(samples: Reals, block: int) -> Reals:
    blocks = samples.reshape(len(samples), samples.shape[1] // block, block)
    return np.asarray((blocks.max(axis=2) - blocks.min(axis=2)) / 2)
