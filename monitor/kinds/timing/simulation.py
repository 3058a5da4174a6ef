"""A relay that a capacitor holds up after its feed is cut."""

import math

import numpy as np

from drivers.source import Samples

_FEED_V, _RELEASE_V, _COIL_OHM = 24.0, 4.0, 1800.0


def slow_release(
    time_s: Samples, every_s: float, capacitor_uf: float | Samples = 1500.0
) -> dict[str, Samples]:
    """The feed, which is off for the second half of each period, and the relay's front contact."""
    off_s = time_s % every_s - every_s / 2
    holds_s = _COIL_OHM * capacitor_uf * 1e-6 * math.log(_FEED_V / _RELEASE_V)
    return {"start": np.where(off_s < 0, 1.0, 0.0), "end": np.where(off_s < holds_s, 1.0, 0.0)}
