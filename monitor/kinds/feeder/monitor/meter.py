"""Measures a feeder in slices of a tick, so that a brief interruption has a length and a curve."""

import math
from collections.abc import Mapping

import numpy as np

from drivers.source import Samples
from monitor.kinds.feeder.table import PHASES
from monitor.station.asset_monitor import Signal, WiringError
from rules.feeders import State

SLICES = 5
"""Each is then 50 ms: a whole number of half-cycles at both 50 and 60 Hz."""
_LEAST_SAMPLES_A_CYCLE = 6


def sliced_states(contact: Signal) -> Samples:
    states = contact.states()
    if not len(states):
        return np.full(SLICES, math.nan if contact.state is None else float(contact.state))
    return _middles(states)


def _middles(samples: Samples) -> Samples:
    return samples[(2 * np.arange(SLICES) + 1) * len(samples) // (2 * SLICES)]


class Meter:
    def __init__(self, signals: Mapping[str, Signal], dead_v: float, mains_hz: float) -> None:
        self._signals, self._dead_v, self._mains_hz = signals, dead_v, mains_hz
        self.phases = [signals[name] for name in PHASES if name in signals]
        self.raw = any(phase.wire.kind == "waveform" for phase in self.phases)
        if self.raw and self.phases[0].rate_hz < (least_hz := _LEAST_SAMPLES_A_CYCLE * mains_hz):
            raise WiringError("inputs.voltage", f"a waveform needs {least_hz:g} samples/s")
        self.volts: Samples = np.empty((0, SLICES))
        """A row for each phase."""
        self.live: Samples = np.full(SLICES, math.nan)
        """1 where any phase is live, 0 where none is, and NaN where that is unknown."""
        self.state: State | None = None

    def step(self) -> None:
        if self.phases:
            self.volts = np.array([self._slices(phase) for phase in self.phases])
            highest_v = self.volts.max(axis=0)
            self.live = np.where(np.isnan(highest_v), math.nan, highest_v >= self._dead_v)
        else:
            self.live = sliced_states(self._signals["present"])
        if np.isnan(self.live).any():
            self.state = None
            return
        phases_v = tuple(np.sort(self.volts)[:, SLICES // 2].tolist())
        hz = self._signals["frequency"].level if "frequency" in self._signals else None
        backwards = None
        if self.raw and self.volts.min() >= self._dead_v:
            measured_hz, backwards = self._rotation()
            hz = measured_hz if hz is None else hz
        self.state = State(bool(self.live.sum() > SLICES / 2), phases_v, hz, backwards)

    def _slices(self, phase: Signal) -> Samples:
        samples = phase.samples
        if not self.raw:
            held_v = math.nan if phase.level is None else phase.level
            return _middles(samples) if len(samples) else np.full(SLICES, held_v)
        # Interpolating the energy lets a slice end between two samples.
        energy = np.concatenate(([0.0], np.cumsum((samples - samples.mean()) ** 2)))
        bounds = np.linspace(0, len(samples), SLICES + 1)
        squares = np.diff(np.interp(bounds, np.arange(len(energy)), energy)) / bounds[1]
        return np.asarray(np.sqrt(squares) / phase.gain_at(self._mains_hz))

    def _rotation(self) -> tuple[float, bool | None]:
        """The frequency, from how far the phase moves in the tick, and whether B leads A."""
        rate_hz, rows = self.phases[0].rate_hz, np.array([p.samples for p in self.phases])
        shift = rows.shape[1] // 5
        turned = rows * np.exp(-2j * np.pi * self._mains_hz / rate_hz * np.arange(rows.shape[1]))
        window = np.hanning(rows.shape[1] - shift)
        early, late = turned[:, :-shift] @ window, turned[:, shift:] @ window
        hz = self._mains_hz + float(np.angle(np.vdot(early, late))) * rate_hz / shift / math.tau
        return hz, bool(np.angle(late[1] * late[0].conj()) > 0) if len(rows) == 3 else None
