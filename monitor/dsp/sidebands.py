"""Works out the sidebands of a keyed carrier that lie under the harmonics of the mains.

Keying makes a comb of lines, two keying frequencies apart, whose heights and phases change smoothly
from each to the next, whatever filter they have passed. So a line that a harmonic hides is the
mean of the two that flank it, once the keying's phase is taken out of them.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from monitor.dsp.arrays import Integers, Phasors, Reals
from monitor.dsp.harmonic_bank import SPAN, HarmonicBank, turned

Keying = tuple[float, float]
"""A carrier and its keying frequency, in Hz."""

_SIDES = np.array([-1.0, 1.0])
# In points. The first passes what lies near a harmonic, and the second one sideband alone.
_FLANK_TAPS, _PAIR_TAPS = 7, 13
_STRIDE = 3
# Further from their carrier than this, sidebands are 50 dB down.
_REACH_HZ = 2000.0
_MOST_SEGMENTS = 14
_JUDGED_EVERY = 3
# Noise, a neighbour or a tone makes the two flanks disagree. Between these, trust goes from 0 to 1.
_AGREEMENT = (0.5, 0.8)
# This share of a harmonic may leak into its own flanks.
_LEAK = 2e-5
# How far a harmonic may stand from its bank's tuning, in cycles a point.
_DETUNING = 0.06
_TINY = 1e-37


class Sidebands:
    """The flanks of some harmonics, on the channels that share one keying frequency.

    They are held over the same points as the harmonics' own envelopes.
    """

    def __init__(
        self, bank: HarmonicBank, orders: Integers, keying_hz: float, carriers_hz: dict[int, float]
    ) -> None:
        """`carriers_hz` is by channel."""
        self._rows, self._orders = np.array(list(carriers_hz)), orders
        own_hz, harmonics_hz = np.array(list(carriers_hz.values())), orders * bank.tuned_hz
        different_hz, which = np.unique(own_hz, return_inverse=True)
        flanks_hz = harmonics_hz + 2 * keying_hz * _SIDES[:, None]
        pairs_hz = different_hz[:, None] + keying_hz * _SIDES
        lines = np.concatenate([flanks_hz.ravel(), pairs_hz.ravel()]) / bank.tuned_hz
        self._bank = HarmonicBank(bank.rate_hz, bank.segment, bank.tuned_hz, lines)
        self._pair_columns = flanks_hz.size + 2 * which[:, None] + np.arange(2)
        self._cycles_a_point = 2 * keying_hz * bank.segment / bank.rate_hz
        # Sideband k has a height of 1 / k.
        nearest = 2 * np.floor((harmonics_hz - own_hz[:, None]) / keying_hz / 2) + 1
        self._shares = (0.5 + _SIDES[:, None, None] / nearest.ravel()).astype(np.float32)
        self._own_hz, self._keying_hz = own_hz, keying_hz
        self._trust: Reals = np.zeros(nearest.size, dtype=np.float32)
        self._end = self._calls = 0
        self._flanks: Phasors = np.empty((2, 0, len(own_hz), len(orders)), dtype=np.complex64)
        self._pairs: Phasors = np.empty((0, len(own_hz), 2), dtype=np.complex64)

    def add(self, segments: Reals, first: int) -> None:
        """Take the whole window's segments at first, and after that each hop's."""
        carry_on, starts = bool(len(self._pairs)), range(0, segments.shape[1], _MOST_SEGMENTS)
        parts = ((i, segments[self._rows, i : i + _MOST_SEGMENTS]) for i in starts)
        lines = np.concatenate(
            [self._bank.analyse(x, first + i, carry_on or i > 0) for i, x in parts]
        )
        count = len(lines)
        flanks = lines[..., : 2 * len(self._orders)].reshape(count, len(self._rows), 2, -1)
        pairs = lines[:, np.arange(len(self._rows))[:, None], self._pair_columns]
        self._flanks = np.concatenate([self._flanks[:, count:], flanks.transpose(2, 0, 1, 3)], 1)
        self._pairs = np.concatenate([self._pairs[count:], pairs])
        self._end = first + segments.shape[1]

    def allow_for(self, levels: Reals, frequency_hz: Reals) -> None:
        """Raise levels shaped (channels, frequencies) to what sharp keying now puts there."""
        first = np.abs(self._pairs[-_FLANK_TAPS:]).max(axis=(0, 2))[:, None]
        away_hz = np.maximum(np.abs(frequency_hz - self._own_hz[:, None]), self._keying_hz)
        levels[self._rows] = np.fmax(levels[self._rows], first * self._keying_hz / away_hz)

    def remove(self, envelopes: Phasors, orders: Integers) -> None:
        """Take the hidden sidebands out of the harmonics' envelopes, in place."""
        points = len(envelopes)
        places = (self._rows[:, None] * len(orders) + np.searchsorted(orders, self._orders)).ravel()
        flat, flanks = envelopes.reshape(points, -1), self._flanks.reshape(2, points, -1)
        self._calls += 1
        gapped = not flat[:, places[:: len(self._orders)]].all()
        judging = gapped or self._calls % _JUDGED_EVERY == 1
        lines = np.arange(len(places)) if judging else np.flatnonzero(self._trust)
        if not lines.size:
            return
        harmonics = flat.take(places[lines], axis=1)
        middles = self._end + 1 - SPAN / 2 + np.arange(-points, 0)
        turns = turned(-np.outer(_SIDES, middles) * self._cycles_a_point)
        flanks = flanks.take(lines, axis=2)
        flanks -= (turns[..., None] * _leak(points, self._cycles_a_point)) @ harmonics
        keying = self._keying().take(lines // len(self._orders), axis=1)
        flanks[0] *= keying
        flanks[1] *= keying.conj()
        if judging:
            self._trust = _trust(flanks, self._shares, harmonics[points // 2])
        flanks.view(np.float32)[:] *= (self._trust * self._shares)[..., lines].repeat(2, axis=-1)
        hidden = flanks[0] + flanks[1]
        flat[:, places[lines]] = harmonics - hidden * (harmonics != 0)

    def _keying(self) -> Phasors:
        """Twice the keying's phase against nominal, as unit phasors shaped (points, channels)."""
        pairs = _near(self._pairs[None], _PAIR_TAPS)[0].astype(complex)
        beats = -pairs[..., 1] * pairs[..., 0].conj()
        slope_rad = np.angle((beats[1:] * beats[:-1].conj()).sum(axis=0)) / _STRIDE
        ramp_rad = np.arange(len(self._pairs))[:, None] * slope_rad
        centres_rad = ramp_rad[_PAIR_TAPS // 2 :: _STRIDE][: len(beats)]
        start_rad = np.angle((beats * np.exp(-1j * centres_rad)).sum(axis=0))
        return turned((start_rad + ramp_rad) / (2 * np.pi))


def sidebands_of(
    bank: HarmonicBank, orders: Integers, keyed: Sequence[Keying | None]
) -> list[Sidebands]:
    """One for each keying frequency among the channels, with low and high carriers apart."""
    groups: dict[tuple[float, float], dict[int, float]] = {}
    for row, keying in enumerate(keyed):
        if keying:
            groups.setdefault((keying[1], keying[0] // _REACH_HZ), {})[row] = keying[0]
    found = []
    for (keying_hz, _), carriers_hz in groups.items():
        away_hz = np.abs(orders[:, None] * bank.tuned_hz - list(carriers_hz.values())).min(axis=1)
        near = away_hz <= max(_REACH_HZ, away_hz.min())
        found.append(Sidebands(bank, orders[near], keying_hz, carriers_hz))
    return found


def _trust(flanks: Phasors, shares: Reals, harmonics: Phasors) -> Reals:
    """For each line, how far its two flanks show one and the same comb, from 0 to 1."""
    lower, upper = _near(flanks, _FLANK_TAPS) * shares
    power = (np.abs(lower) ** 2 + np.abs(upper) ** 2).mean(axis=0)
    floor = (_LEAK * np.abs(harmonics)) ** 2 + _TINY
    agreement = np.nan_to_num(2 * (lower * upper.conj()).real.mean(axis=0) / (power + floor))
    return np.asarray(np.interp(agreement, _AGREEMENT, (0, 1)), dtype=np.float32)


def _near(envelopes: Phasors, taps: int) -> Phasors:
    """What lies near 0 Hz, at every few points. The points are the second axis."""
    sides, points, *rest = envelopes.shape
    slow = _low_pass(points, taps) @ envelopes.reshape(sides, points, -1).view(np.float32)
    return np.asarray(slow.view(np.complex64).reshape(sides, -1, *rest))


@lru_cache(maxsize=8)
def _low_pass(points: int, taps: int) -> Reals:
    window = np.hanning(taps + 2)[1:-1]
    starts = range(0, points - taps + 1, _STRIDE)
    rows = [np.pad(window / window.sum(), (start, points - taps - start)) for start in starts]
    return np.array(rows, dtype=np.float32)


@lru_cache(maxsize=8)
def _leak(points: int, flank_cycles: float) -> Phasors:
    """For each side, the filter that turns a harmonic's envelope into its trace in the flank.

    Frequencies are in cycles a point. The filter passes nothing that would fall where the flank's
    own line is read.
    """
    near = np.linspace(-1, 1, 9)
    own, spared = _DETUNING * near, flank_cycles + 2 * _DETUNING * near
    wanted = np.r_[(np.sinc(own - flank_cycles) / np.sinc(own)) ** SPAN, 0 * near]
    # The strongest harmonics are the lowest, which stand nearest to the tuning.
    weights = np.r_[1 / (np.abs(near) + 0.01), np.full(len(near), 0.1)]
    upper = np.zeros((points, points), dtype=np.complex64)
    for point, row in enumerate(upper):
        taps = np.arange(max(0, point - 2), min(points, point + 3))
        waves = np.exp(2j * np.pi * np.outer(np.r_[own, spared], taps - point)) * weights[:, None]
        row[taps] = np.linalg.lstsq(waves, wanted * weights, rcond=None)[0]
    return np.stack([upper.conj(), upper])
