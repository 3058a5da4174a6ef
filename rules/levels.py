"""Any measured value: its presets, steps and swings. Every number here is assumed."""

from collections.abc import Sequence
from statistics import median
from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "insulation": {"unit": "MΩ", "min": 1.0},
    "fuse": {},
    "panel_output": {"unit": "V"},
    "room_temperature": {"unit": "°C", "min": 5.0, "max": 35.0},
}
SHARES_OF_NOMINAL = {"min": 0.9, "max": 1.1, "step_max": 0.08, "fluctuation_max": 0.05}

PIECE = 10
"""Steps and swings are sought in pieces of this many samples, taken a second or more apart."""
PIECES = 6
TREND_HOURS = 30 * 24
TREND_WARNING_DAYS = 14.0


def step(samples: Sequence[float]) -> float:
    """From the last piece but one to the last. A spike moves neither median."""
    return median(samples[-PIECE:]) - median(samples[-2 * PIECE : -PIECE])


def swing(samples: Sequence[float]) -> float:
    """The range that each third of the samples reaches. One step or one dip fills two at most."""
    third = len(samples) // 3
    parts = (samples[n * third : (n + 1) * third] for n in range(3))
    return min(max(part) - min(part) for part in parts)
