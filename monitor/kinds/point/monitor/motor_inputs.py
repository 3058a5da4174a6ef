"""A point's electrical inputs, at any rates, turned into the traces of its throws."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.dsp.bursts import Burst, BurstFinder
from monitor.dsp.line_spectrum import strongest_lines
from monitor.dsp.trailing_windows import TrailingWindows
from monitor.kinds.point.table import Point
from monitor.station.asset_monitor import Signal, WiringError
from monitor.station.outlet import Tick
from rules.points.phases import split_throws
from rules.points.trace import RATE_HZ, Curve, Machine, Trace, count

CURRENTS = ("current", "current_b", "current_c")
SPECTRUM_RATE_HZ = 400.0
_SLOWEST_HZ = 4.0
_LONGEST_BRIDGED = count(0.3)
_RAW_TICKS = 100


@dataclass(frozen=True, slots=True)
class Sighting:
    """One throw as the inputs saw it."""

    trace: Trace
    positive: bool
    electrical: dict[str, float]
    """The current, voltage and power of its run, as far as they are wired."""
    lines: tuple[Curve, Curve] | None
    """Frequencies, and each line as a share of the current."""


class MotorInputs:
    """The rows of the finder are the currents, then the power if there is any."""

    def __init__(self, point: Point, signals: Mapping[str, Signal], mains_hz: float) -> None:
        self._three_phase, self._mains_hz = point.three_phase, mains_hz
        self._currents = [name for name in CURRENTS if name in signals]
        names = [name for name in (*CURRENTS, "power", "voltage") if name in signals]
        self._signals = {name: signals[name] for name in names}
        self._refuse_slow_inputs()
        self._windows = {n: TrailingWindows(signals[n].rate_hz, 2 / mains_hz) for n in names}
        self._multiplies = "power" not in signals and _sampled_together(signals)
        has_power = "power" in signals or (self._multiplies and self._three_phase)
        self.unit = "W" if has_power and (self._three_phase or not self._currents) else "A"
        limits, watched = point.limits, len(self._currents)
        self._rows = watched + ("power" in signals or self._multiplies)
        self._finder = BurstFinder(
            RATE_HZ,
            channels=self._rows,
            watched=watched or 1,
            threshold=limits.running_min_a if watched else limits.running_min_w,
        )
        slowest_hz = min(signals[name].rate_hz for name in names if name != "voltage")
        self._hold = math.ceil(0.9 * RATE_HZ / slowest_hz)
        probe = signals[names[0]]
        fast = watched and probe.wire.kind == "waveform" and probe.rate_hz >= SPECTRUM_RATE_HZ
        self.fast_probe = probe if fast else None
        self._raw: deque[tuple[float, Curve]] = deque(maxlen=_RAW_TICKS)
        self._volts: deque[float] = deque(maxlen=count(65))
        self._next = 0
        self.voltage_v: float | None = None

    def begin_at_rest(self) -> None:
        """An archive's first sample is already part of a throw, and says nothing of the offsets."""
        self._finder.push(np.zeros((self._rows, 1)), -1)

    @property
    def running(self) -> bool:
        return self._finder.active

    @property
    def open_since_s(self) -> float | None:
        """When the present current began, though it may yet prove to be a spike."""
        first = self._finder.open_since
        return None if first is None else first / RATE_HZ

    def step(self, tick: Tick) -> list[Sighting]:
        """Read the tick, and return the throws that ended in it."""
        first = math.floor((tick.end_s - tick.length_s) * RATE_HZ + 1e-6)
        self._next = math.floor(tick.end_s * RATE_HZ + 1e-6)
        ends_s = np.arange(first + 1, self._next + 1) / RATE_HZ
        windows = {}
        for name, signal in self._signals.items():
            samples = signal.samples
            windows[name] = self._windows[name].push(samples, signal.start_s, ends_s)
            if signal is self.fast_probe:
                self._raw.append((signal.start_s, samples))
        rows = [self._level(name, windows[name]) for name in windows if name != "voltage"]
        if "voltage" in windows:
            volts = np.abs(self._level("voltage", windows["voltage"])).tolist()
            self._volts.extend(volts)
            self.voltage_v = None if math.isnan(volts[-1]) else volts[-1]
        if self._multiplies:
            gain = self._gain("voltage") * self._gain("current")
            rows.append(_covariance(windows["voltage"], windows["current"]) / gain)
        bursts = self._finder.push(np.array(rows), first)
        found = [sighting for burst in bursts for sighting in self._sightings(burst)]
        if self._raw and self._finder.open_since is None:
            self._raw.clear()
        return found

    def finish(self) -> list[Sighting]:
        """The throws of a run that the end of the stream has cut off."""
        burst = self._finder.close()
        return self._sightings(burst) if burst else []

    def so_far(self) -> list[Sighting]:
        """The throws of the run under way, the last of them unfinished."""
        burst = self._finder.so_far()
        return self._sightings(burst, spectra=False) if burst else []

    def _alternates(self, name: str) -> bool:
        waveform = self._signals[name].wire.kind == "waveform"
        return self._three_phase and waveform and name != "power"

    def _gain(self, name: str) -> float:
        return self._signals[name].gain_at(self._mains_hz) if self._alternates(name) else 1.0

    def _refuse_slow_inputs(self) -> None:
        for name, signal in self._signals.items():
            needed_hz = 2.4 * self._mains_hz if self._alternates(name) else _SLOWEST_HZ
            if signal.rate_hz < needed_hz and (name != "voltage" or self._alternates(name)):
                what = "an AC waveform" if self._alternates(name) else "a throw"
                raise WiringError(
                    f"inputs.{name}",
                    f"{what} needs {needed_hz:g} samples/s, and the source has {signal.rate_hz:g}",
                )

    def _level(self, name: str, windows: Curve) -> Curve:
        """RMS about the mean for AC, which drops the probe's offset; otherwise the mean."""
        if windows.shape[1] == 1:
            return windows[:, 0]
        if self._alternates(name):
            return np.sqrt(_covariance(windows, windows)) / self._gain(name)
        return _mean(windows)

    def _sightings(self, burst: Burst, *, spectra: bool = True) -> list[Sighting]:
        probes = len(self._currents)
        sizes = np.abs(burst.levels)
        used = sizes if self.unit == "W" else sizes[:probes]
        whole = all([_bridge(row) for row in used])  # noqa: C419 (every row must be bridged)
        load, noise = sizes[:probes].sum(axis=0) / max(1, probes), burst.noise[0]
        if self.unit == "W":
            load, noise = sizes[-1] * (3 if self._multiplies else 1), burst.noise[-1]
        # A surge shows that the start is there, even where no rest was seen before it.
        start_seen = burst.start_seen or load[: count(0.3)].max() > 1.4 * np.median(load)
        whole &= bool(start_seen)
        run = Trace(burst.first, load, sizes[:probes], noise, self._hold, whole, burst.end_seen)
        return [self._sighting(burst, trace, spectra) for trace in split_throws(run)]

    def _sighting(self, burst: Burst, trace: Trace, spectra: bool) -> Sighting:
        length = len(trace.load)
        start, stop = trace.first + int(0.3 * length), trace.first + math.ceil(0.75 * length)
        levels = np.nan_to_num(burst.levels[:, start - burst.first : stop - burst.first])
        middle = np.median(levels, axis=1)
        electrical = {}
        if self._currents:
            electrical["current_a"] = float(np.abs(middle[: len(self._currents)]).mean())
        if volts := list(self._volts)[start - self._next :][: stop - start]:
            electrical["voltage_v"] = float(np.median(volts))
        if "power" in self._signals or self.unit == "W":
            electrical["power_w"] = abs(middle[-1]) * (3 if self._multiplies else 1)
        elif volts and not self._three_phase:
            ripple_w = abs(middle[-1]) if self._multiplies else 0.0
            electrical["power_w"] = electrical["voltage_v"] * electrical["current_a"] + ripple_w
        lines = self._lines(start / RATE_HZ, stop / RATE_HZ, abs(middle[0])) if spectra else None
        return Sighting(trace, bool(self._three_phase or middle[0] >= 0), electrical, lines)

    def _lines(self, start_s: float, stop_s: float, level: float) -> tuple[Curve, Curve] | None:
        if not (self.fast_probe and self._raw and level):
            return None
        rate_hz = self.fast_probe.rate_hz
        start, stop = (round((t - self._raw[0][0]) * rate_hz) for t in (start_s, stop_s))
        samples = np.concatenate([chunk for _, chunk in self._raw])[max(0, start) : max(0, stop)]
        if len(samples) < 0.5 * rate_hz or np.isnan(samples).any():
            return None
        hz, rms = strongest_lines(samples, rate_hz, self._mains_hz)
        return hz, rms / level


def machine_of(point: Point, motor: MotorInputs) -> Machine:
    limits = point.limits
    return Machine(
        point.three_phase,
        motor.unit,
        limits.min_duration_s,
        limits.max_duration_s,
        limits.tolerance,
        (limits.clutch_min_ratio, limits.clutch_max_ratio),
        "".join(
            phase for phase, name in zip("ABC", CURRENTS, strict=True) if name in point.wired()
        ),
    )


def _sampled_together(signals: Mapping[str, Signal]) -> bool:
    """Active power needs both waveforms on one clock."""
    if "voltage" not in signals or "current" not in signals:
        return False
    voltage, current = signals["voltage"].wire, signals["current"].wire
    return voltage.kind == current.kind == "waveform" and voltage.source == current.source


def _mean(windows: Curve) -> Curve:
    """Each row's mean. A few lost samples do not make a row unknown."""
    means: Curve = windows.sum(axis=1) / windows.shape[1]
    if math.isnan(means.sum()):
        known = np.count_nonzero(~np.isnan(windows), axis=1)
        enough = known >= 0.8 * windows.shape[1]
        means[enough] = np.nansum(windows[enough], axis=1) / known[enough]
    return means


def _covariance(first: Curve, second: Curve) -> Curve:
    centred = first - _mean(first)[:, None]
    return _mean(centred * (centred if second is first else second - _mean(second)[:, None]))


def _bridge(row: Curve) -> bool:
    """Fill the gaps of a row in place, and say whether all were too short to hide anything."""
    known = np.flatnonzero(~np.isnan(row))
    if len(known) == len(row):
        return True
    row[:] = np.interp(np.arange(len(row)), known, row[known]) if len(known) else 0.0
    return bool(np.diff(known, prepend=-1, append=len(row)).max() <= _LONGEST_BRIDGED + 1)
