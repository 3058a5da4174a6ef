"""One source inside the pipeline: its frames, the signals read from them, and its health."""

import logging
import math
from collections import deque
from functools import cached_property

import numpy as np

from drivers.source import Block, Layout, Samples
from drivers.timebase import is_wrong_rate
from monitor.config.asset import Contact, Input
from monitor.station.asset_monitor import AssetMonitor, Signal, WiringError
from monitor.station.framing import Frame, Framer
from monitor.station.measurements import Measured, WaveRequest
from monitor.station.naps import Band, Tripwires
from monitor.station.outlet import Finding, Outlet, Tick
from monitor.station.waveforms import WaveformMeters, refusal, scaled

log = logging.getLogger(__name__)

SOURCE_CODES = ("SYS_SOURCE_SILENT", "SYS_SOURCE_RATE", "SYS_SOURCE_LOSS", "SYS_MONITOR_FAULT")
_LOSS_LIMIT = 0.02
_LOSS_AVERAGING_S = 10.0


class SourceWatch:
    """Frames are cut ahead of the tick being judged, to give the waveform meters look-ahead."""

    def __init__(self, layout: Layout, mains_hz: float, outlet: Outlet) -> None:
        self.layout = layout
        self.outlet = outlet
        self.framer = Framer(layout)
        self.awaited = True
        """Whether the pipeline holds a tick back until this source has delivered it."""
        self.delivering = False
        self.trouble: str | None = None
        self._mains_hz = mains_hz
        self._signals: list[Signal] = []
        self._requests: list[tuple[Signal, WaveRequest]] = []
        self._meters: WaveformMeters | None = None
        self._failure: Finding | None = None
        self._ahead: deque[Frame] = deque()
        self._measured: list[Measured] = []
        self._frame = Frame(0.0, np.empty((len(layout.channels), 0)), None, 0)
        self._levels: list[float] = []
        self._clipped: list[bool] | None = None
        self._nappers: dict[int, AssetMonitor] = {}
        self._dropped = self._gaps = 0
        self._measured_rate_hz: float | None = None
        self._loss = 0.0

    @property
    def needs_lookahead(self) -> bool:
        return bool(self._requests)

    @property
    def waveform_load(self) -> float:
        """How many samples a second go through the meters."""
        return len(self._requests) * self.layout.rate_hz

    def connect(self, wire: Input) -> Signal:
        """Make the signal of one input. Raises `InputError` where there is no such channel."""
        channel = self.layout.index(wire.channel)
        signal = Signal(wire, self.layout.rate_hz, channel, self._frame, gain=self.layout.gain)
        self._signals.append(signal)
        self._levels.append(math.nan)
        if (rest := self.framer.rest) and isinstance(wire, Contact):
            rest.held.add(signal.channel)
            rest.levels[signal.channel] = math.nan
        elif rest and wire.scale:
            rest.levels[signal.channel] = -wire.offset / wire.scale
        return signal

    def place_of(self, signal: Signal) -> int:
        return next(index for index, own in enumerate(self._signals) if own is signal)

    def measure(self, name: str, signal: Signal, request: WaveRequest) -> None:
        """Have a waveform input measured."""
        if cause := refusal(request, self.layout.rate_hz, self._mains_hz, self.layout.gain):
            raise WiringError(f"inputs.{name}", cause)
        signal.measured = Measured(None)
        self._requests.append((signal, request))

    def add(self, block: Block) -> None:
        self.framer.add(block)
        self.awaited = True
        self.trouble = None
        self._dropped += block.dropped
        self._gaps += block.gap
        self._measured_rate_hz = block.measured_rate_hz

    def cut(self, time_s: float) -> Frame:
        """Take the samples up to this time."""
        frame = self.framer.cut(time_s)
        self._ahead.append(frame)
        return frame

    def measure_waveforms(self) -> None:
        """Run the meters on the frame that was last cut. Any thread may do it."""
        frame = self._ahead[-1]
        try:
            if self._meters is None:
                requests = [request for _, request in self._requests]
                self._meters = WaveformMeters(
                    self.layout.rate_hz, self._mains_hz, requests, self.layout.gain
                )
            self._measured = self._meters.push(scaled([s for s, _ in self._requests], frame))
        except Exception as error:
            if "SYS_MONITOR_FAULT" not in self.outlet.active:
                log.exception("%s: measuring waveforms failed", self.outlet.asset)
            self._failure = Finding({"error": repr(error)})
            self._meters = None
            self._measured = [Measured(None)] * len(self._requests)

    def step(self, tick: Tick) -> None:
        """Take the oldest frame, wake the assets that it stirs, and judge the source's health."""
        if self._failure:
            self.outlet.set("SYS_MONITOR_FAULT", True, self._failure)
            self._failure = None
        frame = self._frame = self._ahead.popleft()
        count = frame.samples.shape[1]
        if count:
            self.delivering = frame.missing < count
            levels = self._tripwires.scaled(self._medians(frame.samples))
            self._levels = levels.tolist()
            self._clipped = None if frame.clipped is None else frame.clipped.tolist()
            for place in self._tripwires.tripped(levels, frame):
                if napper := self._nappers.pop(place, None):
                    napper.wake()
        for (signal, _), measured in zip(self._requests, self._measured, strict=True):
            signal.measured, signal.level = measured, measured.level
        if count and self.delivering:
            weight = min(1.0, tick.length_s / _LOSS_AVERAGING_S)
            self._loss += weight * (frame.missing / count - self._loss)
        self._judge()

    def present(self, signals: list[tuple[int, Signal]]) -> None:
        """Bring these signals, each with its `place_of`, up to the present tick."""
        frame, levels, clipped = self._frame, self._levels, self._clipped
        for place, signal in signals:
            signal.frame = frame
            signal.clipped = clipped is not None and clipped[signal.channel]
            if signal.measured is None:
                level = levels[place]
                signal.level = level if math.isfinite(level) else None

    def guard(self, place: int, band: Band, monitor: AssetMonitor) -> None:
        """Wake a monitor when one of its signals leaves this band."""
        self._tripwires.set(place, band)
        self._nappers[place] = monitor

    def unchanged_until_s(self) -> float:
        """Up to this time, every wired channel stays as it was throughout the last tick."""
        frame, channels = self._frame, [signal.channel for signal in self._signals]
        if not channels or frame.missing or not frame.samples.size or self.outlet.timing:
            return -math.inf
        wired = frame.samples[channels]
        last = wired[:, -1:]
        if wired.shape[1] > 1 and not np.array_equal(wired, last + 0 * wired, equal_nan=True):
            return -math.inf
        return self.framer.unchanged_until_s(channels, last)

    @cached_property
    def _tripwires(self) -> Tripwires:
        return Tripwires([s.channel for s in self._signals], [s.wire for s in self._signals])

    def _medians(self, samples: Samples) -> Samples:
        if samples.shape[1] == 1:
            return samples[:, 0]
        # A level needs no more than this to outvote a spike, and sorting audio would be slow.
        ordered = np.sort(samples[:, :: max(1, samples.shape[1] // 61) | 1], axis=1)
        medians = ordered[:, ordered.shape[1] // 2]
        if self.delivering and math.isnan(ordered[:, -1].sum()):
            known = np.count_nonzero(~np.isnan(ordered), axis=1)
            medians = ordered[np.arange(len(ordered)), known // 2]
        return medians

    def _judge(self) -> None:
        outlet, measured_hz = self.outlet, self._measured_rate_hz
        outlet.values = {
            "delivering": float(self.delivering),
            "dropped_count": self._dropped,
            "gap_count": self._gaps,
        }
        if measured_hz is not None:
            outlet.values["measured_rate_hz"] = measured_hz if self.delivering else None
        outlet.judge("SYS_SOURCE_SILENT", not self.delivering, self._why)
        outlet.judge("SYS_MONITOR_FAULT", False, self._why)
        if self.delivering:
            outlet.judge("SYS_SOURCE_LOSS", self._loss > _LOSS_LIMIT, self._why)
            if measured_hz is not None:
                wrong = is_wrong_rate(measured_hz, self.layout.rate_hz)
                outlet.judge("SYS_SOURCE_RATE", wrong, self._why)

    def _why(self) -> Finding:
        reason = {"reason": self.trouble} if self.trouble else {}
        return Finding({**self.outlet.values, "rate_hz": self.layout.rate_hz, **reason})
