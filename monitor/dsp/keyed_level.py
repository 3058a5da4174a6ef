"""The true RMS of a keyed carrier from its comb of lines, and what is heard in its pauses.

Other signals land on single lines of the comb. But the two sides of the comb mirror each other,
and its shape ties the carrier line to the sidebands, so a spoilt line is made good from the rest.
"""

from dataclasses import dataclass

import numpy as np

from monitor.dsp.arrays import Flags, Phasors, Reals
from monitor.dsp.keying import SIDEBAND, Triple
from monitor.dsp.spectrum import WINDOW_S, Spectrum, line_shape

_ODD = np.arange(1.0, 16.0, 2.0)
ORDERS = np.concatenate([[0.0], _ODD, [2.0], -_ODD, [-2.0]])
"""The lines that are read, as multiples of the keying frequency from the carrier."""
_UPPER, _LOWER = 1, len(_ODD) + 2
# The sum of 1 / k² over the odd orders beyond those read.
_BEYOND = 1 / (2 * (_ODD[-1] + 1))
# Between these, the carrier line is in proportion to its sidebands for some filter and duty.
_CARRIER_TO_SIDEBAND = (1.1, 3.0)
# No filter that is in tune tilts the two first sidebands further apart than this.
_LOPSIDED = 0.45
# Noise alone seldom puts the carrier line further out, in power, than this many times its own.
_BY_CHANCE = 10.0
_TINY = 1e-30

BAND_HZ = 15.0
"""Interference is taken this far to each side of the carrier: 12 Hz, and a line's own width."""
_BAND_HZ = np.arange(-BAND_HZ, BAND_HZ + 0.25, 0.5)
_TIMES_S = np.linspace(-WINDOW_S / 2, WINDOW_S / 2, 97)
_TO_TIME = np.exp(2j * np.pi * np.outer(_BAND_HZ, _TIMES_S)) * 0.5 * WINDOW_S / 2


@dataclass(frozen=True, slots=True)
class Comb:
    """A keyed carrier on each channel."""

    level: Reals
    depth: Reals
    sideband: Reals
    sideband_doubt: Reals
    splatter: Reals
    """The height of the spectrum where keying leaves it empty, which a step of load fills."""
    lines: Phasors
    """The lower sideband, the carrier and the upper sideband, less what is foreign in them."""

    @property
    def keying_rad(self) -> Reals:
        """The keying's phase in the middle of the window: 0 amid a pulse, and ±π amid a pause."""
        lower, carrier, upper = self.lines.T
        return np.asarray(np.angle(upper * carrier.conj() + carrier * lower.conj()))


def read_comb(lines: Phasors, noise: Reals, spill: Reals) -> Comb:
    """`lines` are those of `ORDERS`, and `spill` is the most that known signals can add to each."""
    noise = noise[:, None].astype(float)
    doubt = np.hypot(noise, spill)
    lines = _mended(lines, doubt)
    heights = np.abs(lines).astype(float)
    pairs, pair_doubt = _mirrored(heights[:, 1:], doubt[:, 1:], noise)
    # Unkeyed tones may stand on one or two of the three main lines, but that is no keying.
    bounds = heights + 2 * spill
    ceiling = np.minimum(1.5 * bounds[:, [_UPPER, _LOWER]].min(axis=1), bounds[:, 0])
    first = np.minimum(pairs[:, 0], ceiling) + _TINY
    # For each odd pair: its share of what sharp edges would give. A filter only ever lowers it.
    sharpness = _ODD * (pairs + 1.5 * pair_doubt)[:, :-1] / first[:, None]
    sharpness = np.minimum.accumulate(np.minimum(sharpness, 1), axis=1)[:, 1:]
    second = np.minimum((heights - spill)[:, [len(_ODD) + 1, -1]].min(axis=1) - noise[:, 0], first)
    uneven = np.maximum(second, 0) / first
    # A smooth filter that leaves this much of the third pair leaves its eighth root of the first.
    ratio = SIDEBAND * np.maximum(sharpness[:, 0], 0.3) ** (1 / 8)
    expected = first / ratio
    leeway = expected * (0.003 + 0.3 * (1 - sharpness[:, 0]) + uneven)
    surprise = lines[:, 0] - expected * _carrier_direction(lines, spill, first)
    carrier_doubt, expected_doubt = doubt[:, 0] ** 2, (pair_doubt[:, 0] / ratio) ** 2
    total = carrier_doubt + expected_doubt + leeway**2
    heard = np.abs(lines[:, 0] - surprise * carrier_doubt / total) + _TINY
    # Where the edges are plainly sharp, or the line is out of all proportion, a tone is on it.
    sure = np.clip((sharpness[:, 1] - 0.7) / 0.2, 0, 1) * np.clip(1 - 20 * uneven, 0, 1)
    absurd = (heard < _CARRIER_TO_SIDEBAND[0] * first) | (heard > _CARRIER_TO_SIDEBAND[1] * first)
    unexplained = np.abs(surprise) ** 2 - _BY_CHANCE * noise[:, 0] ** 2
    foreign = np.maximum(unexplained, 0) * np.where(absurd, 1e4, sure)
    carrier = lines[:, 0] - surprise * (carrier_doubt + foreign) / (total + foreign)
    first = first + (np.abs(carrier) * ratio - first) * expected_doubt / (
        expected_doubt + leeway**2
    )
    tail = (sharpness**2) @ _ODD[1:] ** -2 + _BEYOND * sharpness[:, -1] ** 2
    sides = lines[:, [_LOWER, _UPPER]]
    sides = sides * np.minimum(1, 1.3 * first[:, None] / (np.abs(sides) + _TINY))
    return Comb(
        level=np.sqrt(np.abs(carrier) ** 2 / 2 + first**2 * (1 + tail + uneven**2)),
        depth=np.minimum(1, expected / heard),
        sideband=first,
        sideband_doubt=pair_doubt[:, 0],
        splatter=np.sqrt(heights[:, len(_ODD) + 1] * heights[:, -1]),
        lines=np.stack([sides[:, 0], carrier, sides[:, 1]], axis=1),
    )


def _mended(lines: Phasors, doubt: Reals) -> Phasors:
    """Where a tone stands on one first sideband, the mirror image of the other takes its place."""
    main = [_LOWER, 0, _UPPER]
    lower, carrier, upper = lines[:, main].T
    sides = np.array([lower, upper])
    fit = np.abs(np.abs(sides) / (SIDEBAND * np.abs(carrier) + _TINY) - 1)
    lopsided = np.abs(np.abs(upper) - np.abs(lower)) > (
        _LOPSIDED * SIDEBAND * np.abs(carrier) + 3 * doubt[:, main].max(axis=1)
    )
    spoilt = lopsided & (fit[::-1] < _LOPSIDED / 2) & (fit > fit[::-1])
    mirrored = sides[::-1].conj() * np.exp(2j * np.angle(carrier))
    mended = lines.copy()
    mended[:, [_LOWER, _UPPER]] = np.where(spoilt, mirrored, sides).T
    return mended


def _mirrored(heights: Reals, doubt: Reals, noise: Reals) -> tuple[Reals, Reals]:
    """The height and the doubt of each pair of sidebands, from the surer of the two."""
    heights = heights.reshape(len(heights), 2, -1)
    weights = doubt.reshape(heights.shape) ** -2
    power = (weights * heights**2).sum(axis=1) / weights.sum(axis=1) - noise**2
    return np.sqrt(np.maximum(power, 0)), weights.sum(axis=1) ** -0.5


def _carrier_direction(lines: Phasors, spill: Reals, first: Reals) -> Phasors:
    """The carrier's phase is midway between its sidebands', give or take half a turn."""
    own = np.angle(lines[:, 0])
    midway = np.angle(lines[:, _UPPER] * lines[:, _LOWER] * np.exp(-2j * own)) / 2
    sound = spill[:, [_UPPER, _LOWER]].max(axis=1) <= np.maximum(0.01 * first, spill[:, 0])
    return np.asarray(np.exp(1j * (own + midway * sound)))


def pause_rms(
    spectrum: Spectrum, band_hz: Reals, triple: Triple, comb: Comb, keyed: Reals, cancelled: Flags
) -> Reals:
    """The RMS around `band_hz` during the keying pauses, or all the time where `keyed` is 0.

    So narrow a band rings on into the pauses, so the keyed signal's own lines are taken out first,
    but for those that were `cancelled` with a harmonic.
    """
    frequency_hz = band_hz[:, None] + _BAND_HZ
    shapes = line_shape(frequency_hz[:, None] - triple.lines_hz[..., None])
    lines = np.where(cancelled, spectrum.at(triple.lines_hz), comb.lines)
    own = np.einsum("cl,clf->cf", lines * keyed[:, None], shapes)
    heard = np.abs((spectrum.at(frequency_hz) - own) @ _TO_TIME) ** 2
    keying_rad = comb.keying_rad[:, None] + 2 * np.pi * triple.modulation_hz[:, None] * _TIMES_S
    gate = keyed[:, None] * np.cos(keying_rad) <= 0
    return np.asarray(
        np.sqrt((heard * gate).sum(axis=1) / (gate @ np.hanning(len(_TIMES_S)) ** 2) / 2)
    )
