"""A sorting track as a ladder of Π sections, one a metre. It shares nothing with the fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.source import Samples

_WAGON_M, _WAGON_AXLES_M = 14, (0, 2, 9, 11)
_BOND_OHM = 0.02


def wagons(nearest_m: int, count: int, axle_ohm: float) -> dict[int, float]:
    """The wheelsets of four-axle wagons, by their metre."""
    starts_m = range(nearest_m, nearest_m + count * _WAGON_M, _WAGON_M)
    return {start_m + axle_m: axle_ohm for start_m in starts_m for axle_m in _WAGON_AXLES_M}


@dataclass(frozen=True, slots=True)
class SortingTrack:
    """The rails' constants are those at 4 kHz, and follow a power of the frequency."""

    length_m: int = 450
    ballast_ohm_km: ArrayLike = 10.0
    """One value, or one for each metre."""
    mh_per_km: float = 1.3
    ohm_per_km: float = 4.0
    uf_per_km: float = 1.0
    resistance_power: float = 0.6
    inductance_power: float = -0.05
    axle_uh: float = 1.5
    resistor_ohm: float = 1.0
    broken_at_m: int | None = None

    def response(self, hz: Samples, axles: Mapping[int, float]) -> NDArray[np.complex128]:
        """The resistor's voltage over the source's."""
        turn, relative = 2j * np.pi * hz, hz / 4000
        series = self.ohm_per_km * 1e-3 * relative**self.resistance_power
        series = series + turn * self.mh_per_km * 1e-6 * relative**self.inductance_power
        ballast = np.broadcast_to(np.asarray(self.ballast_ohm_km, float), self.length_m)
        siemens = 1 / (_BOND_OHM + turn * self.axle_uh * 1e-6)
        for metre in reversed(range(self.length_m)):
            half = (1e-3 / ballast[metre] + turn * self.uf_per_km * 1e-9) / 2
            siemens = half + (metre != self.broken_at_m) / (series + 1 / (siemens + half))
            if metre in axles:
                siemens = siemens + 1 / (axles[metre] + turn * self.axle_uh * 1e-6)
        return np.asarray(self.resistor_ohm / (self.resistor_ohm + 1 / siemens))

    def resistor_v(self, source_v: Samples, rate_hz: float, axles: Mapping[int, float]) -> Samples:
        """The steady state, as if `source_v` repeated."""
        knots_hz = np.linspace(1, rate_hz / 2, 160)
        hz = np.fft.rfftfreq(len(source_v), 1 / rate_hz)
        ratio = np.interp(hz, knots_hz, self.response(knots_hz, axles))
        return np.fft.irfft(np.fft.rfft(source_v) * ratio, len(source_v))
