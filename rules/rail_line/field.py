"""The rails' impedance and the ballast, from impedances measured at one end of the line.

The end equipment is disconnected. Each method finds the wave impedance and tanh γl.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

from rules.rail_line.two_port import polar

METER_SHARE = 0.10
METER_DEG = 2.0
"""Assumed."""
LONGEST_NEAR_SHORT_KM = 0.1
_WORST_BALLAST_DEG = 20.0


@dataclass(frozen=True, slots=True)
class Constants:
    """Ballast is a resistance: an angle in it shows an error, or a line that is not uniform."""

    rail_ohm_per_km: complex
    ballast_ohm_km: complex | None

    @property
    def plausible(self) -> bool:
        ballast_deg = math.degrees(cmath.phase(self.ballast_ohm_km or 1))
        inductive = 0 < cmath.phase(self.rail_ohm_per_km) < math.pi / 2
        return inductive and abs(ballast_deg) <= _WORST_BALLAST_DEG


def open_and_short(length_km: float, open_ohm: complex, short_ohm: complex) -> Constants:
    """The far end open, and then shorted."""
    return _constants(length_km, short_ohm, cmath.sqrt(short_ohm / open_ohm))


def two_shorts(length_km: float, short_ohm: complex, twice_as_far_ohm: complex) -> Constants:
    """A short at `length_km`, and then one twice as far."""
    return _constants(length_km, short_ohm, cmath.sqrt(2 * short_ohm / twice_as_far_ohm - 1))


def two_loads(
    loads_ohm: tuple[complex, complex], length_km: float, first_ohm: complex, second_ohm: complex
) -> Constants:
    """Two known loads at the far end in turn, and the impedance measured with each."""
    # Measured = (load + short) / (1 + load / open), which is linear in short and 1 / open.
    first_load, second_load = loads_ohm
    open_siemens = ((first_ohm - first_load) - (second_ohm - second_load)) / (
        second_ohm * second_load - first_ohm * first_load
    )
    short_ohm = first_ohm - first_load + first_ohm * first_load * open_siemens
    return _constants(length_km, short_ohm, cmath.sqrt(short_ohm * open_siemens))


def near_short(length_km: float, short_ohm: complex) -> Constants:
    """A short so near, usually 50 m, that nothing leaks through the ballast."""
    return Constants(short_ohm / length_km, None)


def with_meter_errors(
    method: Callable[..., Constants], length_km: float, measured_ohm: Sequence[complex]
) -> list[Constants]:
    """The results with each measurement right, or wrong by as much as a hand-held meter may be."""
    errors = [polar(1 + m * METER_SHARE, a * METER_DEG) for m, a in product((-1, 0, 1), repeat=2)]
    results = []
    for factors in product(errors, repeat=len(measured_ohm)):
        wrong_ohm = (ohm * factor for ohm, factor in zip(measured_ohm, factors, strict=True))
        try:
            results.append(method(length_km, *wrong_ohm))
        except (ZeroDivisionError, ValueError):
            continue
    return results


def _constants(length_km: float, short_ohm: complex, tanh: complex) -> Constants:
    """Raises `ZeroDivisionError` or `ValueError` where the measurements show no line."""
    wave_ohm = short_ohm / tanh
    if wave_ohm.real < 0:
        wave_ohm, tanh = -wave_ohm, -tanh
    # tanh repeats every half wavelength. With a real ballast, γ has the wave impedance's angle.
    turn = cmath.atanh(tanh)
    gamma_l = min((turn, turn + math.pi * 1j), key=lambda g: abs(cmath.phase(wave_ohm / g)))
    return Constants(gamma_l * wave_ohm / length_km, wave_ohm * length_km / gamma_l)
