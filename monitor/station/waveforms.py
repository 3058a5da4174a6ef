"""Measures all the waveform inputs of one source together."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from monitor.dsp.arrays import Reals
from monitor.dsp.canceller import HIGHEST_RATE_HZ, LOWEST_RATE_IN_PERIODS
from monitor.dsp.equalising import Gain, rms_factor
from monitor.dsp.levels import ripple, true_rms
from monitor.station.asset_monitor import Signal
from monitor.station.framing import Frame
from monitor.station.measurements import Measured, WaveRequest
from monitor.station.spectral_meters import LOOKAHEAD_TICKS, SpectralMeters

__all__ = ["LOOKAHEAD_TICKS", "WaveformMeters", "refusal", "scaled"]

_SIDEBANDS_HZ = 40.0
_CARRIER_RANGE_HZ = (150.0, 20_000.0)
_MODULATION_RANGE_HZ = (5.0, 20.0)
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


def scaled(signals: Sequence[Signal], frame: Frame) -> Reals:
    """These inputs' samples as float32, which holds all 24 bits of a converter."""
    chunk = np.empty((len(signals), frame.samples.shape[1]), dtype=np.float32)
    with np.errstate(over="ignore"):
        for row, signal in zip(chunk, signals, strict=True):
            wire, samples = signal.wire, frame.samples[signal.channel]
            if wire.offset:
                # It may cancel most of a sample, so it is added before any digits are dropped.
                row[:] = samples * np.float64(wire.scale) + wire.offset
            else:
                np.multiply(samples, wire.scale, out=row)
    return chunk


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
            self._spectral = SpectralMeters(rate_hz, mains_hz, chosen, gain)
        self._delay = deque([math.nan] * len(self._plain) for _ in range(LOOKAHEAD_TICKS))

    def push(self, chunk: Reals) -> list[Measured]:
        """Take one tick's samples; return the results for the tick `LOOKAHEAD_TICKS` earlier."""
        if not -_LARGEST < chunk.min(initial=0) <= chunk.max(initial=0) < _LARGEST:
            chunk = np.where(np.abs(chunk) < _LARGEST, chunk, np.nan)
        results = [Measured(None)] * len(self._requests)
        if self._spectral:
            chosen = chunk if len(self._cleaned) == len(chunk) else chunk[self._cleaned]
            spectral = self._spectral.push(chosen.astype(np.float32, copy=False))
            for i, measured in zip(self._cleaned, spectral, strict=True):
                results[i] = measured
        self._delay.append(
            [self._level(self._requests[i], chunk[i].astype(float)) for i in self._plain]
        )
        for i, level in zip(self._plain, self._delay.popleft(), strict=True):
            known = float(level) if math.isfinite(level) else None
            results[i] = Measured(known, None, results[i].values, results[i].spectrum)
        return results

    def _level(self, request: WaveRequest, samples: Reals) -> float:
        if request.measure != "ripple":
            return true_rms(samples) * rms_factor(samples, self._rate_hz, self._gain)
        if self._gain is None:
            return ripple(samples, self._period)
        # The filter leaves only the ripple's fundamental, with too few samples to show its peaks.
        swing = samples - np.nanmean(samples) if np.isfinite(samples).any() else samples
        return math.sqrt(2) * true_rms(swing) * rms_factor(swing, self._rate_hz, self._gain)
