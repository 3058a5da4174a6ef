"""Names for the kinds of array that the signal processing passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Phasors = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]


def patterns(known: Flags) -> list[tuple[Flags, Flags]]:
    """Each different row, with the rows that equal it. Channels mostly share their gaps."""
    if (known == known[0]).all():
        return [(known[0], np.ones(len(known), dtype=bool))]
    rows = {row.tobytes(): row for row in known}
    return [(row, (known == row).all(axis=1)) for row in rows.values()]


def row_groups(samples: Reals, most: int = 50_000) -> list[slice]:
    """A few rows at a time: the work on them stays in the cache, and needs little memory."""
    step = max(1, most // max(1, samples.shape[1]))
    return [slice(first, first + step) for first in range(0, len(samples), step)]
