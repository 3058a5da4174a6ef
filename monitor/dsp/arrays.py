"""Names for the kinds of array that the signal processing passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Phasors = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
