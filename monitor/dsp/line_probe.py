"""Reads a few lines of a window's spectrum, for a small part of what the whole would cost."""

import math

import numpy as np

from monitor.dsp.arrays import Phasors, Reals, row_groups
from monitor.dsp.harmonic_bank import turned
from monitor.dsp.spectrum import hann, window_length

_GROUP_SAMPLES = 100_000


class LineProbe:
    """Shows what `Spectrum.at` shows. Frequencies have a row for each channel, or one for all."""

    def __init__(self, rate_hz: float, frequency_hz: Reals) -> None:
        self._length = window_length(rate_hz)
        # A phase is that of a block plus that within it, so two short tables serve a long window.
        self._block = math.isqrt(self._length) + 1
        cycles = frequency_hz[:, None] / rate_hz
        starts = np.arange(0, self._length, self._block) - self._length // 2
        self._within = turned(-cycles * np.arange(self._block)[:, None]).view(np.float32)
        self._between = turned(-cycles * starts[:, None]) * (cycles < 0.5)

    def read(self, samples: Reals) -> tuple[Phasors, Reals]:
        """The lines' peak amplitudes, and each channel's RMS. An unknown sample makes all NaN."""
        window, count = hann(self._length), self._between.shape[1]
        lines, powers = [], []
        for rows in row_groups(samples, _GROUP_SAMPLES):
            own = rows if len(self._within) > 1 else slice(None)
            tapered = np.empty((len(samples[rows]), count * self._block), dtype=np.float32)
            np.multiply(samples[rows], window, out=tapered[:, : self._length])
            tapered[:, self._length :] = 0
            parts = tapered.reshape(len(tapered), count, -1) @ self._within[own]
            lines.append((parts.view(np.complex64) * self._between[own]).sum(axis=1))
            powers.append((tapered[:, None] @ tapered[..., None])[:, 0, 0])
        return np.concatenate(lines), np.sqrt(np.concatenate(powers) / (window @ window))
