"""Plain measures of a short stretch of one channel. NaN where too much of it is unknown."""

import math

import numpy as np

from monitor.dsp.arrays import Reals

_MOST_UNKNOWN = 0.02
_FEWEST_IN_A_PERIOD = 12


def true_rms(samples: Reals) -> float:
    """Of DC and AC together. The taper makes it immune to a broken period at the ends."""
    known = ~np.isnan(samples)
    if np.count_nonzero(known) < max(1, (1 - _MOST_UNKNOWN) * len(samples)):
        return math.nan
    taper = np.hanning(len(samples) + 2)[1:-1][known]
    return math.sqrt(taper @ samples[known] ** 2 / taper.sum())


def ripple(samples: Reals, period: float) -> float:
    """Half the swing within a period of so many samples: the median, so a spike does not count."""
    length = max(_FEWEST_IN_A_PERIOD, math.ceil(period))
    swings = np.ptp(samples[: len(samples) // length * length].reshape(-1, length), axis=1)
    known = swings[~np.isnan(swings)]
    return float(np.median(known)) / 2 if 2 * len(known) > len(swings) else math.nan
