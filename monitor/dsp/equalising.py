"""Undoes the droop of a converter's own filter, given as its gain at each frequency."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from monitor.dsp.arrays import Reals

Gain = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_HALF_TAPS = 8
_WEIGHT_OUTSIDE = 0.003


def rms_factor(samples: Reals, rate_hz: float, gain: Gain | None) -> float:
    """What the RMS of this stretch must be multiplied by. A few of its samples may be NaN."""
    known = np.flatnonzero(~np.isnan(samples))
    if gain is None or not len(known):
        return 1.0
    filled = np.where(np.isnan(samples), samples[known].mean(), samples)
    # Whole, so that each frequency counts with its negative twin, and DC only once.
    powers = np.abs(fft.fft(filled * np.hanning(len(filled) + 2)[1:-1])) ** 2
    gains = gain(np.abs(fft.fftfreq(len(filled), 1 / rate_hz)))
    return math.sqrt(powers @ gains**-2 / powers.sum()) if powers.any() else 1.0


def band_equaliser(rate_hz: float, band: tuple[float, float], gain: Gain) -> Reals:
    """Second-order sections of a short filter that makes the gain 1 throughout a band."""
    # Imported here: it takes 40 MB, which a station of raw receivers needs for their samples.
    from scipy import signal

    hz = np.r_[np.linspace(*band, 64), np.linspace(0, rate_hz / 2, 64)]
    weights = np.repeat([1, _WEIGHT_OUTSIDE], 64)
    cosines = np.cos(2 * np.pi * np.outer(hz / rate_hz, np.arange(_HALF_TAPS + 1)))
    half = np.linalg.lstsq(cosines * (weights * gain(hz))[:, None], weights, rcond=None)[0]
    return np.asarray(signal.tf2sos(np.r_[half[:0:-1] / 2, half[0], half[1:] / 2], [1.0]))
