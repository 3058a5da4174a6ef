"""Where a line in the return current comes from. The thresholds are assumed."""

from collections.abc import Callable
from typing import Literal

from rules.interference import Traction

Origin = Literal["train_inverter", "substation", "booster", "ac_line", "undetermined"]

BOOSTER_HZ = (1200.0, 1800.0)
"""A booster rectifier switches in this range. Its k-th line is about 1/k of its first."""
_GLIDE_HZ_PER_S = 0.3
_MAINS_DRIFT_PER_S = 2e-4
"""A high mains harmonic moves with the mains, by up to this share of its frequency."""


def origin_of(
    line: tuple[float, float, float] | None,
    height_at: Callable[[float], float],
    traction: Traction,
    mains_hz: float,
) -> Origin:
    """`line` is a frequency, its change in a second, and its scatter about that course."""
    if line is None:
        return "undetermined"
    hz, hz_per_s, scatter_hz = line
    glide = max(_GLIDE_HZ_PER_S, _MAINS_DRIFT_PER_S * hz)
    if scatter_hz > max(glide, abs(hz_per_s)) / 10:
        return "undetermined"
    if abs(hz_per_s) > glide:
        return "train_inverter"
    if traction == "dc" and abs(hz - mains_hz) < 0.5:
        return "ac_line"
    firsts_hz = (hz / k for k in (2, 3, 4) if BOOSTER_HZ[0] <= hz / k <= BOOSTER_HZ[1])
    if traction == "dc" and any(height_at(first) > height_at(hz) for first in firsts_hz):
        return "booster"
    return "substation"
