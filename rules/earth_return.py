"""The coupling of two wires that return through the earth, and what one induces in the other."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_MU0_H_PER_KM = 4e-4 * math.pi
_MU0_H_PER_M = _MU0_H_PER_KM / 1000
_EULER = 1.7811


@dataclass(frozen=True, slots=True)
class Pair:
    """Two parallel wires. For a wire's self impedance, both are it, and `apart_m` is its radius."""

    height_m: float
    other_height_m: float
    apart_m: float
    """Sideways."""

    @property
    def distance_m(self) -> float:
        return math.hypot(self.height_m - self.other_height_m, self.apart_m)

    @property
    def heights_m(self) -> float:
        return self.height_m + self.other_height_m


def carson(pair: Pair, hz: float, earth_s_per_m: float) -> complex:
    """The mutual impedance in Ω/km, by Carson's integral."""
    inverse_depth = cmath.sqrt(2j * math.pi * hz * _MU0_H_PER_M * earth_s_per_m)
    integral = 0j
    # The cosine is two exponentials. Along a ray into the complex plane each dies away within a
    # few turns, however far apart the wires are. The rays stay short of the root's branch point.
    for rate_m in (complex(pair.heights_m, pair.apart_m), complex(pair.heights_m, -pair.apart_m)):
        ray = cmath.exp(-0.4j * cmath.phase(rate_m)) / abs(rate_m)
        logs, step = np.linspace(-30, 5, 701, retstep=True)
        wave = np.exp(logs) * ray
        terms = wave * np.exp(-rate_m * wave) / (wave + np.sqrt(wave**2 + inverse_depth**2))
        integral += complex(terms.sum() * step / 2)
    image_m = math.hypot(pair.heights_m, pair.apart_m)
    return 1j * hz * _MU0_H_PER_KM * (math.log(image_m / pair.distance_m) + 2 * integral)


def logarithmic(pair: Pair, hz: float, earth_s_per_m: float) -> complex:
    """The first terms of Carson's series. Good only far inside `skin_depth_m`."""
    reach = _EULER * pair.distance_m * math.sqrt(2) / skin_depth_m(hz, earth_s_per_m)
    return hz * _MU0_H_PER_KM * complex(math.pi / 4, math.log(2 / reach) + 0.5)


def complex_depth(pair: Pair, hz: float, earth_s_per_m: float) -> complex:
    """The earth as a perfect mirror at a complex depth."""
    depth_m = skin_depth_m(hz, earth_s_per_m) / (1 + 1j)
    image_m = cmath.sqrt((pair.heights_m + 2 * depth_m) ** 2 + pair.apart_m**2)
    return 1j * hz * _MU0_H_PER_KM * cmath.log(image_m / pair.distance_m)


METHODS: dict[str, Callable[[Pair, float, float], complex]] = {
    "carson": carson,
    "logarithmic": logarithmic,
    "complex_depth": complex_depth,
}


def skin_depth_m(hz: float, earth_s_per_m: float) -> float:
    return 1 / math.sqrt(math.pi * hz * _MU0_H_PER_M * earth_s_per_m)


def logarithmic_holds(pair: Pair, hz: float, earth_s_per_m: float) -> bool:
    return math.hypot(pair.heights_m, pair.apart_m) < skin_depth_m(hz, earth_s_per_m) / 2


def induced_in_rails(
    v_per_km: float, length_km: float, ohm_per_km: complex, earth_ohm_km: float
) -> tuple[float, float]:
    """For a long track that is exposed over `length_km`, and leaks to earth all along.

    Returns the voltage to earth at either end of the exposure, and the current in its middle.
    """
    gamma = cmath.sqrt(ohm_per_km / earth_ohm_km)
    end_v = v_per_km * (1 - cmath.exp(-gamma * length_km)) / (2 * gamma)
    return abs(end_v), abs(v_per_km / ohm_per_km * (1 - cmath.exp(-gamma * length_km / 2)))
