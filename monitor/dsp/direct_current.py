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
    ends = np.arange(math.ceil(period), len(samples) + 1)
    means = np.interp(places[_STEPS_A_PERIOD:], ends, _period_means(samples, period))
    runs = sliding_window_view(means, _STEPS_A_PERIOD + 1)
    level = runs[:, 1:].mean(axis=1)
    least = (runs * np.sign(level)[:, None]).min(axis=1)
    return np.asarray(np.abs(level) * (least > np.abs(level) / 2))


def _period_means(samples: Reals, period: float) -> Reals:
    """The two outer samples count just so much that the mains cancels, at any rate."""
    inner, turn = math.ceil(period) - 2, math.pi / period
    outer = -math.sin(inner * turn) / math.sin(turn) / (2 * math.cos((inner + 1) * turn))
    sums = np.cumsum(samples[:-1])
    totals = sums[inner:] - sums[:-inner] + outer * (samples[inner + 1 :] + samples[: -inner - 1])
    return np.asarray(totals / (inner + 2 * outer))
