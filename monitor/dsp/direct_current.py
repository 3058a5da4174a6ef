"""The direct component of an alternating waveform, period by period."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.dsp.arrays import Reals

_STEPS_A_PERIOD = 16


def direct_component(samples: Reals, period: float, span: int) -> Reals:
    """Its size at even steps through the last `span` samples, which two periods must precede.

    A step in the alternating amplitude also moves the mean over a period, but for less than one
    period. So a mean counts only where it has stood for that long. NaN where a sample is.
    """
    step = period / _STEPS_A_PERIOD
    samples = samples[-span - math.ceil(2 * period + step) :]
    places = len(samples) - step * np.arange(math.ceil(span / step) + 2 * _STEPS_A_PERIOD)[::-1]
    sums = np.interp(places, np.arange(len(samples) + 1), np.append(0, np.cumsum(samples)))
    means = (sums[_STEPS_A_PERIOD:] - sums[:-_STEPS_A_PERIOD]) / period
    runs = sliding_window_view(means, _STEPS_A_PERIOD + 1)
    level = runs[:, 1:].mean(axis=1)
    least = (runs * np.sign(level)[:, None]).min(axis=1)
    return np.asarray(np.abs(level) * (least > np.abs(level) / 2))
