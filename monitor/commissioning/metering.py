"""What a meter's reading is matched with: an input's signal, in the unit of its source."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from drivers.errors import InputError
from drivers.source import Layout, Samples
from monitor.commissioning.scaling import (
    refuse_dead,
    refuse_unreadable,
    refuse_unsteady,
    steady_level,
)
from monitor.dsp.equalising import rms_factor
from monitor.presentation.wording import Wording
from monitor.station.measurements import WaveRequest
from monitor.station.pipeline import TICK_S
from monitor.station.waveforms import WaveformMeters

# Whole periods of 25, 50 and 75 Hz, and well within the shortest pulse of a code.
_WINDOW_S = 0.08
_SHORTEST_RUN_S = 1.0
_REST_S = 0.15


@dataclass(frozen=True, slots=True)
class Metering:
    """How one input is measured. Methods raise `InputError` for a signal that gives no scale."""

    manner: Literal["steady", "pulses", "throw"]
    alternates: bool | None
    """Whether it is taken as RMS, and not as a mean. None: by whichever is larger."""
    request: WaveRequest | None
    """What the input's monitor has measured on it, if it has."""
    zero: float
    least: float
    layout: Layout
    mains_hz: float

    @property
    def needs_s(self) -> float:
        steady_s = 4.0 if self.request or self.manner == "pulses" else 1.5
        return max(steady_s, 3 / self.layout.rate_hz)

    def level(self, samples: Samples, clipped: bool, w: Wording) -> float:
        """Of a steady signal, or at the top of the pulses of a code."""
        refuse_unreadable(2 * int(np.isfinite(samples).sum()) > len(samples), clipped, w)
        if self.request:
            return self._requested(samples, self.request, w)
        levels, zero = self._envelope(samples)
        levels = levels[np.isfinite(levels)]
        refuse_unreadable(len(levels) > 0, clipped, w)
        if self.manner == "pulses":
            heights = np.abs(levels - zero)
            levels = levels[heights >= 0.8 * np.percentile(heights, 95)]
        return steady_level(float(np.median(levels)), float(levels.std()), zero, self.least, w)

    def run_level(self, samples: Samples, w: Wording) -> tuple[float, slice] | None:
        """The middle of the latest whole throw, as the monitor takes it, and where that lies."""
        levels, zero = self._envelope(samples)
        step = self._step
        shortest, rest = (
            math.ceil(s * self.layout.rate_hz / step) for s in (_SHORTEST_RUN_S, _REST_S)
        )
        known = levels[np.isfinite(levels)]
        if len(known) < shortest + rest:
            return None
        # The probe's own offset is what it shows at rest, and the monitor takes that off too.
        quiet = known[np.argsort(np.abs(known - zero))[: max(rest, len(known) // 10)]]
        sizes = np.abs(levels - (0.0 if self._is_ac(samples) else np.median(quiet)))
        # The surge at the start is shorter than any run, so it does not set the bar.
        top = np.sort(np.nan_to_num(sizes))[-shortest]
        if top < max(self.least, 10 * quiet.std()):
            return None
        edges = np.flatnonzero(np.diff(sizes > 0.3 * top, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2)[::-1]:
            length = stop - first
            before, after = sizes[max(first - 1, 0) : first], sizes[stop : stop + rest]
            if length >= shortest and first and len(after) == rest:
                refuse_unreadable(bool(np.isfinite([*before, *after]).all()), False, w)
                start, end = first + int(0.3 * length), first + math.ceil(0.75 * length)
                level, middle = float(np.median(sizes[start:end])), sizes[start:end]
                refuse_unsteady(level, float(np.median(np.abs(middle - level))), w)
                return level, slice(start * step, end * step)
        return None

    def always_live(self, samples: Samples) -> bool:
        levels, zero = self._envelope(samples)
        return len(levels) > 0 and bool((np.abs(levels - zero) > self.least).all())

    def _requested(self, samples: Samples, request: WaveRequest, w: Wording) -> float:
        rate_hz = self.layout.rate_hz
        meters = WaveformMeters(rate_hz, self.mains_hz, [request], self.layout.gain)
        edges = np.arange(0, len(samples) + 1, TICK_S * rate_hz).round().astype(int)
        found = [meters.push(samples[None, a:b] - self.zero)[0] for a, b in pairwise(edges)][-4:]
        levels = [each.level for each in found if each.level is not None]
        refuse_unreadable(bool(levels), False, w)
        level = float(np.median(levels))
        # Its own keying proves a carrier alive, however far it lies below the traction current.
        if request.measure != "tone":
            refuse_dead(level, self.least, w)
        elif not (found[-1].tone and found[-1].tone.keyed):
            carrier = f"{request.carrier_hz:g}/{request.modulation_hz:g}"
            raise InputError(w("it does not carry this circuit's {carrier} Hz", carrier=carrier))
        refuse_unsteady(level, float(np.std(levels)), w)
        return level

    @property
    def _step(self) -> int:
        return max(1, round(_WINDOW_S * self.layout.rate_hz))

    def _is_ac(self, samples: Samples) -> bool:
        if self.alternates is not None or not np.isfinite(samples).any():
            return bool(self.alternates)
        return bool(np.nanstd(samples) > max(abs(np.nanmean(samples) - self.zero), self.least))

    def _envelope(self, samples: Samples) -> tuple[Samples, float]:
        """The level of each window, and what that is with no signal."""
        windows = samples[: len(samples) // self._step * self._step].reshape(-1, self._step)
        if not (self._is_ac(samples) and np.isfinite(samples).any()):
            return windows.mean(axis=1), self.zero
        swing = samples - np.nanmean(samples)
        return windows.std(axis=1) * rms_factor(swing, self.layout.rate_hz, self.layout.gain), 0.0
