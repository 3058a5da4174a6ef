"""The simulated station as an ordinary source: a serial board, or an audio-rate converter."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from drivers.ad7714_frames import CHANNELS, FULL_SCALE_V, capture_blocks
from drivers.source import Block, Layout, Recording, Samples
from monitor.simulation.station import signals
from monitor.simulation.waveforms import noise

_BLOCK_SAMPLES = 3000
_BOARD_NOISE_CODES = 151.0


class SimulatedSource(Recording):
    """A `board` sends levels as frame bytes through the real decoder. A `card` gives waveforms."""

    device: Literal["board", "card"]
    channels: dict[str, PositiveFloat] = Field(min_length=1, max_length=64)
    """Signals of the station, each with the `scale` that turns its samples back into it."""
    rate_hz: float = Field(ge=10, le=48_000)
    seconds: PositiveFloat = 360.0
    faults: bool = True

    def layout(self) -> Layout:
        return Layout(self.rate_hz, tuple(self.channels))

    def blocks(self) -> Iterator[Block]:
        step, total = _BLOCK_SAMPLES, math.ceil(self.seconds * self.rate_hz)
        spans = ((first, min(step, total - first)) for first in range(0, total, step))
        if self.device == "board":
            data = (_frames(self._samples(first, count), first) for first, count in spans)
            blocks = capture_blocks(data, self.rate_hz)
        else:
            blocks = (Block(n / self.rate_hz, self._samples(n, count)) for n, count in spans)
        used = slice(len(self.channels))
        for block in blocks:
            yield replace(
                block,
                samples=block.samples[used],
                clipped=None if block.clipped is None else block.clipped[used],
                progress=block.start_s / self.seconds,
            )

    def _samples(self, first: int, count: int) -> Samples:
        raw = self.device == "card"
        values = signals([*self.channels], first, count, self.rate_hz, raw=raw, faults=self.faults)
        return np.asarray(values / np.array([*self.channels.values()])[:, None])

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        if self.device == "board" and len(self.channels) > len(CHANNELS):
            raise ValueError(f"a board has {len(CHANNELS)} channels")
        try:
            self._samples(0, 1)
        except KeyError as missing:
            raise ValueError(f"channels: the simulated {self.device} has no {missing}") from None
        return self


def _frames(volts: Samples, first: int) -> bytes:
    """What the board would send, with the noise measured on its converters at 150 frames/s."""
    count = volts.shape[1]
    codes = 2**23 + np.array([noise(first, count, _BOARD_NOISE_CODES, n) for n in range(4)])
    codes[: len(volts)] += volts / FULL_SCALE_V * 2**23
    whole = codes.round().clip(0, 2**24 - 1).astype(np.int64).T[:, :, None]
    tagged = whole >> np.array([18, 12, 6, 0]) & 0x3F | np.arange(4)[:, None] << 6
    return bytes(tagged.astype(np.uint8).ravel())
