"""The detected output of an inductive wheel sensor: two Gaussian lobes for each wheel."""

import numpy as np
from numpy.typing import ArrayLike

from drivers.source import Samples

_WIDTH_M, _SPACING_M = 0.025, 0.075
_WAGON_M, _WAGON_AXLES_M = 13.9, (0.0, 1.85, 8.65, 10.5)


def axle_times_s(first_s: float, axles: int, speed_kmh: float) -> Samples:
    """When each axle of a train of four-axle wagons is over the sensor."""
    wagon, axle = np.divmod(np.arange(axles), len(_WAGON_AXLES_M))
    places_m = _WAGON_M * wagon + np.take(_WAGON_AXLES_M, axle)
    return np.asarray(first_s + places_m / abs(speed_kmh / 3.6))


def wheels(
    time_s: Samples,
    at_s: ArrayLike,
    speed_kmh: ArrayLike,
    height_v: ArrayLike = 0.5,
    negative_share: float = 1.0,
) -> Samples:
    """At a negative speed the negative lobe comes first. `negative_share` scales that lobe."""
    volts = np.zeros(len(time_s))
    for centre_s, kmh, peak_v in np.column_stack(np.broadcast_arrays(at_s, speed_kmh, height_v)):
        reach_s = 8 * _WIDTH_M / abs(kmh / 3.6)
        near = slice(*np.searchsorted(time_s, (centre_s - reach_s, centre_s + reach_s)))
        place_m = (time_s[near] - centre_s) * kmh / 3.6
        for side, share in ((1, 1.0), (-1, -negative_share)):
            lobe = np.exp(-0.5 * ((place_m + side * _SPACING_M / 2) / _WIDTH_M) ** 2)
            volts[near] += peak_v * share * lobe
    return volts
