"""Two-ports in chain form: U1 = A U2 + B I2, I1 = C U2 + D I2. Port 1 faces the source.

Any coefficient may be an array, and arrays broadcast.
"""

import cmath
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = float | NDArray[Any]
Phasors = complex | NDArray[Any]


def polar(magnitude: float, angle_deg: float) -> complex:
    return cmath.rect(magnitude, math.radians(angle_deg))


@dataclass(frozen=True, slots=True)
class TwoPort:
    """The default is a plain pair of wires. `first @ second` joins two in a chain."""

    a: Phasors = 1.0
    b: Phasors = 0.0
    c: Phasors = 0.0
    d: Phasors = 1.0

    def __matmul__(self, after: "TwoPort") -> "TwoPort":
        return TwoPort(
            self.a * after.a + self.b * after.c,
            self.a * after.b + self.b * after.d,
            self.c * after.a + self.d * after.c,
            self.c * after.b + self.d * after.d,
        )

    def input_for(self, volts: Phasors, amperes: Phasors) -> tuple[Phasors, Phasors]:
        """The voltage and current at port 1 that give these at port 2."""
        return self.a * volts + self.b * amperes, self.c * volts + self.d * amperes


def chain(parts: Iterable[TwoPort]) -> TwoPort:
    return reduce(matmul, parts, TwoPort())


def series(ohm: Phasors) -> TwoPort:
    return TwoPort(b=ohm)


def across(ohm: Phasors) -> TwoPort:
    return TwoPort(c=1 / ohm)


def transformer(ratio: float) -> TwoPort:
    """An ideal one. `ratio` is the voltage at port 1 over that at port 2."""
    return TwoPort(a=ratio, d=1 / ratio)


def line(rail_ohm_per_km: Phasors, ballast_ohm_km: Reals, length_km: Reals) -> TwoPort:
    gamma = np.sqrt(rail_ohm_per_km / ballast_ohm_km + 0j)
    wave_ohm = gamma * ballast_ohm_km
    cosh, sinh = np.cosh(gamma * length_km), np.sinh(gamma * length_km)
    return TwoPort(cosh, wave_ohm * sinh, sinh / wave_ohm, cosh)


def parse_phasor(text: str) -> complex:
    """Read `0.5@52` or `0.5∠52°` (a magnitude and degrees), or a plain number."""
    parts = re.split("[@∠]", text.strip().removesuffix("°").replace("−", "-"), maxsplit=1)
    try:
        magnitude, angle_deg = map(float, [*parts, "0"][:2])
    except ValueError:
        raise ValueError("should be a magnitude and an angle in degrees, such as 0.5@52") from None
    if not (magnitude == 0 or 1e-9 <= abs(magnitude) <= 1e9) or not abs(angle_deg) <= 360:
        raise ValueError("should have a magnitude of 1e-9 to 1e9, and an angle within 360°")
    return polar(magnitude, angle_deg)


def phasor_text(value: complex) -> str:
    """The form that `parse_phasor` reads."""
    return f"{abs(value):.4g}@{math.degrees(cmath.phase(value)):.1f}"
