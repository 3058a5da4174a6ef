"""Reads the envelopes of harmonics: how the mains drifts, and which harmonics are there at all."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals, patterns

DRIFT_DEGREE = 3
_AGREEMENT_HZ = 0.03
_BESIDE_HZ = 0.7
_FLOOR_PROBES_HZ = (2.5, 4.0, 5.5, 7.0)
_PROMINENCE = 25.0
# Traction and rectifiers put their strongest harmonic no higher than this. A line above it that
# dwarfs all those below is somebody's signal.
_LOW_ORDERS = 18
_DWARFS = 10.0
_FAMILY_ORDERS = 6
_KIN = 30.0
_CENTRED = 0.12
_CROWDED = 0.1
_FOLDED_SLACK = 4.0
_STRONG = 3e-5
# Above this order harmonics are faint and lie close to carriers, so more proof is asked of them.
_HIGH_ORDERS = 80
_DYNAMIC_RANGE = 1e-11


def drift_hz(guides: Phasors, orders: Integers, step_s: float, degree: int) -> Reals | None:
    """The mains frequency less the tuning, between each two points of (points, lines).

    It is a polynomial of this degree. Unknown points are 0. None where too few are known.
    """
    steps = guides[1:].astype(complex) * guides[:-1].conj()
    weights = np.abs(steps) * np.hanning(len(steps) + 2)[1:-1, None]
    alive = np.count_nonzero(weights, axis=0) > DRIFT_DEGREE
    if not alive.any():
        return None
    weights = weights[:, alive] / weights[:, alive].sum(axis=0)
    offsets_hz = np.angle(steps[:, alive]) / (2 * np.pi * step_s * orders[alive])
    means_hz = (weights * offsets_hz).sum(axis=0)
    scatter = (weights * (offsets_hz - means_hz) ** 2).sum(axis=0) + 1e-8
    # A foreign tone beside a harmonic is steady too, but does not agree with the rest.
    apart_hz = np.abs(means_hz[:, None] - means_hz)
    agree = apart_hz < _AGREEMENT_HZ
    weights *= agree[np.lexsort([scatter, -agree.sum(axis=0)])[0]] / scatter
    weights /= weights.sum()
    basis = _polynomials(len(steps))[:, : degree + 1]
    # The penalty keeps the curve flat where it runs on past the known points.
    penalty = np.diag([0.0] + [1e-6] * degree)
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
    middle = _median(wobble)[:, None]
    trust = 1 / (np.mean((wobble - middle) ** 2, axis=0) + 1e-14)
    usual = float(_median(trust))
    trust = np.minimum(trust, usual)
    agreed = wobble @ trust / trust.sum()
    return np.asarray(agreed * max(0.0, 1 - 1 / (usual * np.mean(agreed**2) + 1e-20)))


def _median(values: Reals) -> Reals:
    """Along the last axis. On so few values, several times faster than numpy's own."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2)


def present_lines(
    envelopes: Phasors, known: Flags, orders: Integers, strays: Flags | None, step_s: float
) -> Flags:
    """Which harmonics are there, as (channels, orders).

    `envelopes` is (points, channels, orders) with the drift taken out, and `known` is (channels,
    points). Where harmonics fold, the `strays` count only if a line stands dead on them.
    """
    present = np.zeros(envelopes.shape[1:], dtype=bool)
    for points, rows in patterns(known):
        if points.any():
            some = envelopes if rows.all() else envelopes[:, rows]
            present[rows] = _present(some, points, orders, strays, step_s)
    return present


def _present(
    envelopes: Phasors, known: Flags, orders: Integers, strays: Flags | None, step_s: float
) -> Flags:
    probes = _probes(known.tobytes(), step_s)
    power = np.abs(probes @ envelopes.reshape(len(envelopes), -1)) ** 2
    power = power.reshape(len(probes), *envelopes.shape[1:])
    core, beside, around = power[0], power[1:3], power[3:].reshape(2, -1, *power.shape[1:])
    # A foreign line lies on one side, so the quieter side shows the noise.
    floor = around.min(axis=0).mean(axis=0)
    # So few probes may all come out low by chance, which a channel's other orders show up.
    usual = np.sort(floor, axis=1)[:, floor.shape[1] // 2, None]
    present = core > _PROMINENCE * np.maximum(floor, usual)
    strongest = core.max(axis=1, keepdims=True)
    centred = np.abs(beside[0] - beside[1]) < _CENTRED * core
    if strays is not None:
        # Folded harmonics may stand on both sides of a line, where the noise is measured.
        lowest = np.sort(floor, axis=1)[:, floor.shape[1] // 4, None]
        present |= (core > _PROMINENCE * lowest) & (core > _CROWDED * power.max(axis=0))
        present &= centred | ~strays
    slack = 1.0 if strays is None else _FOLDED_SLACK
    present &= (slack * core >= beside.max(axis=0)) & (core > _DYNAMIC_RANGE * strongest)
    core = core * present
    present &= core <= _DWARFS * (core * (orders <= _LOW_ORDERS)).max(axis=1, keepdims=True)
    # A load makes odd or even harmonics as a family, from the lowest up. A line with no such
    # family is likelier a carrier's sideband, unless it is strong and dead on the harmonic.
    lowest = core * (orders <= _FAMILY_ORDERS)
    family = np.stack([(lowest * (orders % 2 == odd)).max(axis=1) for odd in (0, 1)], axis=1)
    orphan = core > _KIN * family[:, orders % 2]
    present &= ~orphan | (centred & (core > _STRONG * strongest))
    # A carrier may stand dead on a harmonic too: 5000 Hz does, and so does 480 Hz on 60 Hz mains.
    row, column = np.nonzero(present & (orphan | (orders > _HIGH_ORDERS)))
    if row.size:
        present[row, column] = ~_is_keyed(envelopes[:, row, column])
    return np.asarray(present)


def _is_keyed(envelopes: Phasors) -> Flags:
    """Keying makes an envelope leap to and fro along its own direction, at nearly every point.

    A tone beside a harmonic moves it across that direction just as much, and a step only once.
    """
    mean = envelopes.sum(axis=0) / np.count_nonzero(envelopes, axis=0)
    leaps = np.diff(envelopes, axis=0) * (envelopes[1:] * envelopes[:-1] != 0) / mean
    along, across = (np.sum(np.minimum(part**2, 0.25), axis=0) for part in (leaps.real, leaps.imag))
    return np.asarray(along - across > 0.03 * np.count_nonzero(leaps, axis=0))


@lru_cache(maxsize=8)
def _polynomials(size: int) -> Reals:
    return legendre.legvander(np.linspace(-1, 1, size), DRIFT_DEGREE)


@lru_cache(maxsize=64)
def _probes(known: bytes, step_s: float) -> Phasors:
    """Rows that measure an envelope at 0 Hz, just beside it, and further out on each side."""
    points = np.flatnonzero(np.frombuffer(known, dtype=bool))
    window = np.zeros(len(known))
    window[points[0] : points[-1] + 1] = np.hanning(points[-1] - points[0] + 3)[1:-1]
    window *= np.frombuffer(known, dtype=bool) / window.sum()
    around_hz = np.array(_FLOOR_PROBES_HZ)
    offsets_hz = np.concatenate([[0, _BESIDE_HZ, -_BESIDE_HZ], around_hz, -around_hz])
    turns = np.exp(-2j * np.pi * np.outer(offsets_hz, np.arange(len(known)) * step_s))
    probes = turns * window
    # Through a gap the harmonic itself would leak into the probes of the noise around it.
    slow = _polynomials(len(known))[:, : 1 + len(points) // 10]
    probes[3:] -= probes[3:] @ slow @ np.linalg.pinv(slow.T * window @ slow) @ (slow.T * window)
    return np.asarray(probes, dtype=np.complex64)
