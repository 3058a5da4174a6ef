"""The free length of a sorting track, from its impedance at the entry. All limits are assumed.

The rails are a uniform line that ends in a shunt: the nearest wheelset, or the bond at the far
end. Distance, ballast and shunt are fitted together, so neither rain nor rust needs a setting.
The impedance tells only inductance times distance, so the inductance must be calibrated.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

LOWEST_RATE_HZ = 16_000
BAND_EDGES_HZ = np.linspace(2400.0, 6600.0, 15)
UNCALIBRATED_SHARE = 0.07
"""How far the inductance may be from its nominal value."""
CALIBRATION_REACH = 0.15
"""An empty track that reads further than this from its length is not empty."""
MISFIT_MAX_PCT = 3.0
UNCERTAINTY_MAX_M = 40.0
"""A vaguer length is not given. The older pulse device is this good at its worst."""

_FEWEST_BANDS, _LEAST_H = 7, 0.3e-6
_LOSS_MAX_NP = 0.9
"""Beyond this, a wet patch of ballast can pass for a wagon."""
_MIDDLE_HZ, _RAIL_OHM_PER_KM, _FARAD_PER_KM = 4000.0, 4.0, 1e-6
_BALLAST_OHM_KM, _SHUNT_MAX_OHM = (0.2, 1000.0), 1.5
_MODEL_ERROR = 0.01
"""The share of the response by which a real track may differ from the model, in the worst shape."""
_AXLES_M = 6.0
"""Behind a poor first wheelset, the next ones carry current too, and the cut seems further off."""
_SPEED_ERROR_MAX_KMH = 0.5


@dataclass(frozen=True, slots=True)
class Track:
    length_m: float
    resistor_ohm: float
    rail_mh_per_km: float
    lead_uh: float = 0.0


@dataclass(frozen=True, slots=True)
class Fit:
    distance_m: float
    noise_m: float
    """Three deviations."""
    model_m: float
    """How far a slight fault of the model could move the distance."""
    misfit_pct: float
    """What the model leaves of the response, beyond the noise."""
    loss_np: float
    """The line's attenuation up to the shunt."""

    @property
    def error_m(self) -> float:
        return float(np.hypot(self.noise_m, self.model_m))

    @property
    def holds(self) -> bool:
        near = self.loss_np <= _LOSS_MAX_NP and self.error_m <= UNCERTAINTY_MAX_M
        return near and self.misfit_pct <= MISFIT_MAX_PCT


def response(hz: Any, track: Track, distance_m: Any, siemens_per_km: Any, shunt_ohm: Any) -> Any:
    """The resistor's voltage over the source's. The arguments broadcast."""
    omega = 2 * np.pi * hz
    # The skin effect gives a reactance equal to the resistance, which is part of the inductance.
    skin = _RAIL_OHM_PER_KM * ((1 + 1j) * np.sqrt(hz / _MIDDLE_HZ) - 1j * hz / _MIDDLE_HZ)
    series = skin + 1e-3j * omega * track.rail_mh_per_km
    leak = siemens_per_km + 1j * omega * _FARAD_PER_KM
    wave_ohm, tanh = np.sqrt(series / leak), np.tanh(np.sqrt(series * leak) * distance_m / 1000)
    rails_ohm = wave_ohm * (shunt_ohm + wave_ohm * tanh) / (wave_ohm + shunt_ohm * tanh)
    return track.resistor_ohm / (track.resistor_ohm + 1e-6j * omega * track.lead_uh + rails_ohm)


def fit(hz: NDArray[Any], ratio: NDArray[Any], error: NDArray[Any], track: Track) -> Fit | None:
    """`error` is each measured `ratio`'s standard error, as a share. None with too few bands."""
    if len(hz) < _FEWEST_BANDS:
        return None
    weights = 1 / np.hypot(error, _MODEL_ERROR)

    def misses(values: Sequence[Any]) -> Any:
        shares = weights * (response(hz, track, *values) / ratio - 1)
        return np.concatenate([shares.real, shares.imag], axis=-1)

    low = (0.0, 1 / _BALLAST_OHM_KM[1], 0.0)
    high = (2 * track.length_m, 1 / _BALLAST_OHM_KM[0], _SHUNT_MAX_OHM)
    axes = (np.geomspace(1, 0.99 * high[0], 30), np.geomspace(0.02, 4, 9), [0.2])
    grid = np.array(np.meshgrid(*axes)).reshape(3, -1)
    start = grid[:, (misses(list(grid[..., None])) ** 2).sum(axis=1).argmin()]
    found = least_squares(misses, start, bounds=(low, high), x_scale=(100, 1, 1), ftol=1e-4)
    # The bounds hold what the response cannot tell, such as the ballast of a few metres.
    known = found.jac.T @ found.jac + np.diag(np.subtract(high, low) ** -2.0)
    both = np.tile(weights, 2)
    metres = np.linalg.solve(known, found.jac.T)[0] * both
    noise_m = np.linalg.norm(metres * np.tile(error, 2)) / np.sqrt(2)
    model_m = _MODEL_ERROR * np.linalg.norm(metres) * np.sqrt(len(hz))
    left = np.sum(found.fun**2 - (both * np.tile(error, 2)) ** 2) / np.sum(weights**2)
    misfit_pct = 100 * float(np.sqrt(max(left, 0)))
    if _one_voltage(hz, ratio, track):
        misfit_pct = 100.0
    distance_m, siemens_per_km, _ = found.x.tolist()
    loss_np = distance_m * (np.pi * _MIDDLE_HZ * track.rail_mh_per_km * siemens_per_km / 1e9) ** 0.5
    return Fit(distance_m, 3 * float(noise_m), float(model_m), misfit_pct, loss_np)


def _one_voltage(hz: NDArray[Any], ratio: NDArray[Any], track: Track) -> bool:
    """Both inputs carry the same voltage. Even a wheelset at the entry has some inductance."""
    henries = (track.resistor_ohm / ratio).imag / (2 * np.pi * hz)
    return bool(abs(np.median(henries)) < _LEAST_H and abs(np.median(abs(ratio)) - 1) < 0.05)


def uncertainty_m(found: Fit, rail_share: float) -> float:
    """`rail_share` is how far the inductance may be wrong."""
    return _AXLES_M + float(np.hypot(found.error_m, rail_share * found.distance_m))


def free_length_m(found: Fit, track: Track, rail_share: float) -> float | None:
    """None where the fit does not hold, is too vague, or lies beyond the end of the track."""
    inside = found.distance_m - uncertainty_m(found, rail_share) <= track.length_m
    return min(found.distance_m, track.length_m) if found.holds and inside else None


def calibration(fits: Sequence[Fit], track: Track) -> tuple[float, float] | None:
    """From the empty track: its inductance in mH/km, and the share by which that may be wrong.

    None where the track does not look empty, or is too wet to improve on the nominal value.
    """
    middle_m, noise_m, *others = np.mean([astuple(each) for each in fits], 0).tolist()
    steady = all(abs(each.distance_m - middle_m) <= 2 * each.error_m for each in fits)
    found = Fit(middle_m, noise_m / len(fits) ** 0.5, *others)
    scale, share = found.distance_m / track.length_m, found.error_m / track.length_m
    good = found.holds and share <= UNCALIBRATED_SHARE / 2
    near = abs(scale - 1) <= CALIBRATION_REACH
    return (track.rail_mh_per_km * scale, share) if steady and good and near else None


def speed_kmh(lengths_m: Sequence[float], step_s: float) -> float | None:
    """Positive away from the entry. None where the lengths jump or scatter too much to tell."""
    time_s = step_s * np.arange(len(lengths_m))
    (slope, _), covariance = np.polyfit(time_s, lengths_m, 1, cov=True)
    return 3.6 * float(slope) if 3.6 * np.sqrt(covariance[0, 0]) <= _SPEED_ERROR_MAX_KMH else None
