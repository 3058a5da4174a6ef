"""The matched receiver of an inductive wheel sensor. A wheel gives two lobes of opposite sign.

The filter and the lobes' shape follow a published design. The lengths and all limits are assumed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

LOBE_SPACING_M = 0.075
LOBE_WIDTH_SHARE = 1 / 3
"""A lobe is a Gaussian, whose deviation is this share of the spacing."""
FILTER_S = 0.00045
"""The deviation of the Gaussian filter, which matches a lobe at 200 km/h."""
LOWEST_RATE_HZ = 2000.0
LIMITER_V = 1.0

THRESHOLD_NOISES = 4.0
EDGE_SHARE = 0.4
"""A lobe must pass the threshold, and lasts while it is above this share of it."""
AREA_RATIO_MAX = 4.0
LONE_MIN_THRESHOLDS, LONE_MIN_S = 2.0, 0.003
"""A lower or a shorter lobe without a pair is noise or a spark."""

TRAIN_GAP_M, TRAIN_GAP_MIN_S = 30.0, 3.0
"""No vehicle has axles so far apart, so the train has passed."""
WEAK_SHARE = 0.7
"""Of the usual lobe."""
WEAK_THRESHOLDS = 2.5

NO_NOISE_V = 1e-5
FLAT_SHARE = 0.05
"""Of the usual noise. A live detector is never so quiet."""
NEVER_ALIVE_S = 600.0
"""The wait for a head that has shown neither noise nor a wheel."""
CIRCUIT_MARGIN_S, PARTNER_MARGIN_S = 10.0, 60.0
"""A train's wheels may come this long before or after a circuit, or another head, shows it."""
MISSED_TRAINS, MISSED_AMONG = 2, 5
"""A head is blamed when it has missed so many of the latest trains."""


@dataclass(frozen=True, slots=True)
class Lobe:
    sign: int
    start_s: float
    end_s: float
    centre_s: float
    height_v: float
    area_v_s: float

    @property
    def width_s(self) -> float:
        return self.end_s - self.start_s


ONE_WHEEL: dict[str, Callable[[Lobe, Lobe], bool]] = {
    "opposite signs": lambda a, b: a.sign != b.sign,
    "one follows the other closely": lambda a, b: b.start_s - a.end_s <= a.width_s + b.width_s,
    "alike in size": lambda a, b: 1 / AREA_RATIO_MAX <= a.area_v_s / b.area_v_s <= AREA_RATIO_MAX,
}
"""Two lobes, in their order, are an axle if all of these hold."""


def one_wheel(first: Lobe, second: Lobe) -> bool:
    return all(holds(first, second) for holds in ONE_WHEEL.values())


def spacing_s(first: Lobe, second: Lobe) -> float:
    """The lobes cancel where they overlap, which pushes their centres apart. This undoes that."""
    seen_s = true_s = second.centre_s - first.centre_s
    for _ in range(8):
        deviation_s = math.hypot(LOBE_WIDTH_SHARE * true_s, FILTER_S)
        true_s = seen_s * math.erf(true_s / (math.sqrt(8) * deviation_s))
    return true_s


def filter_gain(spacing_s: float) -> float:
    """The share of a lobe's height that leaves the filter."""
    return 1 / math.hypot(1, FILTER_S / (LOBE_WIDTH_SHARE * spacing_s))
