"""Measures one keyed carrier on each channel, among other carriers and traces of mains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals
from monitor.dsp.keyed_level import BAND_HZ, ORDERS, pause_rms, read_comb
from monitor.dsp.keying import (
    SEARCH_HZ,
    SIDEBAND,
    TRIPLE,
    Band,
    Neighbours,
    Triple,
    find_neighbours,
    overlap,
    refine,
)
from monitor.dsp.spectrum import Spectrum

_CLEAR_OF_NOISE = 3.0
_PRECISION = 0.01
_MOST_WINDOWS = 4
_ALIKE = 3.5
_AS_CLEAN = 2.0
_SEEN = 2.0
_PASS_BAND_HZ = 12.0
_SAME_KEYING_HZ = 1.25
_LOWEST_CARRIER_HZ = 100.0
# The skirts of an unkeyed line reach this share of its height.
_SKIRTS = 0.06


@dataclass(frozen=True, slots=True)
class Mains:
    """Where harmonics stand, or stood before they were subtracted."""

    frequency_hz: float
    lines: Flags
    """Shape (channels, orders from 0): true where that harmonic is likely."""

    def overlap(self, frequency_hz: Reals) -> Reals:
        """How much a line at each frequency may have been spoilt, from 0 to 1."""
        order = np.rint(frequency_hz / self.frequency_hz)
        rows = np.arange(len(self.lines)).reshape(-1, *[1] * (order.ndim - 1))
        likely = self.lines[rows, np.clip(order, 0, self.lines.shape[1] - 1).astype(np.intp)]
        return np.asarray(likely * overlap(np.abs(frequency_hz - order * self.frequency_hz) - 0.5))


@dataclass(frozen=True, slots=True)
class Tones:
    """One value for each channel. Levels are RMS; NaN is too little signal to tell."""

    level: Reals
    """Of the signal with the right carrier and keying, and of nothing else."""
    keyed: Flags
    carrier_hz: Reals
    """Of whatever rules the band, keyed or not. So are the keying, the depth and `heard`."""
    modulation_hz: Reals
    depth: Reals
    heard: Reals
    interference: Reals
    phasor: Phasors
    keying_rad: Reals
    neighbours: Reals
    """Shape (channels, known carriers), with 0 for a channel's own."""
    stray_hz: Reals
    """The strongest keyed carrier of all, where it lies outside the band."""
    stray_level: Reals


class ToneMeter:
    """Channel i should hold `carriers_hz[i]`, keyed on and off at `modulations_hz[i]`."""

    def __init__(
        self,
        carriers_hz: Sequence[float],
        modulations_hz: Sequence[float],
        known_carriers_hz: Sequence[float],
        known_modulations_hz: Sequence[float],
    ) -> None:
        self._carrier_hz = np.array(carriers_hz, dtype=float)
        self._modulation_hz = np.array(modulations_hz, dtype=float)
        known_hz = np.array(known_carriers_hz, dtype=float)
        self.others: Flags = np.abs(known_hz - self._carrier_hz[:, None]) > SEARCH_HZ
        """Shape (channels, known carriers): which are not the channel's own."""
        self._levels: Reals = np.full((_MOST_WINDOWS, len(self._carrier_hz)), np.nan)
        self._noises: Reals = np.ones(self._levels.shape)
        self._triples_hz = np.outer(known_modulations_hz, TRIPLE)
        self._known_lines_hz = known_hz[None, :, None, None] + self._triples_hz

    def measure(self, spectrum: Spectrum, mains: Mains, rows: Integers | None = None) -> Tones:
        """`spectrum` is of the signal after cancellation. Call about four times a second.

        With `rows`, the spectrum, the mains and the result are of those channels alone.
        """
        rows = np.arange(len(self.others)) if rows is None else rows
        carrier_hz, modulation_hz = self._carrier_hz[rows], self._modulation_hz[rows]
        hidden = mains.overlap(self._known_lines_hz) > 0.5
        neighbours = find_neighbours(spectrum, self._known_lines_hz, hidden, self.others[rows])
        band = Band(spectrum, carrier_hz)
        tallest_hz, tallest = (a[:, 0] for a in spectrum.peak(band.tallest_hz()[:, None], 1.0))

        def spill(frequency_hz: Reals) -> Reals:
            beyond = frequency_hz > spectrum.top_hz - 3
            unknown = np.maximum(mains.overlap(frequency_hz), beyond)
            return np.asarray(neighbours.spill(frequency_hz) + unknown * 3 * tallest[:, None])

        own = band.own(modulation_hz, mains.overlap(band.frequency_hz) > 0.3)
        # What does not stand out is no reason to look anywhere but at the nominal frequencies.
        seen = own.strength > _SEEN * (band.noise + neighbours.spill(own.lines_hz).max(axis=1))
        own = Triple(
            np.where(seen, own.carrier_hz, carrier_hz),
            np.where(seen, own.modulation_hz, modulation_hz),
            own.strength,
        )
        own = refine(spectrum, own, band.noise[:, None] + spill(own.lines_hz))
        lines_hz = own.carrier_hz[:, None] + own.modulation_hz[:, None] * ORDERS
        lines = spectrum.at(lines_hz)
        comb = read_comb(lines, band.noise, spill(lines_hz))
        least = _CLEAR_OF_NOISE * comb.sideband_doubt + _SKIRTS / 3 * tallest
        other, wrong = self._other_keying(spectrum, band, neighbours, own, tallest)
        wrong &= np.abs(other.modulation_hz - modulation_hz) > _SAME_KEYING_HZ
        keyed = (comb.sideband > least) & ~wrong
        floor = 1.5 * _CLEAR_OF_NOISE * band.noise + 2 * neighbours.spill(tallest_hz[:, None])[:, 0]
        steady = (tallest > floor) & ~keyed & ~wrong
        # No receiver answers to another keying, or to a carrier outside its band.
        heeded = ~wrong & (np.abs(own.carrier_hz - carrier_hz) <= _PASS_BAND_HZ + 0.5)
        cases = [keyed, wrong, steady]
        # With its carrier line gone, the sidebands leave the phase open by half a turn.
        phased = keyed & (mains.overlap(own.carrier_hz[:, None])[:, 0] < 0.1)
        cancelled = mains.overlap(own.lines_hz) > 0.3
        stray_hz, stray_level = self._stray(spectrum, carrier_hz)
        level = np.where(spectrum.known, comb.level * heeded, np.nan)
        # A burst can pass for another signal, but not for as long as the level is remembered.
        burst = np.where(heeded, comb.splatter - 2 * band.noise, tallest)
        noise = np.maximum(band.noise, burst)
        # The search for a neighbour finds about this much in noise alone.
        chance = _SEEN * band.noise
        return Tones(
            level=self._steadied(rows, level, noise),
            keyed=keyed,
            carrier_hz=np.select(cases, [own.carrier_hz, other.carrier_hz, tallest_hz], np.nan),
            modulation_hz=np.select(cases[:2], [own.modulation_hz, other.modulation_hz], np.nan),
            depth=np.select([keyed, steady], [comb.depth, 0.0], np.nan),
            heard=np.select(
                cases,
                [np.maximum(comb.level, tallest / np.sqrt(2)), tallest, tallest / np.sqrt(2)],
                0.0,
            ),
            interference=pause_rms(spectrum, carrier_hz, own, comb, keyed * 1.0, cancelled),
            phasor=np.where(phased, comb.lines[:, 1], np.nan),
            keying_rad=np.where(keyed, comb.keying_rad, np.nan),
            neighbours=np.sqrt(np.maximum(neighbours.level**2 - chance[:, None] ** 2, 0)),
            stray_hz=stray_hz,
            stray_level=stray_level,
        )

    def repeat(self, rows: Flags) -> None:
        """These channels are as they were, and so are not measured this time."""
        for past in (self._levels, self._noises):
            past[1:, rows] = past[:-1, rows]

    def _steadied(self, rows: Integers, level: Reals, noise: Reals) -> Reals:
        """Average a noisy level over a few windows, but follow any change that noise is not.

        Windows count by how clean they are, so the burst of a load step hardly counts at all.
        """
        levels = self._levels[:, rows] = np.vstack([level, self._levels[:-1, rows]])
        noises = self._noises[:, rows] = np.vstack([noise, self._noises[:-1, rows]])
        needed = np.maximum(1, (noise / (_PRECISION * level + 1e-30)) ** 2)
        alike = np.abs(levels - level) <= _ALIKE * np.maximum(noises, noise)
        alike = np.logical_and.accumulate(alike) & (np.arange(len(levels))[:, None] < needed)
        weights = alike / np.maximum(noises, _AS_CLEAN * noises.min(axis=0)) ** 2
        mean = (np.nan_to_num(levels) * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-300)
        return np.where(np.isnan(level), np.nan, mean)

    def _other_keying(
        self, spectrum: Spectrum, band: Band, neighbours: Neighbours, own: Triple, tallest: Reals
    ) -> tuple[Triple, Flags]:
        """The strongest keying in the band, and whether it is real and rivals the channel's own."""
        best = band.any()
        doubt = band.noise[:, None] + neighbours.spill(best.lines_hz)
        least = _CLEAR_OF_NOISE * doubt.max(axis=1) + _SKIRTS * tallest
        best = refine(spectrum, best, doubt)
        return best, np.asarray(best.strength > np.maximum(least, 0.8 * own.strength))

    def _stray(self, spectrum: Spectrum, carrier_hz: Reals) -> tuple[Reals, Reals]:
        lowest = round(_LOWEST_CARRIER_HZ / spectrum.bin_hz)
        top_hz = (
            np.array([np.abs(row[lowest:]).argmax() for row in spectrum.bins]) + lowest
        ) * spectrum.bin_hz
        found_hz, heights = spectrum.peak(top_hz[:, None, None] + self._triples_hz, 1.0)
        line = heights[:, 0, 1]
        keyed = heights.min(axis=2).max(axis=1) > 0.4 * SIDEBAND * line
        stray = keyed & (np.abs(top_hz - carrier_hz) > BAND_HZ)
        return np.where(stray, found_hz[:, 0, 1], np.nan), line * stray
