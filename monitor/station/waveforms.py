"""Measures all the waveform inputs of one source together."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import JsonValue
from scipy.ndimage import maximum_filter1d

from drivers.source import Samples
from monitor.dsp.canceller import HIGHEST_RATE_HZ, LOWEST_RATE_IN_PERIODS, MainsCanceller
from monitor.dsp.equalising import Gain, rms_factor
from monitor.dsp.history import History
from monitor.dsp.impulses import ImpulseCounter
from monitor.dsp.levels import ripple, true_rms
from monitor.dsp.spectrum import Spectrum, window_length
from monitor.dsp.tone_meter import Mains, ToneMeter
from monitor.station.measurements import Measured, ToneReading, WaveRequest
from monitor.station.spectral_features import features, outline
from rules.tonal import CARRIERS_HZ, MODULATIONS_HZ

LOOKAHEAD_TICKS = 3
"""The canceller's output comes 0.7 to 1 s late, so it has then reached the tick being judged."""

_SIDEBANDS_HZ = 40.0
_CARRIER_RANGE_HZ = (150.0, 20_000.0)
_MODULATION_RANGE_HZ = (5.0, 20.0)
_FEATURE_TICKS = 4
_OUTLINE_TICKS = 240
# What the canceller leaves of a strong mains is no impulse.
_LEAST_IMPULSE = 0.002
# A harmonic under a carrier cannot be seen, but is likely where any this near in order is.
_KINDRED_ORDERS = 4
_LARGEST = 1e12


def refusal(
    request: WaveRequest, rate_hz: float, mains_hz: float, gain: Gain | None = None
) -> str | None:
    """Why a source of this rate cannot serve the request, or None where it can."""
    if rate_hz > HIGHEST_RATE_HZ:
        return f"{rate_hz:g} samples/s is more than the limit of {HIGHEST_RATE_HZ:g} for waveforms"
    what, least_hz = f"a {mains_hz:g} Hz waveform", LOWEST_RATE_IN_PERIODS * mains_hz
    if request.measure == "ripple" and gain:
        # A folded ripple cannot be corrected: the filter weakened it at its true frequency.
        what, least_hz = f"a {2 * mains_hz:g} Hz ripple", 2 * least_hz
    if request.measure == "tone":
        for key, hz, (low_hz, high_hz) in (
            ("carrier_hz", request.carrier_hz, _CARRIER_RANGE_HZ),
            ("modulation_hz", request.modulation_hz, _MODULATION_RANGE_HZ),
        ):
            if not low_hz <= hz <= high_hz:
                return f"a waveform's {key} must be from {low_hz:g} to {high_hz:g}, not {hz:g}"
        what = f"a {request.carrier_hz:g} Hz carrier with its sidebands"
        least_hz = 2 * (request.carrier_hz + _SIDEBANDS_HZ)
    if rate_hz >= least_hz:
        return None
    return (
        f"the source's {rate_hz:g} samples/s cannot carry {what}, which needs at least"
        f' {least_hz:g}: use a faster source, or a transducer with kind = "level"'
    )


class WaveformMeters:
    """Row i of each chunk is the input of `requests[i]`, already scaled."""

    def __init__(
        self,
        rate_hz: float,
        mains_hz: float,
        requests: Sequence[WaveRequest],
        gain: Gain | None = None,
    ) -> None:
        self._requests, self._rate_hz, self._gain = requests, rate_hz, gain
        self._period = rate_hz / mains_hz
        self._plain = [i for i, request in enumerate(requests) if request.measure != "tone"]
        self._cleaned = [i for i, r in enumerate(requests) if r.measure == "tone" or r.spectral]
        self._spectral = None
        if self._cleaned:
            chosen = [requests[i] for i in self._cleaned]
            self._spectral = _SpectralMeters(rate_hz, mains_hz, chosen, gain)
        self._delay = deque([math.nan] * len(self._plain) for _ in range(LOOKAHEAD_TICKS))

    def push(self, chunk: Samples) -> list[Measured]:
        """Take one tick's samples; return the results for the tick `LOOKAHEAD_TICKS` earlier."""
        if not -_LARGEST < chunk.min(initial=0) <= chunk.max(initial=0) < _LARGEST:
            chunk = np.where(np.abs(chunk) < _LARGEST, chunk, np.nan)
        results = [Measured(None)] * len(self._requests)
        if self._spectral:
            spectral = self._spectral.push(chunk[self._cleaned])
            for i, measured in zip(self._cleaned, spectral, strict=True):
                results[i] = measured
        self._delay.append([self._level(self._requests[i], chunk[i]) for i in self._plain])
        for i, level in zip(self._plain, self._delay.popleft(), strict=True):
            results[i] = Measured(_known(level), None, results[i].values, results[i].spectrum)
        return results

    def _level(self, request: WaveRequest, samples: Samples) -> float:
        if request.measure != "ripple":
            return true_rms(samples) * rms_factor(samples, self._rate_hz, self._gain)
        if self._gain is None:
            return ripple(samples, self._period)
        # The filter leaves only the ripple's fundamental, with too few samples to show its peaks.
        swing = samples - np.nanmean(samples) if np.isfinite(samples).any() else samples
        return math.sqrt(2) * true_rms(swing) * rms_factor(swing, self._rate_hz, self._gain)


class _SpectralMeters:
    """The inputs that go through the canceller."""

    def __init__(
        self, rate_hz: float, mains_hz: float, requests: Sequence[WaveRequest], gain: Gain | None
    ) -> None:
        self._gain = gain
        self._rate_hz, self._mains_hz, self._requests = rate_hz, mains_hz, requests
        count, self._length = len(requests), window_length(rate_hz)
        self._canceller = MainsCanceller(rate_hz, count, mains_hz)
        self._raw = History(count, self._length + math.ceil(rate_hz), np.float32)
        self._clean = History(count, self._length, np.float32)
        self._impulses = ImpulseCounter(rate_hz, count)
        self._meter = None
        if tone := next((request for request in requests if request.measure == "tone"), None):
            # One spectrum serves all rows, so a supply's row is measured too, and not reported.
            tones = [request if request.measure == "tone" else tone for request in requests]
            self._meter = ToneMeter(
                [request.carrier_hz for request in tones],
                [request.modulation_hz for request in tones],
                [hz for hz in CARRIERS_HZ if hz < rate_hz / 2] or CARRIERS_HZ[:1],
                MODULATIONS_HZ,
            )
        self._mains = np.full(count, np.nan)
        self._outline_due = [0] * count
        self._behind = self._ticks = 0

    def push(self, chunk: Samples) -> list[Measured]:
        cleaned = self._canceller.push(chunk)
        self._raw.add(chunk)
        self._clean.add(cleaned)
        self._behind += chunk.shape[1] - cleaned.shape[1]
        self._impulses.push(cleaned, _LEAST_IMPULSE * np.nan_to_num(self._mains))
        self._ticks += 1
        count = len(self._requests)
        features_due = (self._ticks - LOOKAHEAD_TICKS) % _FEATURE_TICKS == 0
        if not (self._meter or features_due):
            return [Measured(None)] * count
        after = Spectrum(self._clean.latest, self._rate_hz, self._gain)
        values: list[dict[str, float | None]] = [{}] * count
        outlines: list[dict[str, JsonValue] | None] = [None] * count
        if features_due:
            raw = self._raw.latest[:, -self._behind - self._length :][:, : self._length]
            before = Spectrum(raw, self._rate_hz, self._gain)
            values, outlines = self._features(before, after), self._outlines(before, after)
        tones = self._tones(self._meter, after) if self._meter else [(None, None)] * count
        rows = zip(tones, values, outlines, strict=True)
        return [Measured(level, tone, found, shape) for (level, tone), found, shape in rows]

    def _features(self, before: Spectrum, after: Spectrum) -> list[dict[str, float | None]]:
        fundamental = np.where(self._canceller.harmonics[:, 1], 1.0, np.nan)
        found = features(before, after, self._canceller.frequency_hz, self._mains_hz, fundamental)
        found["impulse_count"] = self._impulses.counts.astype(float)
        self._mains = np.where(after.known, found["mains_{}"], np.nan)
        table = np.where(after.known, list(found.values()), np.nan).T.tolist()
        names = {unit: [name.format(unit) for name in found] for unit in ("v", "a")}
        return [
            dict(zip(names[request.unit], map(_known, row), strict=True))
            for request, row in zip(self._requests, table, strict=True)
        ]

    def _outlines(self, before: Spectrum, after: Spectrum) -> list[dict[str, JsonValue] | None]:
        outlines: list[dict[str, JsonValue] | None] = [None] * len(self._requests)
        for row, due in enumerate(self._outline_due):
            if due <= self._ticks and after.known[row]:
                self._outline_due[row] = self._ticks + _OUTLINE_TICKS
                outlines[row] = outline(before, after, row)
        return outlines

    def _tones(
        self, meter: ToneMeter, after: Spectrum
    ) -> list[tuple[float | None, ToneReading | None]]:
        if not after.known.any():
            return [(None, None)] * len(self._requests)
        likely = maximum_filter1d(self._canceller.harmonics, 2 * _KINDRED_ORDERS + 1)
        tones = meter.measure(after, Mains(self._canceller.frequency_hz or self._mains_hz, likely))
        results: list[tuple[float | None, ToneReading | None]] = []
        for row, known in enumerate(after.known.tolist()):
            neighbours = zip(
                CARRIERS_HZ, tones.neighbours[row].tolist(), meter.others[row], strict=False
            )
            reading = ToneReading(
                neighbours={hz: level for hz, level, other in neighbours if other},
                interference=_known(tones.interference[row]),
                keyed=bool(tones.keyed[row]) if tones.heard[row] else None,
                mains=_known(self._mains[row]),
                heard=float(tones.heard[row]),
                carrier_hz=_known(tones.carrier_hz[row]),
                modulation_hz=_known(tones.modulation_hz[row]),
                depth=_known(tones.depth[row]),
                phase_rad=_known(np.angle(tones.phasor[row])),
                stray_hz=_known(tones.stray_hz[row]),
                stray_level=float(tones.stray_level[row]),
            )
            results.append((_known(tones.level[row]), reading) if known else (None, None))
        return results


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
