"""Short windows of a stream at given times, which put inputs of any rate on one time grid."""

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

# A sample this close to a window's end, in sample periods, belongs to the next window.
_SLACK = 1e-3


class TrailingWindows:
    """Each window holds the last `length` samples before its end time."""

    def __init__(self, rate_hz: float, window_s: float) -> None:
        self._rate_hz = rate_hz
        self.length = max(1, round(rate_hz * window_s))
        self._kept = np.full(self.length + 1, np.nan)
        self._within = np.arange(self.length) + 1

    def push(self, samples: _Array, start_s: float, ends_s: _Array) -> _Array:
        """Take the next samples; return a row for each end time, which must fall among them."""
        joined = np.concatenate((self._kept, samples))
        self._kept = joined[-self.length - 1 :].copy()
        ends = np.ceil((ends_s - start_s) * self._rate_hz - _SLACK).astype(np.intp)
        return joined.take(ends[:, None] + self._within, mode="clip")
