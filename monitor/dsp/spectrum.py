"""The spectrum of one window of many channels, readable at any frequency."""

from functools import lru_cache

import numpy as np
from scipy import fft

from monitor.dsp.arrays import Phasors, Reals
from monitor.dsp.equalising import Gain

WINDOW_S = 0.75
"""Lines 4 Hz apart, as those of 8 and 12 Hz keying can be, fall on each other's zeros."""

_PADDED_S = 2.0
_MOST_UNKNOWN = 0.005


def window_length(rate_hz: float) -> int:
    """The number of samples that `Spectrum` takes. It is odd, so that one stands in the middle."""
    return round(WINDOW_S * rate_hz) | 1


def line_shape(offset_hz: Reals) -> Reals:
    """What a steady line of amplitude 1 shows at this distance."""
    bins = offset_hz * WINDOW_S
    at_pole = np.abs(np.abs(bins) - 1) < 1e-6
    return np.where(at_pole, 0.5, np.sinc(bins) / (1 - bins**2 + at_pole))


class Spectrum:
    """Peak amplitudes under a Hann window, with phases referred to the window's middle.

    Frequencies are given with one row for each channel, or one row for all.
    """

    def __init__(self, samples: Reals, rate_hz: float, gain: Gain | None = None) -> None:
        size = 2 * fft.next_fast_len(round(_PADDED_S * rate_hz / 2), real=True)
        length = samples.shape[1]
        window, half = hann(length), length // 2
        self.known = np.ones(len(samples), dtype=bool)
        """For each channel: whether enough of the window was there to measure."""
        if np.isnan(samples.max()):
            unknown = np.isnan(samples)
            self.known = unknown.mean(axis=1) <= _MOST_UNKNOWN
            samples = np.where(unknown, 0, samples)
        padded = np.zeros((len(samples), size), dtype=np.float32)
        np.multiply(samples[:, half:], window[half:], out=padded[:, : length - half])
        np.multiply(samples[:, :half], window[:half], out=padded[:, -half:])
        self.bin_hz = rate_hz / size
        self.top_hz = rate_hz / 2
        self.bins: Phasors = fft.rfft(padded)
        if gain:
            self.bins /= gain(fft.rfftfreq(size, 1 / rate_hz))
        self._starts = np.arange(len(samples)) * self.bins.shape[1]
        self._bins_a_line = float(size * (window @ window) / 4)

    def at(self, frequency_hz: Reals) -> Phasors:
        """The complex amplitudes at these frequencies; 0 beyond the ends of the spectrum."""
        place = frequency_hz / self.bin_hz
        index = np.minimum(np.maximum(np.rint(place), 1), self.bins.shape[1] - 2)
        part = (place - index).astype(np.float32)
        flat = index.astype(np.intp) + self._starts.reshape(-1, *[1] * (place.ndim - 1))
        low, middle, high = (self.bins.take(flat + step) for step in (-1, 0, 1))
        value = middle + part * ((high - low) / 2 + part * ((high + low) / 2 - middle))
        return np.asarray(value * (np.abs(part) <= 1))

    def peak(self, near_hz: Reals, reach_hz: float) -> tuple[Reals, Reals]:
        """The frequency and amplitude of the highest point within reach of each frequency."""
        reach = round(reach_hz / self.bin_hz)
        nearest = np.rint(near_hz / self.bin_hz).astype(np.intp)
        starts = self._starts.reshape(-1, *[1] * (near_hz.ndim - 1))
        # The steps come first, so that the work runs along the long axes.
        index = nearest + np.arange(-reach - 1, reach + 2).reshape(-1, *[1] * near_hz.ndim)
        index = np.minimum(np.maximum(index, 0), self.bins.shape[1] - 1)
        heights = np.abs(self.bins.take(index + starts))
        top = heights[1:-1].argmax(axis=0)
        flat = top * top.size + np.arange(top.size).reshape(top.shape)
        low, middle, high = (heights.take(flat + step * top.size) for step in range(3))
        bend, rise = np.maximum(2 * middle - low - high, 1e-30), high - low
        part = np.minimum(np.maximum(rise, -bend), bend) / bend / 2
        frequency_hz = (nearest - reach + top + part) * self.bin_hz
        return frequency_hz, (middle + rise * part / 4) * (near_hz < self.top_hz)

    def band_rms(self, low_hz: float, high_hz: float) -> Reals:
        """The RMS of everything between two frequencies, for each channel."""
        part = self.bins[:, round(low_hz / self.bin_hz) : round(high_hz / self.bin_hz)]
        pairs = part.view(np.float32)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", pairs, pairs) / (2 * self._bins_a_line)))

    def outline(self, row: int, top_hz: float, most: int) -> tuple[Reals, Reals]:
        """At most so many frequencies, and the RMS of the highest line near each, in dB."""
        count = min(self.bins.shape[1], round(top_hz / self.bin_hz))
        edges = np.arange(0, count, -(-count // most))
        peaks = np.maximum.reduceat(np.abs(self.bins[row, :count]), edges)
        middles = (edges + np.append(edges[1:], count) - 1) / 2
        return middles * self.bin_hz, 20 * np.log10(peaks.astype(float) / np.sqrt(2) + 1e-10)


@lru_cache(maxsize=8)
def hann(length: int) -> Reals:
    """The window, scaled so that a line shows its peak amplitude."""
    window = np.hanning(length)
    return np.asarray(2 * window / window.sum(), dtype=np.float32)
