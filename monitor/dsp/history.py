"""The latest samples of a stream."""

import numpy as np
from numpy.typing import DTypeLike

from monitor.dsp.arrays import Reals


class History:
    """A sliding window over all channels. It starts as NaN."""

    def __init__(self, channels: int, length: int, dtype: DTypeLike, spare: float = 1.0) -> None:
        # With room to spare, the window is moved now and then, and not on every block.
        self._buffer: Reals = np.full(
            (channels, length + round(spare * length)), np.nan, dtype=dtype
        )
        self._length = self._end = length

    @property
    def latest(self) -> Reals:
        """Shape (channels, length). A view, good until the next `add`."""
        return self._buffer[:, self._end - self._length : self._end]

    def add(self, block: Reals) -> None:
        block = block[:, -self._length :]
        count = block.shape[1]
        if self._end + count > self._buffer.shape[1]:
            kept = self._length - count
            for row in self._buffer:
                row[:kept] = row[self._end - kept : self._end]
            self._end = kept
        self._buffer[:, self._end : self._end + count] = block
        self._end += count
