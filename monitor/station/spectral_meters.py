"""Measures the waveform inputs that go through the canceller: tones and spectral features."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import JsonValue
from scipy.ndimage import maximum_filter1d

from monitor.dsp.arrays import Integers, Reals
from monitor.dsp.canceller import MainsCanceller
from monitor.dsp.decimation import Decimator
from monitor.dsp.equalising import Gain
from monitor.dsp.history import History
from monitor.dsp.impulses import FastPeaks, ImpulseCounter
from monitor.dsp.spectrum import Spectrum, window_length
from monitor.dsp.tone_changes import ToneChanges
from monitor.dsp.tone_meter import Mains, ToneMeter, Tones
from monitor.station.measurements import Measured, ToneReading, WaveRequest
from monitor.station.spectral_features import TOP_HZ, band_levels, mains_features, outline
from rules.tonal import CARRIERS_HZ, MODULATIONS_HZ

LOOKAHEAD_TICKS = 3
"""The canceller's output comes 0.7 to 1 s late, so it has then reached the tick being judged."""

_FEATURE_TICKS = 4
_OUTLINE_TICKS = 240
# The tone meter reads 15 sidebands to each side of a carrier.
_COMB_HZ = 350.0
# What the canceller leaves of a strong mains is no impulse.
_LEAST_IMPULSE = 0.002
# A harmonic under a carrier cannot be seen, but is likely where any this near in order is.
_KINDRED_ORDERS = 4
# A spectrum takes 0.3 MB for each row.
_ROWS_AT_ONCE = 16


class SpectralMeters:
    """Every row is measured once a second, and in between at each tick in which it changes."""

    def __init__(
        self, rate_hz: float, mains_hz: float, requests: Sequence[WaveRequest], gain: Gain | None
    ) -> None:
        self._mains_hz, self._requests, self._gain = mains_hz, requests, gain
        count = len(requests)
        top_hz = max(TOP_HZ, *(request.carrier_hz + _COMB_HZ for request in requests))
        self._decimator = decimator = Decimator(rate_hz, count, top_hz)
        self._rate_hz = rate_hz = decimator.rate_hz
        self._length = window_length(rate_hz)
        keyed = [(r.carrier_hz, r.modulation_hz) if r.measure == "tone" else None for r in requests]
        self._canceller = MainsCanceller(rate_hz, count, mains_hz, keyed=keyed, compact=True)
        self._clean = History(count, self._length, np.float32, spare=0.5)
        self._fast = None
        if decimator.factor > 1:
            self._fast = FastPeaks(rate_hz, count, decimator.factor, decimator.delay)
        self._impulses = ImpulseCounter(rate_hz, count, self._fast)
        self._is_tone = np.array([request.measure == "tone" for request in requests])
        carriers_hz = [request.carrier_hz or CARRIERS_HZ[0] for request in requests]
        modulations_hz = [request.modulation_hz or MODULATIONS_HZ[0] for request in requests]
        known_hz = [hz for hz in CARRIERS_HZ if hz < rate_hz / 2] or CARRIERS_HZ[:1]
        self._meter = ToneMeter(carriers_hz, modulations_hz, known_hz, MODULATIONS_HZ)
        self._changes = ToneChanges(rate_hz, np.array(carriers_hz), np.array(modulations_hz))
        self._tones: list[tuple[float | None, ToneReading | None]] = [(None, None)] * count
        self._mains = np.full(count, np.nan)
        self._known = np.zeros(count, dtype=bool)
        self._bands: dict[str, Reals] = {}
        self._outline_due = np.zeros(count, dtype=int)
        self._ticks = 0

    def push(self, chunk: Reals) -> list[Measured]:
        """Take one tick's float32 samples; return the results of `LOOKAHEAD_TICKS` earlier."""
        cleaned = self._canceller.push(self._decimator.push(chunk))
        self._clean.add(cleaned)
        if self._fast:
            self._fast.push(chunk)
        self._impulses.push(cleaned, _LEAST_IMPULSE * np.fmax(self._mains, 0))
        self._ticks += 1
        count = len(self._requests)
        features_due = (self._ticks - LOOKAHEAD_TICKS) % _FEATURE_TICKS == 0
        due = np.full(count, features_due)
        if cleaned.size and self._is_tone.any():
            due |= self._changes.changed(self._clean.latest) & self._is_tone
        self._meter.repeat(~due)
        outlines: dict[int, dict[str, JsonValue]] = {}
        chosen = np.flatnonzero(due)
        for first in range(0, len(chosen), _ROWS_AT_ONCE):
            rows = chosen[first : first + _ROWS_AT_ONCE]
            after = Spectrum(self._clean.latest[rows], self._rate_hz, self._gain)
            self._known[rows] = after.known
            for name, levels in band_levels(after).items():
                self._bands.setdefault(name, np.full(count, np.nan))[rows] = levels
            if features_due:
                outlines |= self._outlines(rows, after)
            self._measure_tones(rows, after)
        values = self._features() if features_due else [{}] * count
        turned_rad = self._changes.turned_rad.tolist()
        return [
            Measured(level, tone, values[row], outlines.get(row), turned_rad[row])
            for row, (level, tone) in enumerate(self._tones)
        ]

    def _features(self) -> list[dict[str, float | None]]:
        found_hz, raw = self._canceller.frequency_hz, self._canceller.uncleaned(self._length)
        fundamental = np.where(self._canceller.harmonics[:, 1], 1.0, np.nan)
        found = mains_features(
            raw, self._rate_hz, self._gain, found_hz, self._mains_hz, fundamental
        )
        found |= {**self._bands, "impulse_count": self._impulses.counts.astype(float)}
        self._mains = np.where(self._known, found["mains_{}"], np.nan)
        for row, mains in enumerate(_known(self._mains[None])[0]):
            level, tone = self._tones[row]
            self._tones[row] = level, tone and replace(tone, mains=mains)
        table = _known(np.where(self._known, list(found.values()), np.nan).T)
        names = {unit: [name.format(unit) for name in found] for unit in ("v", "a")}
        return [
            dict(zip(names[request.unit], row, strict=True))
            for request, row in zip(self._requests, table, strict=True)
        ]

    def _outlines(self, rows: Integers, after: Spectrum) -> dict[int, dict[str, JsonValue]]:
        places = np.flatnonzero(after.known & (self._outline_due[rows] <= self._ticks))
        if not places.size:
            return {}
        self._outline_due[rows[places]] = self._ticks + _OUTLINE_TICKS
        before = Spectrum(self._canceller.uncleaned(self._length)[rows], self._rate_hz, self._gain)
        return {int(rows[place]): outline(before, after, place) for place in places.tolist()}

    def _measure_tones(self, rows: Integers, after: Spectrum) -> None:
        for row in rows.tolist():
            self._tones[row] = None, None
        self._changes.measured(rows)
        # One spectrum serves all rows, so a supply's row is measured too, and not reported.
        reported = after.known & self._is_tone[rows]
        if not reported.any():
            return
        likely = maximum_filter1d(self._canceller.harmonics[rows], 2 * _KINDRED_ORDERS + 1)
        mains = Mains(self._canceller.frequency_hz or self._mains_hz, likely)
        tones = self._meter.measure(after, mains, rows)
        self._changes.follow(rows, tones)
        for row, found, wanted in zip(rows, self._readings(rows, tones), reported, strict=True):
            if wanted:
                self._tones[row] = found

    def _readings(self, rows: Integers, tones: Tones) -> list[tuple[float | None, ToneReading]]:
        columns = {
            "level": tones.level,
            "interference": tones.interference,
            "mains": self._mains[rows],
            "carrier_hz": tones.carrier_hz,
            "modulation_hz": tones.modulation_hz,
            "depth": tones.depth,
            "phase_rad": np.angle(tones.phasor),
            "stray_hz": tones.stray_hz,
            "keying_rad": tones.keying_rad,
        }
        results = []
        for place, row in enumerate(_known(np.column_stack(list(columns.values())))):
            found = dict(zip(columns, row, strict=True))
            level, heard = found.pop("level"), float(tones.heard[place])
            others = self._meter.others[rows[place]].tolist()
            neighbours = zip(CARRIERS_HZ, tones.neighbours[place].tolist(), others, strict=False)
            reading = ToneReading(
                neighbours={hz: neighbour for hz, neighbour, other in neighbours if other},
                keyed=bool(tones.keyed[place]) if heard else None,
                heard=heard,
                window=self._ticks,
                stray_level=float(tones.stray_level[place]),
                **found,
            )
            results.append((level, reading))
        return results


def _known(table: Reals) -> list[list[float | None]]:
    return [[value if math.isfinite(value) else None for value in row] for row in table.tolist()]
