"""Separates a harmonic's own slow changes from the other signals that share its envelope."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.dsp.arrays import Flags, Phasors, Reals


@dataclass(frozen=True, slots=True)
class _Band:
    pass_hz: float
    stop_hz: float
    stop_weight: float


_NARROW = _Band(0.25, 1.5, 1e-3)
_MIDDLE = _Band(0.7, 2.6, 1e-3)
_WIDE = _Band(2.0, 6.0, 1e-3)
_RIDGE = 1e-7
_USUAL_NOISE_GAIN = 0.4
_HARMLESS = 1e-2
_TINY = 1e-37

REACH_HZ = _WIDE.stop_hz
"""Nothing further than this from a harmonic is touched."""

# One-sided and two-sided are told apart over this long before and after the wanted points.
_CONTEXT_S = (0.55, 0.2)


@dataclass(frozen=True, slots=True)
class Smoother:
    """Estimates points `start` to `stop` of envelopes shaped (points, lines).

    Its filters are least-squares designs on whichever points are known, so the ends of a
    recording and the edges of a gap need no treatment of their own.
    """

    step_s: float
    start: int
    stop: int

    def follow(self, envelopes: Phasors, known: Flags) -> Phasors:
        """Smooth narrowly, then add back the faster changes that belong to the harmonic.

        A change of load or phase moves the envelope to and fro along a line, which makes equal
        sidebands. A foreign tone lies on one side only, and moves it in a circle.
        """
        before, after = (round(seconds / self.step_s) for seconds in _CONTEXT_S)
        context = slice(self.start - before, self.stop + after)
        filters, excess = _nested(self.step_s, context.start, context.stop, known.tobytes())
        parts = (filters @ envelopes.view(np.float32)).view(np.complex64)
        wanted = slice(before, -after)
        result: Phasors = parts[0, wanted]
        trust: Reals = np.ones((2, 1, 1), dtype=np.float32)
        if excess.any():
            # Beside a gap the wider filters must guess, and so magnify whatever is foreign.
            foreign = _power((envelopes[context] - parts[0] - parts[1])[known[context]])
            share = foreign / (_power(envelopes[context]) + _TINY)
            trust = 1 / (1 + excess[:, wanted] * share / _HARMLESS)
        for part, guessed, trusted in zip(parts[1:], excess, trust, strict=True):
            sure = part[guessed[:, 0] == 0]
            straight = np.abs(np.einsum("ij,ij->j", sure, sure)) / (_power(sure) + _TINY)
            result += np.clip((straight - 0.5) / 0.3, 0, 1) * trusted * part[wanted]
        return result

    def share(self, envelopes: Phasors, known: Flags, others_hz: Reals) -> Phasors:
        """Smooth a harmonic that has others at these offsets, so that none is counted twice."""
        points = np.arange(self.start, self.stop)
        weights = _design(self.step_s, points, known, _MIDDLE, others_hz)
        return np.asarray(weights @ envelopes, dtype=np.complex64)


@lru_cache(maxsize=256)
def _nested(step_s: float, start: int, stop: int, known: bytes) -> tuple[Reals, Reals]:
    """The narrow filter and what each wider one adds; and those two's excess of noise gain."""
    points, mask = np.arange(start, stop), np.frombuffer(known, dtype=bool)
    filters = [_design(step_s, points, mask, band) for band in (_NARROW, _MIDDLE, _WIDE)]
    parts = np.diff(np.real(filters), axis=0, prepend=0)
    noise_gain = np.sum(parts[1:] ** 2, axis=2, keepdims=True)
    excess = np.maximum(0, noise_gain - _USUAL_NOISE_GAIN)
    return parts.astype(np.float32), excess.astype(np.float32)


def _power(points: Phasors) -> Reals:
    squares = np.einsum("ij,ij->j", points.view(np.float32), points.view(np.float32))
    return np.asarray(squares[::2] + squares[1::2])


def _design(
    step_s: float, points: Reals, known: Flags, band: _Band, others_hz: Reals | None = None
) -> Phasors:
    """A Wiener filter for a signal that fills the pass band, in noise that fills the stop band."""
    size = len(known)
    lags = np.arange(-size, size + 1)
    lag_s = lags * step_s
    own = 30 + 3 * np.sinc(band.pass_hz * lag_s) + np.sinc(2 * band.pass_hz * lag_s)
    stop = (lags == 0) - 2 * band.stop_hz * step_s * np.sinc(2 * band.stop_hz * lag_s)
    total = own + band.stop_weight * stop / step_s + _RIDGE * (lags == 0) / step_s
    if others_hz is not None:
        total = total + own * np.exp(2j * np.pi * np.outer(others_hz, lag_s)).sum(axis=0)
    have = np.flatnonzero(known)
    weights = np.zeros((len(points), size), dtype=total.dtype)
    covariance = total[size + have[None, :] - have[:, None]]
    weights[:, have] = np.linalg.solve(covariance, own[size + points[None, :] - have[:, None]]).T
    return weights
