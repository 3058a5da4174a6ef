"""The RMS of a stream in fixed bands, by two methods: a Hann window and Butterworth filters."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, signal

from monitor.dsp.arrays import Reals
from monitor.dsp.equalising import Gain, band_equaliser
from monitor.dsp.history import History

HOPS = 4
"""To a window: an overlap of 75%."""

Edges = tuple[float, float]

# Steep enough to hold a line 8 Hz outside a 24 Hz band 43 dB down.
_BUTTERWORTH_ORDER = 10
# A filter has settled when the ringing from its start has fallen by this many nepers (70 dB).
_SETTLED = 8.0


def least_rate_hz(high_hz: float) -> float:
    """The slowest sampling that leaves a band clear of the Nyquist frequency."""
    return high_hz / 0.495


class Windows:
    """Cuts channels into overlapping windows. What came before the stream is NaN."""

    def __init__(self, channels: int, rate_hz: float, window_s: float) -> None:
        self.hop = max(1, round(rate_hz * window_s / HOPS))
        self.length = HOPS * self.hop
        self._history = History(channels, self.length, np.float64)
        self._due = self.hop

    def push(self, samples: Reals) -> Iterator[Reals]:
        """Each window that these samples complete: a view, good until the next."""
        while samples.shape[1]:
            part, samples = samples[:, : self._due], samples[:, self._due :]
            self._history.add(part)
            self._due -= part.shape[1]
            if not self._due:
                self._due = self.hop
                yield self._history.latest


class HannBands:
    """Adds up the power of the bins whose middles lie in each band."""

    def __init__(
        self, rate_hz: float, length: int, bands: Sequence[Edges], gain: Gain | None = None
    ) -> None:
        self._taper = signal.windows.hann(length, sym=False)
        self._to_power = 2 / (length * np.sum(self._taper**2))
        bins_hz = fft.rfftfreq(length, 1 / rate_hz)
        self._gains = gain(bins_hz) if gain else 1.0
        self._bins = [np.flatnonzero((low <= bins_hz) & (bins_hz <= high)) for low, high in bands]

    def levels(self, window: Reals) -> list[float]:
        """One channel's RMS in each band. NaN where a sample of the window is."""
        spectrum = fft.rfft(window * self._taper) / self._gains
        return [float(np.linalg.norm(spectrum[bins]) * self._to_power**0.5) for bins in self._bins]


class FilterBand:
    """A band-pass filter and a moving RMS. After a start or a gap it is NaN until it settles."""

    def __init__(self, rate_hz: float, band: Edges, gain: Gain | None = None) -> None:
        zeros, poles, factor = signal.butter(
            _BUTTERWORTH_ORDER, band, "bandpass", fs=rate_hz, output="zpk"
        )
        self._sections = signal.zpk2sos(zeros, poles, factor)
        if gain:
            self._sections = np.vstack([self._sections, band_equaliser(rate_hz, band, gain)])
        self._settling = _SETTLED / -np.log(np.abs(poles).max())
        self._state = np.zeros((len(self._sections), 2))
        self._powers = [np.nan] * HOPS
        self._heard = 0

    def push(self, hop: Reals) -> float:
        """Take one hop of one channel; return the RMS over the window that it ends."""
        power = np.nan
        if np.isnan(hop.sum()):
            self._state[:], self._heard = 0, 0
        else:
            passed, self._state = signal.sosfilt(self._sections, hop, zi=self._state)
            # In digital silence the state would sink into subnormal numbers, which are slow.
            self._state[np.abs(self._state) < 1e-200] = 0
            if self._heard >= self._settling:
                power = passed @ passed / len(passed)
            self._heard += len(hop)
        self._powers = [*self._powers[1:], power]
        return float(np.sqrt(sum(self._powers) / HOPS))
