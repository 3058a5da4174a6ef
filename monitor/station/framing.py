"""Cuts a source's blocks into ticks, so that nothing downstream depends on block sizes."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from drivers.source import Block, Layout, Samples

# Times that differ by less than this share of a sample period are rounding, not steering.
_SLACK = 1e-3
# Faster sources are held as float32, which halves their memory and keeps all 24 bits of a card.
_AUDIO_HZ = 16_000


@dataclass(slots=True)
class Frame:
    """One tick of one source. Missing samples are NaN, so frames join into an even stream."""

    start_s: float
    samples: Samples
    clipped: NDArray[np.bool_] | None
    """For each channel: whether any sample was clipped."""
    missing: int
    """How many of the samples never arrived."""


@dataclass(slots=True)
class _Run:
    first: int
    samples: Samples
    clipped: NDArray[np.bool_] | None
    resting: NDArray[np.bool_] | None


class Rest:
    """What the channels of a triggered source show while they are not recorded."""

    def __init__(self, channels: int) -> None:
        self.levels = np.zeros((channels, 1))
        self.held: set[int] = set()
        """The channels of contacts, which stay as they were last seen."""

    def fill(self, samples: Samples, unrecorded: NDArray[np.bool_]) -> None:
        """Put the levels at rest into these samples, which follow the last that were filled."""
        np.copyto(samples, self.levels, where=unrecorded)
        for channel in self.held:
            seen = np.where(unrecorded[channel], -1, np.arange(samples.shape[1]))
            if seen.max(initial=-1) >= 0:
                last = np.maximum.accumulate(seen)
                samples[channel, last >= 0] = samples[channel, last[last >= 0]]
                self.levels[channel] = samples[channel, -1]


class Framer:
    """Places blocks on one even grid, where sample n stands at `origin + n / rate`."""

    def __init__(self, layout: Layout) -> None:
        self._rate_hz = layout.rate_hz
        self._channels = len(layout.channels)
        self._dtype: DTypeLike = np.float32 if layout.rate_hz > _AUDIO_HZ else np.float64
        self._runs: deque[_Run] = deque()
        self._origin_s = 0.0
        self._cut = 0
        self._end: int | None = None
        self.rest = Rest(self._channels) if layout.triggered else None

    @property
    def reach_s(self) -> float:
        """The time up to which the source has delivered."""
        return -math.inf if self._end is None else self._time(self._end)

    @property
    def next_sample_s(self) -> float:
        """The time of the first sample that is waiting to be cut."""
        return self._time(max(self._runs[0].first, self._cut)) if self._runs else math.inf

    def covers(self, time_s: float) -> bool:
        """Whether every sample before this time has been delivered, or is known to be lost."""
        return self._end is not None and self._end >= self._index(time_s)

    def unchanged_until_s(self, channels: list[int], last: Samples) -> float:
        """How far the waiting samples of these channels repeat a column. NaN repeats NaN."""
        index = self._cut
        for run in self._runs:
            if run.first > index:
                break
            part = run.samples[channels, index - run.first :]
            differs = ((part != last) & ((part == part) | (last == last))).any(axis=0)
            if differs.any():
                return self._time(index + int(differs.argmax()))
            index += len(differs)
        return self._time(index)

    def add(self, block: Block) -> None:
        """Take a block. Samples for ticks that were already cut come too late, and are lost."""
        position = (block.start_s - self._origin_s) * self._rate_hz
        if self._end is None:
            first = round(position)
        elif block.gap:
            first = max(self._end, round(position))
        else:
            first = self._end
        if first < self._cut:
            # Ticks were cut without this source: its stamps, not its count, say where it stands.
            first = max(first, round(position))
        if abs(position - first) > _SLACK:
            self._origin_s = block.start_s - first / self._rate_hz
        with np.errstate(over="ignore"):
            samples = np.asarray(block.samples, dtype=self._dtype)
        if np.isinf(samples).any():
            samples = np.where(np.isinf(samples), np.nan, samples)
        self._end = first + samples.shape[1]
        if self._end > max(first, self._cut):
            self._runs.append(_Run(first, samples, block.clipped, block.resting))

    def skip(self, time_s: float) -> None:
        """Discard everything before this time."""
        self._cut = max(self._cut, self._index(time_s))
        while self._runs and self._runs[0].first + self._runs[0].samples.shape[1] <= self._cut:
            self._runs.popleft()

    def cut(self, time_s: float) -> Frame:
        """Remove and return the samples before this time."""
        start, stop = self._cut, max(self._cut, self._index(time_s))
        samples, filled = np.empty((self._channels, stop - start), self._dtype), 0
        clipped = None
        missing = stop - start
        unrecorded = np.ones(samples.shape, dtype=bool) if self.rest else None
        for run in self._runs:
            low, high = max(start, run.first), min(stop, run.first + run.samples.shape[1])
            if low >= high:
                break
            part = slice(low - run.first, high - run.first)
            samples[:, filled : low - start], filled = np.nan, high - start
            samples[:, low - start : filled] = run.samples[:, part]
            missing -= high - low
            if unrecorded is not None:
                resting = run.resting is not None and run.resting[:, part]
                unrecorded[:, low - start : high - start] = resting
            if run.clipped is not None:
                hit = np.asarray(run.clipped[:, part].any(axis=1))
                clipped = hit if clipped is None else clipped | hit
        samples[:, filled:] = np.nan
        if self.rest and unrecorded is not None:
            self.rest.fill(samples, unrecorded)
            missing = 0
        self.skip(time_s)
        return Frame(self._time(start), samples, clipped, missing)

    def _index(self, time_s: float) -> int:
        return math.ceil((time_s - self._origin_s) * self._rate_hz - _SLACK)

    def _time(self, index: int) -> float:
        return self._origin_s + index / self._rate_hz
