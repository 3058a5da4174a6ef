"""Cab-signal codes. Functions of absolute time, so blocks join without a seam."""

from collections.abc import Sequence

import numpy as np

from drivers.source import Samples
from monitor.simulation.waveforms import mains_cycles


def code_envelope(time_s: Samples, times_s: Sequence[float]) -> Samples:
    """1 in the pulses and 0 in the gaps. `rules.cab_codes.TIMES_S` has the standard times."""
    ends_s = np.cumsum(times_s)
    return np.asarray(np.searchsorted(ends_s, time_s % ends_s[-1], side="right") % 2 == 0, float)


def code_waveform(
    time_s: Samples, times_s: Sequence[float], carrier_hz: float, level: float | Samples = 1.0
) -> Samples:
    """`level` is the RMS during the pulses. The carrier drifts with the mains."""
    carrier = np.sqrt(2) * np.sin(2 * np.pi * mains_cycles(time_s) * carrier_hz / 50)
    return np.asarray(level * carrier * code_envelope(time_s, times_s))
