"""The currents of a signal's filament lamps, on the 220 V side of their transformers."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples

DAY_V, NIGHT_V, DIMMED_V = 11.5, 9.0, 4.5
_DAY_A, _LEAKAGE_A = 0.11, 0.004
_EXPONENT = 0.55
"""A filament's resistance rises with its heat, so its current grows slower than its voltage."""


def lamp_currents(
    lit: Mapping[str, NDArray[np.bool_]], volts: float | Samples = DAY_V
) -> dict[str, Samples]:
    lit_a = _DAY_A * (volts / DAY_V) ** _EXPONENT
    return {lamp: np.where(on, lit_a, _LEAKAGE_A) for lamp, on in lit.items()}
