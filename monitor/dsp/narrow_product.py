"""Multiplies by a matrix of slow waves in two steps, which is quicker at a high rate."""

import numpy as np

from monitor.dsp.arrays import Reals

_PIECES = range(32, 97)
_ROUNDING = 1e-12
_WORTH = 0.7


class NarrowProduct:
    """`waves` is float32, shaped (samples, waves).

    Over a short piece of time, all of them are sums of a few shapes. So each piece of a signal is
    first reduced to its shares of those shapes. Nothing is lost beyond the rounding of float32.
    """

    def __init__(self, waves: Reals) -> None:
        self._length, count = waves.shape
        self._waves, self._shapes = waves, None
        sizes = [size for size in _PIECES if self._length % size == 0]
        if not (sizes and count):
            return
        size = min(sizes, key=lambda size: abs(size - 64))
        pieces = waves.reshape(-1, size, count)
        every = np.hstack(list(pieces), dtype=float)
        powers, shapes = np.linalg.eigh(every @ every.T)
        shapes = shapes[:, powers > _ROUNDING * powers[-1]].astype(np.float32)
        if shapes.shape[1] * (1 / count + 1 / size) < _WORTH:
            self._waves, self._shapes = (shapes.T @ pieces).reshape(-1, count), shapes

    def shares(self, signals: Reals) -> Reals:
        """`signals @ waves`, for signals shaped (rows, samples)."""
        if self._shapes is not None:
            signals = (signals.reshape(-1, len(self._shapes)) @ self._shapes).reshape(
                len(signals), -1
            )
        return signals @ self._waves

    def signals(self, shares: Reals) -> Reals:
        """`shares @ waves.T`, for shares shaped (rows, waves)."""
        signals = shares @ self._waves.T
        if self._shapes is not None:
            signals = signals.reshape(-1, self._shapes.shape[1]) @ self._shapes.T
        return signals.reshape(-1, self._length)
