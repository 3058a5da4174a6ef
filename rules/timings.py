"""The times between two contacts' changes. Every number here is assumed."""

from dataclasses import dataclass
from typing import Literal

from rules.catalogue import Priority

Edge = Literal["make", "break"]


@dataclass(frozen=True, slots=True)
class Preset:
    start_on: Edge = "make"
    end_on: Edge = "make"
    min_s: float | None = None
    max_s: float | None = None
    drift_max_pct: float | None = 25.0
    held: bool = True
    """If the start contact changes back first, the operation was called off."""
    needs_start: bool = False
    """An end with no start is a time of zero, as when a train comes with no warning."""
    short_priority: Priority | None = None


PLAIN = Preset(held=False)
PRESETS = {
    "slow_release": Preset("break", "break", min_s=4),
    "route_release": Preset(min_s=180, max_s=240, short_priority="critical"),
    "route_release_shunting": Preset(min_s=60, max_s=90),
    "route_release_clear": Preset(min_s=6, max_s=12),
    # The warning time follows each train's speed, so it has no usual value.
    "crossing_warning": Preset(
        min_s=30, drift_max_pct=None, needs_start=True, short_priority="critical"
    ),
    "boom_delay": Preset("make", "break", min_s=13, max_s=15),
    "boom_travel": Preset("break", "make", max_s=12),
}

LEARNED_FROM, LATELY_FROM = 20, 5
GOOD_TO_CLEAR = 3
"""So many operations in a row must be within a limit, since such faults come and go."""
BOUNCE_S = 0.05
