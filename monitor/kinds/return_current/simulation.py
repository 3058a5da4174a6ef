"""Traction return current, in amperes. Functions of time, so blocks join without a seam."""

from collections.abc import Mapping

import numpy as np

from drivers.source import Samples
from monitor.simulation.waveforms import DC_TRACTION, harmonics, keyed_carrier, mains_cycles
from rules.interference import Traction

INVERTER_TRAIN_A = {
    25: 1.41,
    420: 0.37,
    480: 0.40,
    580: 0.55,
    720: 0.42,
    780: 0.52,
    4545: 0.50,
    5000: 0.15,
    5555: 0.21,
}
"""The largest levels that were measured under one inverter-fed train, by frequency."""

_AC_SHAPE = {order: order**-1.5 for order in range(1, 16, 2)}
_DC_RIPPLE = 0.01
_ICING_SHARE = 0.2
_ICING_EVERY_S = 1.7
_ICING_PULSE_S = 0.08


def return_current(
    time_s: Samples,
    load_a: float | Samples,
    traction: Traction = "ac",
    *,
    tones_a: Mapping[int, float] | None = None,
    icing: bool = False,
    mains_hz: float = 50.0,
) -> Samples:
    """The current of both rails. `load_a` is the RMS of the mains fundamental, or the DC.

    The harmonics reach the 15th order on AC and the 18th on DC, so 2000 samples/s carry them.
    `tones_a` adds steady tones: 50 Hz on a DC line is induction, and 100 Hz a rectifier fault.
    """
    cycles = mains_cycles(time_s, mains_hz)
    if traction == "ac":
        current = load_a * harmonics(cycles, _AC_SHAPE)
    else:
        ripple = {order: share for order, share in DC_TRACTION.items() if order <= 18}
        current = load_a * (1 + _DC_RIPPLE * harmonics(cycles, ripple))
    if icing:
        arcing = time_s % _ICING_EVERY_S < _ICING_PULSE_S
        current = current + _ICING_SHARE * np.sqrt(2) * load_a * arcing
    for hz, level_a in (tones_a or {}).items():
        current = current + keyed_carrier(time_s, hz, 0, level_a, phase_deg=hz)
    return np.asarray(current)


def rails(current: Samples, asymmetry_pct: float | Samples) -> tuple[Samples, Samples]:
    """The currents of rail A, which takes more, and of rail B."""
    share = (1 + asymmetry_pct / 100) / 2
    return current * share, current * (1 - share)
