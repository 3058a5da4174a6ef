"""Slow quantities of a relay room."""

import numpy as np

from drivers.source import Samples

_DAY_S = 86_400.0


def room_temperature_c(time_s: Samples) -> Samples:
    """A daily cycle, and spells of weather."""
    days = time_s / _DAY_S
    return np.asarray(20 + 3 * np.sin(2 * np.pi * days) + 2 * np.sin(2 * np.pi * days / 6.3))


def insulation_mohm(time_s: Samples, leak_mohm: float | Samples = np.inf) -> Samples:
    """A cable that is damper by night, with a leak to earth in parallel."""
    dry_mohm = 40 * (1 + 0.2 * np.sin(2 * np.pi * time_s / _DAY_S))
    return np.asarray(1 / (1 / dry_mohm + 1 / leak_mohm))
