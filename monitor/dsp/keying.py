"""Finds keyed carriers in a spectrum, by the carrier line and a sideband on each side."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from monitor.dsp.arrays import Flags, Reals
from monitor.dsp.spectrum import Spectrum

SIDEBAND = 2 / np.pi
"""The first sidebands of sharp half-and-half keying, as a share of the carrier line."""

TRIPLE = np.array([-1.0, 0.0, 1.0])
SEARCH_HZ = 25.0
"""How far from nominal a carrier is looked for."""

_STEP_HZ = 0.5
_KEYINGS_HZ = np.arange(3.5, 22.0, _STEP_HZ)
_KEYING_SLACK_HZ = 1.0
_CARRIERS = round(SEARCH_HZ / _STEP_HZ)
_REACH = _CARRIERS + round(_KEYINGS_HZ[-1] / _STEP_HZ)
_NEIGHBOUR_SLACK_HZ = 1.5
# Rayleigh noise: its lower quartile is this share of its RMS.
_QUARTILE = 0.536


@dataclass(frozen=True, slots=True)
class Triple:
    """A carrier line with its two first sidebands, for each channel."""

    carrier_hz: Reals
    modulation_hz: Reals
    strength: Reals
    """The weakest of the three, on the scale of a sideband."""

    @property
    def lines_hz(self) -> Reals:
        return np.asarray(self.carrier_hz[:, None] + self.modulation_hz[:, None] * TRIPLE)


@dataclass(frozen=True, slots=True)
class Neighbours:
    """The other carriers on each channel, shaped (channels, carriers)."""

    carrier_hz: Reals
    modulation_hz: Reals
    level: Reals

    def spill(self, frequency_hz: Reals) -> Reals:
        """The most that their sidebands can put at these frequencies, shaped (channels, lines)."""
        away_hz = np.abs(frequency_hz[..., None] - self.carrier_hz[:, None]).astype(np.float32)
        keying_hz = self.modulation_hz[:, None].astype(np.float32)
        order = 2 * np.floor(away_hz / keying_hz / 2) + 1
        centre = away_hz < keying_hz / 2
        miss_hz = np.where(centre, away_hz, np.abs(away_hz - order * keying_hz))
        size = self.level[:, None] * np.where(centre, 1, SIDEBAND / order)
        # Neither their carriers nor their keying is exactly nominal.
        return np.asarray((size * overlap(miss_hz - 0.5 - 0.01 * away_hz)).sum(axis=-1))


def overlap(apart_hz: Reals) -> Reals:
    """Roughly how much of one line shows in another this far away: 1 down to 0."""
    return np.asarray(np.minimum(np.maximum(1 - apart_hz / 2.7, 0), 1))


class Band:
    """The surroundings of each channel's nominal carrier."""

    def __init__(self, spectrum: Spectrum, carrier_hz: Reals) -> None:
        self._carrier_hz = carrier_hz
        self.frequency_hz = carrier_hz[:, None] + _STEP_HZ * np.arange(-_REACH, _REACH + 1)
        self._heights = np.abs(spectrum.at(self.frequency_hz))
        quartile = self._heights.shape[1] // 4
        self.noise: Reals = np.partition(self._heights, quartile)[:, quartile] / _QUARTILE + 1e-15
        """The RMS height of the spectrum between its lines."""

    def tallest_hz(self) -> Reals:
        """Where the highest line within the search stands."""
        inner = slice(_REACH - _CARRIERS, _REACH + _CARRIERS + 1)
        return np.asarray(
            self.frequency_hz[:, inner][:, 0] + _STEP_HZ * self._heights[:, inner].argmax(axis=1)
        )

    def own(self, modulation_hz: Reals, hidden: Flags) -> Triple:
        """The best triple with about this keying. It may have one line at a `hidden` frequency."""
        slack_hz = np.arange(-_KEYING_SLACK_HZ, _KEYING_SLACK_HZ + _STEP_HZ, _STEP_HZ)
        keyings_hz = np.clip(modulation_hz[:, None] + slack_hz, *_KEYINGS_HZ[[0, -1]])
        return self._best(np.where(hidden, np.inf, self._heights), keyings_hz)

    def any(self) -> Triple:
        """The best triple of separate lines, with whatever keying."""
        tops = self._heights >= 0.85 * maximum_filter1d(self._heights, 7)
        return self._best(self._heights * tops, _KEYINGS_HZ[None])

    def _best(self, heights: Reals, keyings_hz: Reals) -> Triple:
        rows = np.arange(len(heights))
        shifts = np.rint(keyings_hz / _STEP_HZ).astype(np.intp)[..., None] * TRIPLE.astype(np.intp)
        slides = sliding_window_view(heights, 2 * _CARRIERS + 1, axis=1)
        low, centre, high = (
            slides[rows[:, None], _REACH - _CARRIERS + shifts[..., line]] for line in range(3)
        )
        weakest = np.minimum(np.minimum(low, high), centre * np.float32(SIDEBAND))
        # The weakest line alone would leave the other two free to sit on a slope.
        score, most = weakest * 10, weakest * 3
        for line in (low, centre, high):
            score += np.minimum(line, most, out=line)
        keying, place = np.unravel_index(
            score.reshape(len(rows), -1).argmax(axis=1), score.shape[1:]
        )
        return Triple(
            self._carrier_hz + _STEP_HZ * (place - _CARRIERS),
            np.broadcast_to(keyings_hz, (len(rows), keyings_hz.shape[1]))[rows, keying],
            weakest[rows, keying, place],
        )


def refine(spectrum: Spectrum, triple: Triple, doubt: Reals) -> Triple:
    """Place a triple exactly, leaning on whichever lines stand best above their `doubt`."""
    found_hz, heights = spectrum.peak(triple.lines_hz, 1.0)
    weights = np.minimum(heights / doubt, 1e3) ** 2 + 1e-3
    weights /= weights.sum(axis=1, keepdims=True)
    moved_hz = found_hz - triple.lines_hz
    middle, mean_hz = weights @ TRIPLE, (weights * moved_hz).sum(axis=1)
    levers = TRIPLE - middle[:, None]
    slope_hz = (weights * levers * moved_hz).sum(axis=1) / (weights * levers**2).sum(axis=1)
    slope_hz = np.clip(slope_hz, -1, 1)
    return Triple(
        triple.carrier_hz + mean_hz - slope_hz * middle,
        triple.modulation_hz + slope_hz,
        triple.strength,
    )


def find_neighbours(
    spectrum: Spectrum, lines_hz: Reals, hidden: Flags, others: Flags
) -> Neighbours:
    """Measure the carriers that are `others` to each channel.

    `lines_hz` is (1, carriers, keyings, 3), and `hidden` marks those lines on each channel.
    """
    found_hz, heights = spectrum.peak(lines_hz, _NEIGHBOUR_SLACK_HZ)
    heights = heights / np.array([SIDEBAND, 1, SIDEBAND])
    # Any one line may be spoilt by another signal, but a carrier that is keyed has all three.
    weakest = np.where(hidden, np.inf, heights).min(axis=-1)
    levels = np.minimum(np.sort(heights, axis=-1)[..., 1], 2 * weakest)
    keyings_hz = lines_hz[0, 0, :, 2] - lines_hz[0, 0, :, 1]
    carrier_hz = np.sort(found_hz - lines_hz, axis=-1)[..., 1] + lines_hz[..., 1]
    best = levels.argmax(axis=-1)
    carrier_hz = np.take_along_axis(carrier_hz, best[..., None], axis=-1)[..., 0]
    return Neighbours(carrier_hz, keyings_hz[best], levels.max(axis=-1) * others)
