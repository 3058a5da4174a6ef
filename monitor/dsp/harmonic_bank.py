"""Turns samples into the slow complex envelopes of harmonics, and envelopes back into samples.

Time is cut into segments of two mains periods. Envelope point m is the signal under a quadratic
B-spline over segments m to m + 2, whose triple zeros fall on the other harmonics. The bank is tuned
to one fixed frequency, so each way is one matrix product for all channels, with a standing matrix.
"""

import numpy as np

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals

SPAN = 3
"""How many segments one envelope point covers."""


class HarmonicBank:
    """Envelopes are peak amplitudes, shaped (points, channels, orders).

    `first` is the number of the first segment, on any count that stays the same between calls.
    """

    def __init__(self, rate_hz: float, segment: int, tuned_hz: float, orders: Integers) -> None:
        self.tuned_hz = tuned_hz
        self.orders = orders
        self._segment = segment
        self._cycles_per_segment = orders * tuned_hz / rate_hz * segment
        box = np.ones(segment) / segment
        spline = np.pad(np.convolve(np.convolve(box, box), box), 1).reshape(SPAN, segment, 1)
        within = _turned(-np.outer(np.arange(segment), orders * tuned_hz / rate_hz))
        between = _turned(-np.outer(np.arange(SPAN), self._cycles_per_segment))
        self._kernels = (2 * spline).astype(np.float32) * within * between[:, None]

    def analyse(self, samples: Reals, first: int) -> Phasors:
        """Whole segments of float32 samples give `SPAN - 1` fewer points. NaN spreads."""
        segments = samples.reshape(len(samples), -1, self._segment).swapaxes(0, 1)
        points, channels = len(segments) - SPAN + 1, len(samples)
        rows = segments.reshape(-1, self._segment)
        sums = np.zeros((points * channels, 2 * len(self.orders)), dtype=np.float32)
        for part, kernel in enumerate(self._kernels):
            sums += rows[part * channels :][: len(sums)] @ kernel.view(np.float32)
        envelopes = sums.view(np.complex64).reshape(points, channels, -1)
        envelopes *= self._phases(first, points).conj()
        return envelopes

    def synthesise(self, envelopes: Phasors, first: int, used: Flags) -> Reals:
        """The samples of the orders in use, which are all that `envelopes` holds.

        n points give n - `SPAN` - 1 segments, from segment `first + SPAN`.
        """
        # The spline droops, on the way in and on the way out. Three taps level both.
        lift = (1 - self._segment**-2) / 4
        level = (1 + 2 * lift) * envelopes[1:-1] - lift * (envelopes[:-2] + envelopes[2:])
        level *= self._phases(first + 1, len(level))[..., used] * (self._segment / 2)
        count, channels = len(level) - SPAN + 1, level.shape[1]
        stacked = np.concatenate([level[SPAN - 1 - part :][:count] for part in range(SPAN)], axis=2)
        kernels = np.concatenate(
            [kernel.compress(used, axis=1) for kernel in self._kernels], axis=1
        )
        rows = stacked.reshape(count * channels, -1).view(np.float32) @ kernels.view(np.float32).T
        return rows.reshape(count, channels, -1).swapaxes(0, 1).reshape(channels, -1)

    def _phases(self, first: int, count: int) -> Phasors:
        return _turned(np.outer(np.arange(first, first + count), self._cycles_per_segment))[:, None]


def _turned(cycles: Reals) -> Phasors:
    angle = (2 * np.pi * (cycles % 1)).astype(np.float32)
    return np.asarray(np.cos(angle) + 1j * np.sin(angle), dtype=np.complex64)
