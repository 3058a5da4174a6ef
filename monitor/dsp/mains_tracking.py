"""Reads the envelopes of harmonics: how the mains drifts, and which harmonics are there at all."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals

_DRIFT_DEGREE = 3
_AGREEMENT_HZ = 0.03
_BESIDE_HZ = 0.7
_FLOOR_PROBES_HZ = (2.5, 4.0, 5.5, 7.0)
_PROMINENCE = 8.0
# Traction and rectifiers put their strongest harmonic no higher than this. A line above it that
# dwarfs all those below is somebody's signal.
_LOW_ORDERS = 18
_DWARFS = 10.0
_FAMILY_ORDERS = 6
_KIN = 30.0
_CENTRED = 0.12
_STRONG = 3e-5
# Above this order harmonics are faint and lie close to carriers, so more proof is asked of them.
_HIGH_ORDERS = 80
_DYNAMIC_RANGE = 1e-11


def drift_hz(guides: Phasors, orders: Integers, step_s: float) -> Reals | None:
    """The mains frequency less the tuning, between each two points of (points, lines).

    Unknown points are 0. None where too few are known.
    """
    steps = guides[1:].astype(complex) * guides[:-1].conj()
    weights = np.abs(steps) * np.hanning(len(steps) + 2)[1:-1, None]
    alive = np.count_nonzero(weights, axis=0) > _DRIFT_DEGREE
    if not alive.any():
        return None
    weights = weights[:, alive] / weights[:, alive].sum(axis=0)
    offsets_hz = np.angle(steps[:, alive]) / (2 * np.pi * step_s * orders[alive])
    means_hz = (weights * offsets_hz).sum(axis=0)
    scatter = (weights * (offsets_hz - means_hz) ** 2).sum(axis=0) + 1e-8
    # A foreign tone beside a harmonic is steady too, but does not agree with the rest.
    apart_hz = np.abs(means_hz[:, None] - means_hz)
    weights *= (apart_hz[apart_hz.sum(axis=0).argmin()] < _AGREEMENT_HZ) / scatter
    weights /= weights.sum()
    basis = _polynomials(len(steps))
    # The penalty keeps the curve flat where it runs on past the known points.
    penalty = np.diag([0.0] + [1e-6] * _DRIFT_DEGREE)
    normal = basis.T * weights.sum(axis=1) @ basis + penalty
    return np.asarray(basis @ np.linalg.solve(normal, basis.T @ (weights * offsets_hz).sum(axis=1)))


def jitter_rad(guides: Phasors, orders: Integers) -> Reals:
    """The quick wobble of the mains' phase at each point, once the drift is out of the guides.

    It takes three harmonics that agree: one alone cannot tell a wobble from a tone beside it.
    """
    if len(set(orders.tolist())) < 3:
        return np.zeros(len(guides))
    products = guides[1:] * guides[:-1].conj()
    steps = np.where(products == 0, 0, np.angle(products)) / orders
    wobble = np.cumsum(np.vstack([np.zeros(len(orders)), steps]), axis=0)
    wobble -= wobble.mean(axis=0)
    middle = np.median(wobble, axis=1, keepdims=True)
    trust = 1 / (np.mean((wobble - middle) ** 2, axis=0) + 1e-14)
    trust = np.minimum(trust, np.median(trust))
    agreed = wobble @ trust / trust.sum()
    doubt = 1 / np.median(trust)
    return np.asarray(agreed * max(0.0, 1 - doubt / (np.mean(agreed**2) + 1e-20)))


def present_lines(envelopes: Phasors, known: Flags, orders: Integers, step_s: float) -> Flags:
    """Which harmonics are there, as (channels, orders).

    `envelopes` is (points, channels, orders) with the drift taken out, and is `known` at some points.
    """
    probes = _probes(known.tobytes(), step_s)
    power = np.abs(probes @ envelopes.reshape(len(envelopes), -1)) ** 2
    power = power.reshape(len(probes), *envelopes.shape[1:])
    core, beside, around = power[0], power[1:3], power[3:].reshape(2, -1, *power.shape[1:])
    # A foreign line lies on one side, so the quieter side shows the noise.
    present = core > _PROMINENCE * around.min(axis=0).mean(axis=0)
    strongest = core.max(axis=1, keepdims=True)
    present &= (core >= beside.max(axis=0)) & (core > _DYNAMIC_RANGE * strongest)
    core = core * present
    present &= core <= _DWARFS * core[:, :_LOW_ORDERS].max(axis=1, keepdims=True)
    # A load makes odd or even harmonics as a family, from the lowest up. A line with no such
    # family is likelier a carrier's sideband, unless it is strong and dead on the harmonic.
    family = np.stack([core[:, first:_FAMILY_ORDERS:2].max(axis=1) for first in (1, 0)], axis=1)
    centred = np.abs(beside[0] - beside[1]) < _CENTRED * core
    present &= (core <= _KIN * family[:, orders % 2]) | (centred & (core > _STRONG * strongest))
    row, column = np.nonzero(present & (orders > _HIGH_ORDERS))
    present[row, column] = _is_steady(envelopes[:, row, column])
    return np.asarray(present)


def _is_steady(envelopes: Phasors) -> Flags:
    """False for a keyed carrier, whose envelope leaps from one point to the next."""
    both = envelopes[1:] * envelopes[:-1].conj()
    leaps = np.abs(np.diff(envelopes, axis=0)) ** 2 * (both != 0)
    return np.asarray(leaps.sum(axis=0) < 0.08 * both.real.sum(axis=0))


@lru_cache(maxsize=8)
def _polynomials(size: int) -> Reals:
    return legendre.legvander(np.linspace(-1, 1, size), _DRIFT_DEGREE)


@lru_cache(maxsize=8)
def _probes(known: bytes, step_s: float) -> Phasors:
    """Rows that measure an envelope at 0 Hz, just beside it, and further out on each side."""
    points = np.flatnonzero(np.frombuffer(known, dtype=bool))
    window = np.zeros(len(known))
    window[points[0] : points[-1] + 1] = np.hanning(points[-1] - points[0] + 3)[1:-1]
    around_hz = np.array(_FLOOR_PROBES_HZ)
    offsets_hz = np.concatenate([[0, _BESIDE_HZ, -_BESIDE_HZ], around_hz, -around_hz])
    turns = np.exp(-2j * np.pi * np.outer(offsets_hz, np.arange(len(known)) * step_s))
    return np.asarray(turns * window / window.sum(), dtype=np.complex64)
