"""One tick of a source in the black box, in as little memory as holds it exactly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_STEPS = np.float32(2**15)
_LEAST_PACKED = 10_000


class Piece:
    """Index it by row. The samples of a 16-bit converter take half the room of others."""

    def __init__(self, samples: NDArray[Any], rows: list[int]) -> None:
        # A frame is never written to, so one that is wanted whole is shared with the pipeline.
        chosen = samples if len(rows) == len(samples) else samples[rows]
        self._samples: NDArray[Any] = chosen.astype(np.float32, copy=False)
        if chosen.size >= _LEAST_PACKED:
            codes = np.empty(chosen.shape, dtype=np.int16)
            with np.errstate(invalid="ignore", over="ignore"):
                for row, packed in zip(self._samples, codes, strict=True):
                    packed[:] = steps = row * _STEPS
                    if not (packed == steps).all():
                        return
            self._samples = codes

    def __getitem__(self, rows: int | list[int]) -> NDArray[np.float32]:
        chosen = self._samples[rows]
        return np.asarray(chosen / _STEPS if chosen.dtype == np.int16 else chosen)
