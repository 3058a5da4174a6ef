"""Lets an asset on which nothing changes skip its ticks. All inputs are checked at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drivers.source import Samples
from monitor.config.asset import Input
from monitor.station.framing import Frame


class Band(NamedTuple):
    """Where an input may stay without waking its asset. NaN for both ends: it stays unknown."""

    low: float = -math.inf
    high: float = math.inf
    lowest_sample: float = -math.inf
    highest_sample: float = math.inf


UNKNOWN = Band(math.nan, math.nan)


@dataclass(frozen=True, slots=True)
class Nap:
    until_s: float
    bands: dict[str, Band]
    """By the input's name. One that is left out wakes the asset only by becoming unknown."""
    streams: bool = False
    """`doze` needs every tick, and not only those that give a reading."""


class Tripwires:
    """The bands of one source's inputs."""

    def __init__(self, channels: Sequence[int], wires: Sequence[Input]) -> None:
        self._channels = np.array(channels, dtype=np.intp)
        self._scales = np.array([wire.scale for wire in wires], dtype=float)
        self._offsets = np.array([wire.offset for wire in wires], dtype=float)
        self._bands = np.tile(Band(), (len(wires), 1))
        self._armed = False
        self._sampled: set[int] = set()

    def scaled(self, by_channel: Samples) -> Samples:
        levels: Samples = by_channel[self._channels] * self._scales + self._offsets
        return levels

    def set(self, index: int, band: Band) -> None:
        self._bands[index], self._armed = band, True
        self._sampled.discard(index)
        if band.lowest_sample > -math.inf or band.highest_sample < math.inf:
            self._sampled.add(index)

    def tripped(self, levels: Samples, frame: Frame) -> list[int]:
        """The inputs that have left the band that was last set for them."""
        if not self._armed:
            return []
        low = self._bands[:, 0]
        inside = (levels >= low) & (levels <= self._bands[:, 1])
        inside |= np.isnan(levels) & np.isnan(low)
        if frame.clipped is not None:
            inside &= ~frame.clipped[self._channels]
        if self._sampled:
            watched = np.fromiter(self._sampled, np.intp)
            samples = frame.samples[self._channels[watched]].T
            samples = samples * self._scales[watched] + self._offsets[watched]
            _, _, lowest, highest = self._bands[watched].T
            inside[watched] &= ~((samples < lowest) | (samples > highest)).any(axis=0)
        found: list[int] = (~inside).nonzero()[0].tolist()
        return found
