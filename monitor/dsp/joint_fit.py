"""Fits all harmonics to the samples at once, by least squares.

Slower than the harmonic bank, but right where the bank cannot tell harmonics apart: at low rates,
where they fold on to each other, and in a recording of only a few periods.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from monitor.dsp.arrays import Flags, Integers, Reals, patterns

CROWD_HZ = 3.0
"""Harmonics that fold to within this of each other cannot be told apart."""

_REACH_S = 0.88
# How much each power of time is expected to add to a harmonic's amplitude and phase.
_SPREADS = np.array([1.0, 0.3, 0.2, 0.1, 0.05])
_BURST_SPREADS = np.array([1.0, 0.3, 0.03])
_DOUBT = 1e-8
_EDGE_S = 0.12
_IMPULSE = 4.0
_ECHO = 0.3
_ROUNDS = 6


def fit_around(
    samples: Reals, cycles: Reals, orders: Integers, removed: Flags, now: slice, rate_hz: float
) -> Reals:
    """The harmonics during `now`, from the samples to both sides. `cycles` is the mains' phase.

    All `orders` are fitted, and those that are `removed` on a channel are returned for it.
    """
    middle = (now.start + now.stop) // 2
    reach = min(round(_REACH_S * rate_hz), samples.shape[1] - middle)
    part, now = (
        slice(middle - reach, middle + reach),
        slice(now.start - middle + reach, now.stop - middle + reach),
    )
    columns = _columns(cycles[part], orders, _SPREADS)
    taper = np.hanning(2 * reach + 2)[1:-1] ** 2
    edge = round(_EDGE_S * rate_hz) | 1
    return _fit(samples[:, part], columns, taper, removed, edge) @ columns[:, now]


def fit_burst(samples: Reals, cycles: Reals, orders: Integers, removed: Flags) -> Reals:
    """The same, over the whole of a stretch so short that the harmonics barely change."""
    columns = _columns(cycles, orders, _BURST_SPREADS)
    return _fit(samples, columns, np.hanning(len(cycles) + 2)[1:-1], removed, 1) @ columns


def _columns(cycles: Reals, orders: Integers, spreads: Reals) -> Reals:
    """Shape (terms, samples): a baseline, then the cosine and the sine terms of each order."""
    time = np.linspace(-1, 1, len(cycles))
    slow = legendre.legvander(time, len(spreads) - 1).T * spreads[:, None]
    angle = (2 * np.pi * (np.outer(orders, cycles) % 1)).astype(np.float32)
    # Of harmonics that fold on to one place, the lowest is the likeliest.
    waves = np.stack([np.cos(angle), np.sin(angle)], axis=1) / orders[:, None, None]
    waves = np.vstack([np.full(len(time), 1e3), waves.reshape(-1, len(time))])
    return np.asarray((waves[:, None] * slow).reshape(-1, len(time)))


def _fit(samples: Reals, columns: Reals, taper: Reals, removed: Flags, edge: int) -> Reals:
    """Shape (channels, terms), with 0 for the terms that stay in the signal."""
    terms = np.zeros((len(samples), len(columns)))
    for known, rows in patterns(np.isfinite(samples)):
        weights = taper * _softened(known, edge)
        if not weights.any():
            continue
        weights /= weights.sum()
        values = np.where(known, samples[rows], 0)
        rooted = columns * np.sqrt(weights)
        normal = linalg.cho_factor(rooted @ rooted.T + _DOUBT * np.eye(len(columns)))
        sound, central = values, weights > 0.05 * weights.max()
        impulses = np.zeros(values.shape, dtype=bool)
        for _ in range(_ROUNDS):
            terms[rows] = linalg.cho_solve(normal, columns @ (sound * weights).T, False, False).T
            # An impulse pulls the fit towards itself, so the next round does without it.
            fitted = terms[rows] @ columns
            left = np.abs(sound - fitted)
            usual = np.sort(left[:, central])[:, central.sum() * 4 // 5, None]
            pull = left * weights * (left > _IMPULSE * usual)
            if not pull[:, central].any():
                break
            # Its echoes in the fit stand out as well, but go with it.
            impulses |= pull > _ECHO * pull.max(axis=1, keepdims=True)
            sound = np.where(impulses, fitted, values)
    kinds = 2 * removed.shape[1] + 1
    wanted = np.pad(removed.repeat(2, axis=1), ((0, 0), (1, 0)))
    return terms * wanted.repeat(len(columns) // kinds, axis=1)


def _softened(known: Flags, edge: int) -> Reals:
    """Weights that fade towards a gap, whose sharp edge would let other signals leak in."""
    wide_gaps = uniform_filter1d(known * 1.0, edge // 4 | 1) < 0.5
    inside = minimum_filter1d(1.0 - wide_gaps, edge)
    return np.asarray(known * np.sin(np.pi / 2 * uniform_filter1d(inside, edge + 2)) ** 2)
