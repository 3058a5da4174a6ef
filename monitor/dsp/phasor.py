"""The level and phase of one steady tone."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.dsp.arrays import Reals


def phasor(samples: Reals, rate_hz: float, tone_hz: float) -> complex:
    """RMS and phase over a Hann window, which should hold five periods or more.

    Phases are comparable between channels that were sampled together. NaN is unknown.
    """
    return complex(samples @ _kernel(len(samples), tone_hz / rate_hz))


@lru_cache(maxsize=64)
def _kernel(length: int, cycles_a_sample: float) -> NDArray[np.complex128]:
    places = np.arange(length) + 0.5
    window = np.sin(np.pi * places / length) ** 2
    turns = np.exp(-2j * np.pi * cycles_a_sample * places)
    return np.asarray(np.sqrt(2) * window * turns / window.sum())
