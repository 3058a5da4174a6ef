"""The frequency response between two waveforms, whatever the shape of the first one's spectrum."""

from typing import NamedTuple

import numpy as np

from monitor.dsp.arrays import Phasors, Reals

_MOST_NOISE, _EMPTY_SHARE = 0.5, 1e-4
"""As shares of power: of a band's signal, and of the strongest band."""
_LINE_FACTOR, _PASSES = 6.0, 3
"""A bin with this much more noise than its band's median holds a foreign line."""


class Response(NamedTuple):
    hz: Reals
    ratio: Phasors
    error: Reals
    """The standard error of each ratio, as a share of it."""


def band_response(cause: Reals, effect: Reals, rate_hz: float, edges_hz: Reals) -> Response:
    """`effect` over `cause` in each band. Bands that are empty, or mostly noise, are left out.

    Noise in `effect` averages out, and mains harmonics are skipped. `cause` is taken to be clean.
    """
    rows = np.array([cause - cause.mean(), effect - effect.mean()])
    first, second = np.fft.rfft(rows * np.hanning(len(cause)))
    hz = np.fft.rfftfreq(len(cause), 1 / rate_hz)
    bounds = np.searchsorted(hz, edges_hz)
    # Bands differ by a bin at most. Cutting them to one width makes them the rows of an array.
    bins = bounds[:-1, None] + np.arange(np.diff(bounds).min())
    first, second, hz = first[bins], second[bins], hz[bins]
    kept = np.ones(bins.shape, dtype=bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_PASSES):
            power, count = kept * abs(first) ** 2, kept.sum(axis=1)
            driven = power.sum(axis=1)
            ratio = (kept * first.conj() * second).sum(axis=1) / driven
            left = abs(second - ratio[:, None] * first) ** 2
            noise = (kept * left).sum(axis=1) / (abs(ratio) ** 2 * driven)
            kept = left <= _LINE_FACTOR * np.median(left, axis=1, keepdims=True)
    used = (noise < _MOST_NOISE) & (driven > _EMPTY_SHARE * driven.max())
    middles_hz = (hz * power).sum(axis=1)[used] / driven[used]
    # Under the window, only every second bin is independent.
    return Response(middles_hz, ratio[used], np.sqrt(2 * noise[used] / count[used]))
