"""What each channel of a source carries, for somebody who is wiring it up."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.source import Block, Layout, Samples
from drivers.timebase import is_wrong_rate
from monitor.dsp.equalising import rms_factor
from monitor.station.measurements import WaveRequest
from monitor.station.pipeline import TICK_S
from monitor.station.waveforms import WaveformMeters, refusal
from rules.tonal import CARRIERS_HZ, MODULATIONS_HZ

WINDOW_S = 4.0
_SHORTEST_SPECTRUM_S = 1.0
_SEARCH_HZ = 6.0
_FLOOR_HZ = 45.0
_ABOVE_FLOOR = 8.0
# A carrier this far below the strongest line of its channel is the converter's own distortion.
_FAINTEST = 1e-4


@dataclass(frozen=True, slots=True)
class Carrier:
    """A keyed carrier, with the level that the monitor would read."""

    carrier_hz: float
    modulation_hz: float
    level: float


@dataclass(frozen=True, slots=True)
class ChannelView:
    """One channel over the latest window, in the source's own unit. None is unknown."""

    name: str
    mean: float | None = None
    ac_rms: float | None = None
    clipped: bool = False
    strongest_hz: float | None = None
    """The strongest spectral line, where one stands out of the noise."""
    carriers: tuple[Carrier, ...] = ()
    """The strongest first."""


class Survey:
    """Keeps the last few seconds of a source."""

    def __init__(self, layout: Layout, mains_hz: float) -> None:
        self.layout = layout
        self.measured_rate_hz: float | None = None
        self.dropped = self.gaps = 0
        self._mains_hz = mains_hz
        self._blocks: deque[Block] = deque()
        self._count = 0

    @property
    def rate_hz(self) -> float:
        """The real rate, where the device is found not to keep the configured one."""
        configured_hz, measured_hz = self.layout.rate_hz, self.measured_rate_hz
        return (
            measured_hz
            if measured_hz and is_wrong_rate(measured_hz, configured_hz)
            else configured_hz
        )

    def add(self, block: Block) -> None:
        self.measured_rate_hz = block.measured_rate_hz or self.measured_rate_hz
        self.dropped += block.dropped
        self.gaps += block.gap
        self._blocks.append(block)
        self._count += block.samples.shape[1]
        while self._count - self._blocks[0].samples.shape[1] >= WINDOW_S * self.rate_hz:
            self._count -= self._blocks.popleft().samples.shape[1]

    def channels(self) -> list[ChannelView]:
        samples = np.concatenate([block.samples for block in self._blocks], axis=1)
        return [self._view(row, values) for row, values in enumerate(samples)]

    def _view(self, row: int, samples: Samples) -> ChannelView:
        name, known = self.layout.channels[row], np.isfinite(samples)
        if not known.any():
            return ChannelView(name)
        mean, ac_rms = float(samples[known].mean()), float(samples[known].std())
        gain = replace(self.layout, rate_hz=self.rate_hz).gain
        ac_rms *= rms_factor(samples - mean, self.rate_hz, gain)
        clipped = any(b.clipped is not None and b.clipped[row].any() for b in self._blocks)
        if len(samples) < max(64, _SHORTEST_SPECTRUM_S * self.rate_hz) or ac_rms <= 1e-9 * abs(
            mean
        ):
            return ChannelView(name, mean, ac_rms, clipped)
        swing = np.where(known, samples - mean, 0.0)
        # Padded, so that a line between two bins loses little of its height.
        lines = np.abs(np.fft.rfft(swing * np.hanning(len(swing)), 4 * len(swing)))
        bin_hz = self.rate_hz / (4 * len(swing))
        peak_hz = float(lines.argmax() * bin_hz)
        stands_out = lines.max() > _ABOVE_FLOOR * np.median(lines) and peak_hz > 2
        carriers = self._measure(swing, self._keyed_carriers(lines, bin_hz))
        return ChannelView(name, mean, ac_rms, clipped, peak_hz if stands_out else None, carriers)

    def _keyed_carriers(self, lines: Samples, bin_hz: float) -> list[WaveRequest]:
        """Keying shows as two like sidebands, which no mains harmonic has."""
        found = []
        for carrier_hz in CARRIERS_HZ:
            requests = [WaveRequest("tone", carrier_hz, hz) for hz in MODULATIONS_HZ]
            if refusal(requests[0], self.rate_hz, self._mains_hz):
                continue
            floor = np.median(lines[_bins(carrier_hz, _FLOOR_HZ, bin_hz).clip(max=len(lines) - 1)])
            least = max(_ABOVE_FLOOR * floor, _FAINTEST * lines.max())
            centres = _bins(carrier_hz, _SEARCH_HZ, bin_hz)
            heights = []
            for request in requests:
                step = round(request.modulation_hz / bin_hz)
                low, high = np.sort([lines[centres - step], lines[centres + step]], axis=0)
                heights.append((low * (high < 2 * low) * (lines[centres] > high)).max())
            if max(heights) > least:
                found.append(requests[int(np.argmax(heights))])
        return found

    def _measure(self, samples: Samples, requests: list[WaveRequest]) -> tuple[Carrier, ...]:
        if not requests:
            return ()
        meters = WaveformMeters(self.rate_hz, self._mains_hz, requests)
        edges = np.arange(0, len(samples) + 1, TICK_S * self.rate_hz).round().astype(int)
        levels: list[float | None] = [None] * len(requests)
        for chunk in np.split(samples, edges[1:])[:-1]:
            levels = [found.level for found in meters.push(np.tile(chunk, (len(requests), 1)))]
        carriers = (
            Carrier(request.carrier_hz, request.modulation_hz, level)
            for request, level in zip(requests, levels, strict=True)
            if level
        )
        return tuple(sorted(carriers, key=lambda carrier: -carrier.level))


def _bins(centre_hz: float, half_width_hz: float, bin_hz: float) -> NDArray[np.intp]:
    return np.arange(
        round((centre_hz - half_width_hz) / bin_hz), round((centre_hz + half_width_hz) / bin_hz) + 1
    )
