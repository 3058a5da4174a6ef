"""Turns samples into the slow complex envelopes of harmonics, and envelopes back into samples.

Time is cut into segments of two mains periods. Envelope point m is the signal under a quadratic
B-spline over segments m to m + 2, whose triple zeros fall on the other harmonics. The bank is tuned
to one fixed frequency, so each way is one matrix product for all channels, with a standing matrix.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.dsp.arrays import Flags, Phasors, Reals
from monitor.dsp.narrow_product import NarrowProduct

SPAN = 3
"""How many segments one envelope point covers."""

_FINE_LIFT = 0.06
_MOST_SEGMENTS = 16


class HarmonicBank:
    """Envelopes are peak amplitudes, shaped (points, channels, orders).

    `first` is the number of the first segment, on any count that stays the same between calls.
    An order need not be whole.
    """

    def __init__(self, rate_hz: float, segment: int, tuned_hz: float, orders: NDArray[Any]) -> None:
        self.rate_hz = rate_hz
        self.tuned_hz = tuned_hz
        self.orders = orders
        self.segment = segment
        self._cycles_per_segment = orders * tuned_hz / rate_hz * segment
        spline = _spline(segment)
        within = turned(-np.outer(np.arange(segment, dtype=float), orders * tuned_hz / rate_hz))
        between = turned(-np.outer(np.arange(SPAN, dtype=float), self._cycles_per_segment))
        self._kernels = (spline * within * between[:, None]).swapaxes(0, 1).copy()
        self._carried: Phasors = np.empty(0, dtype=np.complex64)

    @cached_property
    def _product(self) -> NarrowProduct:
        return NarrowProduct(self._kernels.reshape(self.segment, -1).view(np.float32))

    def only(self, chosen: Flags) -> "HarmonicBank":
        """A bank of some of these orders, which can carry on where this one stands."""
        bank = HarmonicBank(self.rate_hz, self.segment, self.tuned_hz, self.orders[chosen])
        bank._carried = self._carried[..., chosen]
        return bank

    def analyse(self, segments: Reals, first: int, carry_on: bool = False) -> Phasors:
        """Float32 (channels, segments, samples) give `SPAN - 1` fewer points, 0 where unknown.

        With `carry_on` they follow those of the last call, and give as many points as they are.
        """
        if (count := segments.shape[1]) > _MOST_SEGMENTS:
            # A whole window at once would take several times its own size in memory.
            head = self.analyse(segments[:, : count // 2], first, carry_on)
            tail = self.analyse(segments[:, count // 2 :], first + count // 2, carry_on=True)
            return np.concatenate([head, tail])
        parts = self._product.shares(segments.reshape(-1, self.segment)).view(np.complex64)
        parts = parts.reshape(*segments.shape[:2], SPAN, len(self.orders)).swapaxes(0, 1)
        if carry_on:
            parts, first = np.concatenate([self._carried, parts]), first - len(self._carried)
        self._carried, points = parts[1 - SPAN :].copy(), len(parts) - SPAN + 1
        envelopes: Phasors = parts[:points, :, 0].copy()
        for part in range(1, SPAN):
            envelopes += parts[part : part + points, :, part]
        envelopes *= self._phases(first, points).conj()
        if not np.isfinite(envelopes[..., :1]).all():
            envelopes[~np.isfinite(envelopes)] = 0
        return envelopes

    def levels(self, segments: Reals) -> Reals:
        """The amplitudes at the last point alone, as (channels, orders). NaN where unknown."""
        kernels = self._kernels.view(np.float32)
        sums = np.add.reduce([segments[:, part - SPAN] @ kernels[:, part] for part in range(SPAN)])
        return np.asarray(np.abs(sums.view(np.complex64)))

    def synthesise(self, envelopes: Phasors, first: int, used: Flags) -> Reals:
        """The samples of the orders in use, which are all that `envelopes` holds.

        n points give n - `SPAN` - 3 segments, from segment `first + SPAN + 1`.
        """
        # The spline droops, on the way in and on the way out. Five taps level both.
        lift = (1 - self.segment**-2) / 4
        bend = 2 * envelopes[1:-1] - envelopes[:-2] - envelopes[2:]
        level = envelopes[2:-2] + (lift + 2 * _FINE_LIFT) * bend[1:-1]
        level -= _FINE_LIFT * (bend[:-2] + bend[2:])
        level *= self._phases(first + 2, len(level))[..., used] * (self.segment / 2)
        count, channels = len(level) - SPAN + 1, level.shape[1]
        stacked = np.zeros((channels, count, SPAN, len(used)), dtype=np.complex64)
        columns = slice(None) if used.all() else np.flatnonzero(used)
        for part in range(SPAN):
            stacked[:, :, part][..., columns] = level[SPAN - 1 - part :][:count].swapaxes(0, 1)
        rows = stacked.reshape(channels * count, -1).view(np.float32)
        return self._product.signals(rows).reshape(channels, -1)

    def _phases(self, first: int, count: int) -> Phasors:
        return turned(np.outer(np.arange(first, first + count), self._cycles_per_segment))[:, None]


def turned(cycles: Reals) -> Phasors:
    """The unit phasors at these phases."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    phasors = np.empty(angle.shape, dtype=np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors


def fold(frequency_hz: Reals, rate_hz: float) -> Reals:
    """Where a frequency shows once it is sampled, from minus to plus half the rate."""
    return (frequency_hz + rate_hz / 2) % rate_hz - rate_hz / 2


@lru_cache(maxsize=8)
def _spline(segment: int) -> Reals:
    box = np.ones(segment) / segment
    spline = np.pad(np.convolve(np.convolve(box, box), box), 1)
    return (2 * spline).reshape(SPAN, segment, 1).astype(np.float32)
