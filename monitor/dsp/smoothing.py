"""Separates a harmonic's own slow changes from the other signals that share its envelope."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals, patterns


@dataclass(frozen=True, slots=True)
class _Band:
    pass_hz: float
    stop_hz: float
    stop_weight: float


_NARROW = _Band(0.25, 2.0, 1e-2)
_MIDDLE = _Band(0.7, 2.8, 3e-3)
_WIDE = _Band(2.0, 4.0, 1e-3)
_WIDEST = _Band(4.0, 6.5, 1e-3)
_RIDGE = 1e-7
_USUAL_NOISE_GAIN = 0.4
_HARMLESS = 1e-2
_TINY = 1e-37
# Picking out the lines costs more than smoothing the few others with them.
_MOSTLY = 0.8
_FEWEST_POINTS = 4

REACH_HZ = 6.0
"""Nothing further than this from a harmonic is touched."""

# One-sided and two-sided are told apart over this long before and after the wanted points.
_CONTEXT_S = (0.55, 0.2)


@dataclass(frozen=True, slots=True)
class Smoother:
    """Estimates points `start` to `stop` of envelopes shaped (points, channels, orders).

    Its filters are least-squares designs on whichever points are known, so the ends of a
    recording and the edges of a gap need no treatment of their own.
    """

    step_s: float
    start: int
    stop: int

    def follow(self, envelopes: Phasors, lines: Flags, known: Flags) -> Phasors:
        """`lines` is (channels, orders), and the rest come out 0. `known` is (channels, points)."""
        if lines.mean() > _MOSTLY and known.all():
            flat = envelopes.reshape(len(envelopes), -1)
            smooth = self._smooth(flat, known[0])
            smooth[:, np.flatnonzero(~lines)] = 0
            return smooth.reshape(-1, *lines.shape)
        result = np.zeros((self.stop - self.start, lines.size), dtype=np.complex64)
        for points, rows in patterns(known):
            if np.count_nonzero(points) >= _FEWEST_POINTS:
                chosen = np.flatnonzero(lines & rows[:, None])
                some = envelopes.reshape(len(envelopes), -1).take(chosen, axis=1)
                result[:, chosen] = self._smooth(some, points)
        return result.reshape(-1, *lines.shape)

    def _smooth(self, envelopes: Phasors, known: Flags) -> Phasors:
        """Smooth narrowly, then add back the faster changes that belong to the harmonic.

        A change of load or phase moves the envelope to and fro along a line, which makes equal
        sidebands. A foreign tone lies on one side only, and moves it in a circle.
        """
        before, after = (round(seconds / self.step_s) for seconds in _CONTEXT_S)
        bank = _filters(self.step_s, self.start, self.stop, before, after, known.tobytes())
        flat = envelopes.view(np.float32)
        narrow, *wider = (bank.wanted.reshape(-1, len(flat)) @ flat).reshape(3, -1, flat.shape[1])
        trust: Reals = np.ones((2, 1, 1), dtype=np.float32)
        if bank.excess.any():
            # Beside a gap the wider filters must guess, and so magnify whatever is foreign.
            share = _power(bank.foreign @ flat) / (_power(flat[known]) / known.sum() + _TINY)
            trust = 1 / (1 + bank.excess * share / _HARMLESS)
        for part, context, trusted in zip(wider, bank.context, trust, strict=True):
            sure = context @ flat
            squares = np.einsum("ij,ij->j", sure, sure)
            crossed = np.einsum("ij,ij->j", sure[:, :-1], sure[:, 1:])[::2]
            real, imaginary = squares[::2], squares[1::2]
            straight = np.hypot(real - imaginary, 2 * crossed) / (real + imaginary + _TINY)
            part *= (np.clip((straight - 0.5) / 0.3, 0, 1) * trusted).repeat(2, axis=-1)
            narrow += part
        return np.asarray(narrow.view(np.complex64))


def slow_part(envelopes: Phasors, step_s: float) -> Phasors:
    """Envelopes shaped (points, lines), less the signals that lie well clear of their harmonics.

    Unknown points are 0. Beside them the filter would ring, so a line that has any is left whole.
    """
    return np.where(envelopes.all(axis=0), _widest(step_s, len(envelopes)) @ envelopes, envelopes)


@lru_cache(maxsize=8)
def _widest(step_s: float, points: int) -> Reals:
    return _design(step_s, np.arange(points), np.ones(points, dtype=bool), _WIDEST)


@dataclass(frozen=True, slots=True)
class _Filters:
    """Each row weighs the known points."""

    wanted: Reals
    """At the wanted points: the narrow filter, and what each wider one adds."""
    excess: Reals
    """How much more noise than usual those two additions let through."""
    context: list[Reals]
    """The two additions, at points around the wanted ones where they need not guess."""
    foreign: Reals
    """What the middle filter leaves there, scaled to give a mean power."""


@lru_cache(maxsize=256)
def _filters(
    step_s: float, start: int, stop: int, before: int, after: int, known: bytes
) -> _Filters:
    points, mask = np.arange(start - before, stop + after), np.frombuffer(known, dtype=bool)
    filters = [_design(step_s, points, mask, band) for band in (_NARROW, _MIDDLE, _WIDE)]
    parts = np.diff(filters, axis=0, prepend=0).astype(np.float32)
    noise_gain = np.sum(parts[1:] ** 2, axis=2, keepdims=True)
    excess = np.maximum(0, noise_gain - _USUAL_NOISE_GAIN)
    # The additions are slow enough for every second point to show their shape.
    context = [part[more[:, 0] == 0][::2] for part, more in zip(parts[1:], excess, strict=True)]
    left = (np.eye(len(mask))[points] - filters[1])[mask[points]]
    foreign = (left / np.sqrt(max(1, len(left)))).astype(np.float32)
    return _Filters(parts[:, before:-after].copy(), excess[:, before:-after], context, foreign)


def _power(pairs: Reals) -> Reals:
    """Of each line, whose real and imaginary parts are neighbouring columns."""
    squares = np.einsum("ij,ij->j", pairs, pairs)
    return np.asarray(squares[::2] + squares[1::2])


def _design(step_s: float, points: Integers, known: Flags, band: _Band) -> Reals:
    """A Wiener filter for a signal that fills the pass band, in noise that fills the stop band."""
    size = len(known)
    lags = np.arange(-size, size + 1)
    lag_s = lags * step_s
    own = 30 + 3 * np.sinc(band.pass_hz * lag_s) + np.sinc(2 * band.pass_hz * lag_s)
    stop = (lags == 0) - 2 * band.stop_hz * step_s * np.sinc(2 * band.stop_hz * lag_s)
    total = own + band.stop_weight * stop / step_s + _RIDGE * (lags == 0) / step_s
    have = np.flatnonzero(known)
    weights = np.zeros((len(points), size))
    covariance = total[size + have[None, :] - have[:, None]]
    weights[:, have] = np.linalg.solve(covariance, own[size + points[None, :] - have[:, None]]).T
    return weights
