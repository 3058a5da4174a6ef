"""Decides whether a stretch of signal holds mains, and at roughly what frequency."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from monitor.dsp.arrays import Flags, Reals

RANGE_HZ = 1.25
"""How far from nominal the mains is looked for."""

_HIGHEST_ORDER = 24
# A keyed carrier is a comb, so each of its lines has a like one within this reach on both sides.
_FLANK_HZ = (4.0, 27.0)
_MAIN_LOBE = 2.0
_FEWEST_PERIODS = 3.5
_PADDED_S = 2.0
_ROWS_AT_ONCE = 8
_PROMINENCE = 7.0
# Lines this far below a channel's strongest may be no more than its distortion or rounding.
_DYNAMIC_RANGE = 1e-8


@dataclass(frozen=True, slots=True)
class Sighting:
    """Mains was found."""

    frequency_hz: float
    lines: Flags
    """Shape (channels, orders): where harmonic `column + 1` stands clear of its surroundings."""


def find_mains(
    samples: Reals, rate_hz: float, nominal_hz: float, highest: int = _HIGHEST_ORDER
) -> Sighting | None:
    """Look in up to 1.5 s of samples, shaped (channels, samples), where NaN is unknown."""
    length_s = samples.shape[1] / rate_hz
    if length_s * nominal_hz < _FEWEST_PERIODS:
        return None
    highest = min(highest, int(rate_hz / 2 / (nominal_hz + RANGE_HZ)))
    orders = np.arange(1, highest + 1)
    top_hz = (highest + 1) * (nominal_hz + RANGE_HZ)
    parts = [
        _spectrum(samples[i : i + _ROWS_AT_ONCE], rate_hz, top_hz)
        for i in range(0, len(samples), _ROWS_AT_ONCE)
    ]
    power, bin_hz = np.vstack([part for part, _ in parts]), parts[0][1]
    floor = _DYNAMIC_RANGE * power.max(axis=1, keepdims=True)
    near_hz = max(_FLANK_HZ[0], _MAIN_LOBE / length_s)
    standing = power > np.maximum(_PROMINENCE * _flanks(power, bin_hz, near_hz), floor)
    # Only the top of a line counts, or a tone would fit the harmonics of too many frequencies.
    standing &= power > 0.7 * maximum_filter1d(power, 2 * round(2 / bin_hz) + 1)
    channels = np.flatnonzero(standing.any(axis=1))
    if not channels.size:
        return None
    candidates_hz = nominal_hz + np.arange(-RANGE_HZ, RANGE_HZ, bin_hz / highest / 2)
    bins = np.rint(np.outer(candidates_hz, orders) / bin_hz).astype(np.intp)
    lines = standing[channels][:, bins]
    lines &= _is_mains(lines)[..., None]
    scores = (np.sqrt(power[channels][:, bins]) * lines).sum(axis=(0, 2))
    best = int(scores.argmax())
    if not scores[best]:
        return None
    found = np.zeros((len(samples), highest), dtype=bool)
    found[channels] = lines[:, best]
    return Sighting(float(candidates_hz[best]), found)


def _is_mains(lines: Flags) -> Flags:
    """A fundamental is mains. Without one it takes a family of lines, such as a rectifier's."""
    orders = np.arange(1, lines.shape[-1] + 1)
    spacing = np.gcd.reduce(lines * orders, axis=-1)
    family = (lines.sum(axis=-1) >= 2) & np.isin(spacing, (1, 2, 3, 6, 12))
    return np.asarray(lines[..., 0] | family)


def _spectrum(samples: Reals, rate_hz: float, top_hz: float) -> tuple[Reals, float]:
    size = fft.next_fast_len(round(_PADDED_S * rate_hz), real=True)
    padded = np.zeros((len(samples), size), dtype=np.float32)
    filled, taper = padded[:, : samples.shape[1]], np.hanning(samples.shape[1]).astype(np.float32)
    np.subtract(samples, samples.mean(axis=1, keepdims=True), out=filled)
    for row in np.flatnonzero(~np.isfinite(filled[:, 0])):
        known = np.isfinite(samples[row])
        filled[row] = (
            np.where(known, samples[row] - samples[row, known].mean(), 0) if known.any() else 0
        )
    filled *= taper / len(taper)
    bins = fft.rfft(padded)[:, : math.ceil(top_hz * size / rate_hz)]
    return np.abs(bins) ** 2, rate_hz / size


def _flanks(power: Reals, bin_hz: float, near_hz: float) -> Reals:
    """For each bin, the highest power on whichever side of it is the quieter."""
    near, far = (round(hz / bin_hz) for hz in (near_hz, max(near_hz, _FLANK_HZ[1])))
    shift = (near + far) // 2
    peaks = maximum_filter1d(power, 2 * (shift - near) + 1)
    peaks = np.pad(peaks, ((0, 0), (shift, shift)), mode="reflect")
    return np.asarray(np.minimum(peaks[:, : -2 * shift], peaks[:, 2 * shift :]))
