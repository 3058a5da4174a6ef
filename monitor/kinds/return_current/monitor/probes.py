"""Measures a return current from whichever probes are wired. NaN is unknown throughout."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from drivers.source import Samples
from monitor.dsp.arrays import Reals
from monitor.dsp.band_levels import Edges, FilterBand, HannBands, Windows, least_rate_hz
from monitor.dsp.canceller import HIGHEST_RATE_HZ
from monitor.dsp.direct_current import direct_component
from monitor.dsp.equalising import rms_factor
from monitor.dsp.history import History
from monitor.dsp.line_track import LineTrack
from monitor.station.asset_monitor import Signal, WiringError
from rules.interference import RECTIFIER_FAULT_ORDERS, SIX_PULSE_ORDER, WINDOW_S, Traction, bands_of

_LINE_HALF_WIDTH_HZ = 4.0
_ABSURD_A = 1e9
# No more than the interference fills by the time of its alarm.
_TRACKED_HOPS = 9


@dataclass(slots=True)
class Measures:
    """The latest window of the whole current."""

    traction_a: float = math.nan
    mains_a: float = math.nan
    rectifier_a: float = math.nan
    six_pulse_a: float = math.nan
    by_window: dict[int, float] = field(default_factory=dict)
    by_filter: dict[int, float] = field(default_factory=dict)
    dc_a: Reals = field(default_factory=lambda: np.empty(0))
    """On AC traction: the direct component, step by step through the tick."""


class WholeCurrent:
    """The current of both rails: `current`, or else the sum of `rail_a` and `rail_b`."""

    def __init__(self, signals: Mapping[str, Signal], traction: Traction, mains_hz: float) -> None:
        names = ["current"] if "current" in signals else ["rail_a", "rail_b"]
        self._signals = [signals[name] for name in names]
        self._first, self._ac, self._mains_hz = self._signals[0], traction == "ac", mains_hz
        self.now = Measures()
        self.raw = _is_raw(names[0], self._first, traction, mains_hz)
        if not self.raw:
            return
        rate_hz, gain = self._first.rate_hz, self._first.gain
        self._windows = Windows(1, rate_hz, WINDOW_S)
        self._recent = History(1, _TRACKED_HOPS * self._windows.hop, np.float32)
        bands = {b.hz: (b.low_hz, b.high_hz) for b in bands_of(traction)}
        bands = {hz: edges for hz, edges in bands.items() if not self.lack(edges[1])}
        self._filters = {hz: FilterBand(rate_hz, edges, gain) for hz, edges in bands.items()}
        lines = [_line(order * mains_hz) for order in (1, *RECTIFIER_FAULT_ORDERS, SIX_PULSE_ORDER)]
        self._lines = [edges for edges in lines if not self.lack(edges[1])]
        self._hann = HannBands(rate_hz, self._windows.length, [*bands.values(), *self._lines], gain)

    def lack(self, high_hz: float) -> str | None:
        """Why frequencies up to this one are not measured, or None where they are."""
        if self._first.wire.kind != "waveform":
            return 'not measured: needs kind = "waveform"'
        # A mains current that is sampled too slowly folds into the bands below it.
        needed_hz = least_rate_hz(max(high_hz, _line(self._mains_hz)[1] * self._ac))
        if self._first.rate_hz >= needed_hz:
            return None
        return f"not measured: needs {math.ceil(needed_hz)} samples/s, has {self._first.rate_hz:g}"

    def harmonic_lack(self, order: int) -> str | None:
        return self.lack(_line(order * self._mains_hz)[1])

    def track(self) -> LineTrack:
        """Of the last 1.35 s. It is worked out only for an alarm."""
        recent = self._recent.latest[0].astype(float)
        return LineTrack(recent, self._first.rate_hz, self._windows.hop)

    def step(self) -> None:
        if not self.raw:
            self.now.traction_a = sum(_size(signal, self._ac) for signal in self._signals)
            return
        steps: list[Reals] = [np.empty(0)]
        total = np.sum([_samples(signal) for signal in self._signals], axis=0)
        for (window,) in self._windows.push(total[None]):
            self._measure(window)
            if self._ac:
                period = self._first.rate_hz / self._mains_hz
                steps.append(direct_component(window, period, self._windows.hop))
        self.now.dc_a = np.concatenate(steps)

    def _measure(self, window: Reals) -> None:
        now, hop = self.now, window[-self._windows.hop :]
        self._recent.add(hop[None])
        levels = self._hann.levels(window)
        now.by_window = dict(zip(self._filters, levels, strict=False))
        now.by_filter = {hz: band.push(hop) for hz, band in self._filters.items()}
        now.mains_a, *faults = levels[len(self._filters) :] or [math.nan]
        if len(faults) > len(RECTIFIER_FAULT_ORDERS):
            now.six_pulse_a = faults.pop()
        now.rectifier_a = math.hypot(*faults) if faults else math.nan
        now.traction_a = _rms(window, self._first)


class Rails:
    """The two rails apart: the traction current in each, and the direct current between them."""

    def __init__(self, signals: Mapping[str, Signal], traction: Traction, mains_hz: float) -> None:
        self._signals = signals["rail_a"], signals["rail_b"]
        self._ac, first = traction == "ac", self._signals[0]
        self.sizes_a = (math.nan, math.nan)
        self.together_a = math.nan
        """The size of their sum. Signal currents, which go out and come back, are not in it."""
        self.unbalanced_dc_a = math.nan
        """The highest of the tick. Level transducers on AC traction do not show it."""
        self.raw = _is_raw("rail_a", first, traction, mains_hz)
        self.lack = None
        if self.raw:
            self._windows = Windows(2, first.rate_hz, WINDOW_S)
            self._mains = HannBands(
                first.rate_hz, self._windows.length, [_line(mains_hz)], first.gain
            )
            self._period = first.rate_hz / mains_hz
        elif self._ac and first.wire.kind == "waveform":
            self.lack = f"needs {math.ceil(least_rate_hz(_line(mains_hz)[1]))} samples/s"

    def step(self) -> None:
        if not self.raw:
            a, b = (_size(signal, self._ac) for signal in self._signals)
            self.sizes_a, self.together_a = (a, b), a + b
            self.unbalanced_dc_a = math.nan if self._ac else abs(a - b)
            return
        direct_a = []
        for a, b in self._windows.push(np.array([_samples(signal) for signal in self._signals])):
            self.sizes_a = self._traction_a(a), self._traction_a(b)
            self.together_a = self._traction_a(a + b)
            if self._ac:
                direct_a.append(direct_component(a - b, self._period, self._windows.hop).max())
            else:
                direct_a.append(abs(np.mean(a - b)))
        if direct_a:
            self.unbalanced_dc_a = float(np.fmax.reduce(direct_a))

    def _traction_a(self, window: Reals) -> float:
        # On DC traction an RMS serves also for probes that pass only the ripple.
        return self._mains.levels(window)[0] if self._ac else _rms(window, self._signals[0])


def _line(hz: float) -> Edges:
    return hz - _LINE_HALF_WIDTH_HZ, hz + _LINE_HALF_WIDTH_HZ


def _is_raw(name: str, signal: Signal, traction: Traction, mains_hz: float) -> bool:
    """Whether an input is a waveform, and fast enough for something to be measured on it."""
    if signal.wire.kind != "waveform":
        return False
    if signal.rate_hz > HIGHEST_RATE_HZ:
        raise WiringError(
            f"inputs.{name}",
            f"{signal.rate_hz:g} samples/s is more than the limit of {HIGHEST_RATE_HZ:g}",
        )
    needed_hz = _line(mains_hz)[1] if traction == "ac" else bands_of(traction)[0].high_hz
    return signal.rate_hz >= least_rate_hz(needed_hz)


def _size(signal: Signal, alternating: bool) -> float:
    """The level of a transducer, or of a direct current that is sampled slowly."""
    if signal.level is None or (alternating and signal.wire.kind == "waveform"):
        return math.nan
    return abs(signal.level)


def _samples(signal: Signal) -> Samples:
    samples = signal.samples
    return np.where(np.abs(samples) < _ABSURD_A, samples, np.nan)


def _rms(window: Reals, signal: Signal) -> float:
    return math.sqrt(window @ window / len(window)) * rms_factor(
        window, signal.rate_hz, signal.gain
    )
