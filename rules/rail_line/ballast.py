"""Ballast resistance from the receiver's level and phase against the source, on a clear circuit.

The model gives one curve of level and phase against ballast. What is not known exactly (the gain,
the rails' impedance, the two ends) makes that curve a band, and calibration points move the band
and narrow it. An estimate is the stretch of the band that a measurement lies in.

Level and phase travel together as one complex logarithm: ln(level) + j * radians.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rules.rail_line.circuit import RailCircuit
from rules.rail_line.two_port import TwoPort

Floats = NDArray[np.float64]

LOWEST_OHM_KM, HIGHEST_OHM_KM = 0.02, 1000.0
_GRID_OHM_KM = np.geomspace(LOWEST_OHM_KM, HIGHEST_OHM_KM, 800)
_RANGE_SIGMAS = 2.0
_MISFIT_SIGMAS = 3.0
_FURTHEST_SIGMAS = 6.0
"""Keeps the fit to absurd calibration points from running away."""
_STEP = 1e-5
_TRAIN_KM = np.geomspace(0.002, 2.0, 40)
_BOND_OHM = np.geomspace(0.02, 1000.0, 60)
_LIKENESS = 0.3
"""Two changes of level and phase are alike if they differ by less than this share."""


@dataclass(frozen=True, slots=True)
class Tolerances:
    """Standard deviations: shares of a magnitude, which serve as radians of its angle too."""

    gain: float
    rail: float
    ends: float
    meter: float
    """Of the ballast of a calibration point."""
    reading: float
    """Of its level and phase, and of how far the gain drifts afterwards."""
    beyond: float = 0.0
    """The range widens by this power of how many times wetter it is than the wettest point."""


@dataclass(frozen=True, slots=True)
class Calibration:
    """A moment when the ballast was known. `level` is the receiver's over the source's."""

    ballast_ohm_km: float
    level: float
    phase_deg: float | None = None


@dataclass(frozen=True, slots=True)
class Estimate:
    """The range holds about 95%. `HIGHEST_OHM_KM` stands for any drier ballast too."""

    ohm_km: float
    low_ohm_km: float
    high_ohm_km: float
    misfit: float
    """How far the measurement lies from the nearest ballast, in standard deviations."""

    @property
    def fits(self) -> bool:
        """If not, it is something else: a train nearby, a break, or a wrong description."""
        return self.misfit <= _MISFIT_SIGMAS


class BallastCurve:
    """The band of one circuit."""

    def __init__(
        self, circuit: RailCircuit, tolerances: Tolerances, points: Sequence[Calibration] = ()
    ) -> None:
        self._circuit = circuit
        self.calibration_misfit = 0.0
        """The worst calibration point's distance from the fitted curve, as in `Estimate`."""
        # The rails' angle stays within a few degrees, however wrong their magnitude is.
        rail_angle = min(tolerances.rail / 2, 0.05)
        end_angle = min(tolerances.ends, 0.5)
        gain, ends = (tolerances.gain,) * 2, (tolerances.ends, end_angle)
        spread = np.array([*gain, tolerances.rail, rail_angle, *ends, *ends])
        errors, covariance = np.zeros(8), np.diag(spread**2)
        if points:
            errors, covariance = self._calibrated(points, spread, tolerances)
            # The rails go on changing with traction current and temperature.
            drift = [tolerances.reading, tolerances.reading, tolerances.rail, rail_angle]
            covariance[:4, :4] += np.diag(np.square(drift))
        self._fitted = self._off_by(errors)
        self._wettest_ohm_km = min((point.ballast_ohm_km for point in points), default=0.0)
        self._beyond = tolerances.beyond
        self._curve = self._response(errors, _GRID_OHM_KM)
        slopes = np.array(
            [self._response(errors + _STEP * unit, _GRID_OHM_KM) for unit in np.eye(8)]
        )
        slopes = _wrapped(slopes - self._curve) / _STEP
        self._level_variance, self._phase_variance, self._shared_variance = (
            np.einsum("ir,ij,jr->r", first, covariance, second)
            for first, second in (
                (slopes.real, slopes.real),
                (slopes.imag, slopes.imag),
                (slopes.real, slopes.imag),
            )
        )

    def estimate(self, level: float, phase_deg: float | None, noise: float = 1e-3) -> Estimate:
        """`level` is the receiver's over the source's; `noise` is its scatter, as a share."""
        off = _wrapped(_logarithm(level, phase_deg) - self._curve)
        level_variance = self._level_variance + noise**2
        squares = off.real**2 / level_variance
        if phase_deg is not None:
            follows = self._shared_variance / level_variance
            own_variance = self._phase_variance + noise**2 - follows * self._shared_variance
            squares += (off.imag - follows * off.real) ** 2 / own_variance
        best = int(np.argmin(squares))
        ohm_km, least = _bottom(squares, best)
        inside = np.flatnonzero(squares <= squares[best] + _RANGE_SIGMAS**2)
        low, high = max(inside[0] - 1, 0), min(inside[-1] + 1, len(squares) - 1)
        widening = max(1.0, self._wettest_ohm_km / ohm_km) ** self._beyond
        return Estimate(
            ohm_km,
            max(float(_GRID_OHM_KM[low]) / widening, LOWEST_OHM_KM),
            min(float(_GRID_OHM_KM[high]) * widening, HIGHEST_OHM_KM),
            math.sqrt(least),
        )

    def could_be_other(self, ballast_ohm_km: float, change: complex) -> bool:
        """Whether a train nearby or a bad bond would make about this change at this ballast."""
        fitted = self._fitted
        outside_km = np.concatenate([-_TRAIN_KM, fitted.length_km + _TRAIN_KM])
        along_km = fitted.length_km * np.linspace(0.05, 0.95, 5)[:, None]
        train = fitted.solve(ballast_ohm_km, shunt_km=outside_km)
        bond = fitted.solve(ballast_ohm_km, break_km=along_km, break_ohm=_BOND_OHM)
        others_v = np.append(train.receiver_v, bond.receiver_v)
        changes = np.log(others_v / fitted.solve(ballast_ohm_km).receiver_v)
        return bool(np.abs(_wrapped(changes - change)).min() < _LIKENESS * abs(change))

    def _off_by(self, errors: Floats) -> RailCircuit:
        """The circuit with errors in its gain, its rails and the impedances that they see."""
        circuit, feed = self._circuit, self._circuit.feed_end
        gain, rail, feed_off, load_off = np.exp(errors[0::2] + 1j * errors[1::2])
        return replace(
            circuit,
            rail_ohm_per_km=circuit.rail_ohm_per_km * rail,
            feed_end=replace(feed, a=feed.a / gain, b=feed.b * feed_off / gain),
            receiver_end=TwoPort(d=1 / load_off) @ circuit.receiver_end,
        )

    def _response(self, errors: Floats, ballast_ohm_km: Floats) -> NDArray[np.complex128]:
        return np.asarray(np.log(self._off_by(errors).solve(ballast_ohm_km).receiver_v))

    def _calibrated(
        self, points: Sequence[Calibration], spread: Floats, tolerances: Tolerances
    ) -> tuple[Floats, Floats]:
        """The likeliest errors of the circuit, and their covariance.

        The points' own ballast is fitted too, because the meter that gave it has its tolerance.
        """
        stated_ohm_km = np.array([point.ballast_ohm_km for point in points])
        seen = np.array([_logarithm(point.level, point.phase_deg) for point in points])
        phased = np.array([point.phase_deg is not None for point in points])
        spreads = np.concatenate([spread, np.full(len(points), tolerances.meter)])

        def offsets(sigmas: Floats) -> NDArray[np.complex128]:
            errors = sigmas * spreads
            return _wrapped(seen - self._response(errors[:8], stated_ohm_km * np.exp(errors[8:])))

        def residuals(sigmas: Floats) -> Floats:
            off = offsets(sigmas) / tolerances.reading
            return np.concatenate([off.real, off.imag * phased, sigmas])

        # Start with the gain that suits the driest point: a filter may turn the phase any way.
        start = np.zeros(len(spreads))
        driest = max(range(len(points)), key=lambda i: (phased[i], stated_ohm_km[i]))
        off = offsets(start)[driest]
        start[:2] = off.real / spread[0], off.imag * phased[driest] / spread[1]
        bounds = (-_FURTHEST_SIGMAS, _FURTHEST_SIGMAS)
        # Imported here: only a fit needs it, and it takes 16 MB.
        from scipy.optimize import least_squares

        fit = least_squares(residuals, np.clip(start, *bounds), bounds=bounds)
        self.calibration_misfit = float(np.abs(fit.fun).max())
        covariance = np.linalg.inv(fit.jac.T @ fit.jac) * np.outer(spreads, spreads)
        return (fit.x * spreads)[:8], covariance[:8, :8]


def _logarithm(level: float, phase_deg: float | None) -> complex:
    return cmath.log(level) + 1j * math.radians(phase_deg or 0.0)


def _wrapped(off: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return off.real + 1j * ((off.imag + np.pi) % (2 * np.pi) - np.pi)


def _bottom(squares: Floats, best: int) -> tuple[float, float]:
    """The ballast and the height of the lowest point, which lies between those of the grid."""
    ohm_km, least = float(_GRID_OHM_KM[best]), float(squares[best])
    if not 0 < best < len(squares) - 1:
        return ohm_km, least
    before, after = squares[best - 1], squares[best + 1]
    steps = (before - after) / (2 * (before - 2 * least + after))
    ohm_km *= (_GRID_OHM_KM[1] / _GRID_OHM_KM[0]) ** steps
    return float(ohm_km), max(0.0, float(least - (before - after) * steps / 4))
