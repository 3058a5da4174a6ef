"""Lead-acid batteries. Every number here is assumed. Voltages are for one cell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FLOAT_MIN_V, FLOAT_MAX_V = 2.1, 2.3
BOOST_MAX_V = 2.45
EXHAUSTED_V = 1.8
CAPACITY_MIN_SHARE = 0.8
CHARGE_EFFICIENCY = 0.85
LIKE_CURRENTS = 2.1
"""Capacity depends on the current, so discharges are compared only within this factor."""

TURN_V = 0.04
"""With no current wired: a fall of this much begins a discharge, and a rise ends it."""
SHORTEST_DISCHARGE_S = 20.0
"""Longer than the throw of a point, which a healthy charger leaves to the battery."""
LONGEST_PAUSE_S = 300.0
LONGEST_GAP_S = 1800.0
"""A discharge is taken to go on through a gap in the data, up to this long."""
LONGEST_STEADY_GAP_S, SAME_LOAD_SHARE = 6 * 3600.0, 0.1
"""Or this long, if the load is then the same within this share, and the voltage is lower."""
UNSEEN_MAX_SHARE = 0.1
"""A discharge with more of its time in gaps does not measure the capacity."""

FULL_AFTER_S = {0.05: 3600.0, 0.0: 24 * 3600.0}
"""With no current, a battery is full when it has stood so far above the float limit for so long.
One that rests after a shallow discharge, or half a charge, is above that limit too."""

SHARE_DRAWN = {1.8: 1.0, 1.88: 0.9, 1.94: 0.75, 2.0: 0.5, 2.05: 0.25, 2.1: 0.0}
"""By the voltage under a steady load that the battery can carry for some hours."""
_TELLING_SHARE = 0.4


@dataclass(frozen=True, slots=True)
class State:
    """A battery at one moment. None is unknown, or not wired."""

    volts: float
    discharging: bool
    charging: bool
    mains: bool | None
    time_left_h: float | None


@dataclass(frozen=True, slots=True)
class Bounds:
    """The limits of a whole battery."""

    float_min_v: float
    float_max_v: float
    boost_max_v: float
    exhausted_v: float
    reserve_min_h: float


CONDITIONS: dict[str, Callable[[State, Bounds], bool]] = {
    "BT_EXHAUSTED": lambda s, b: s.volts <= b.exhausted_v,
    "BT_CHARGER": lambda s, b: s.discharging and s.mains is True,
    "BT_DISCHARGING": lambda s, b: s.discharging and s.mains is not True,
    "BT_RESERVE_LOW": lambda s, b: s.time_left_h is not None and s.time_left_h < b.reserve_min_h,
    "BT_FLOAT_LOW": lambda s, b: s.volts < b.float_min_v and not (s.discharging or s.charging),
    "BT_FLOAT_HIGH": lambda s, b: s.volts > b.float_max_v,
    "BT_OVERVOLTAGE": lambda s, b: s.volts > b.boost_max_v,
}
WAIT_S = {"BT_FLOAT_LOW": 3 * 3600.0, "BT_FLOAT_HIGH": 12 * 3600.0}
"""A healthy battery rests low after a discharge, and is then boosted for hours."""


def time_left_h(
    cell_v: float, elapsed_h: float | None, left_ah: float | None, current_a: float | None
) -> float | None:
    """The lesser of two estimates: from the charge that is left, and from the voltage.

    `elapsed_h` is the time that the present load would take to draw what is gone since full.
    """
    estimates = []
    if left_ah is not None and current_a:
        estimates.append(max(0.0, left_ah) / current_a)
    share = float(np.interp(cell_v, list(SHARE_DRAWN), list(SHARE_DRAWN.values())))
    if elapsed_h is not None and share >= _TELLING_SHARE:
        estimates.append(elapsed_h * (1 - share) / share)
    return min(estimates, default=None)
