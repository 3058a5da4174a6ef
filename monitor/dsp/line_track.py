"""Where the power in a band lies, window by window: a fixed line, a gliding one, or noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from monitor.dsp.arrays import Reals
from monitor.dsp.band_levels import HOPS, Edges

# A fixed line spreads over 1 Hz of a 0.6 s window, and noise over all of its band.
_LINE_SPREAD_HZ = 2.2
_LEAST_WINDOWS = 4


class LineTrack:
    """The spectra of overlapping windows of a short stretch. NaN is unknown."""

    def __init__(self, samples: Reals, rate_hz: float, hop: int) -> None:
        length, self._hop_s = HOPS * hop, hop / rate_hz
        windows = sliding_window_view(samples, length)[::hop]
        self._powers = np.abs(fft.rfft(windows * signal.windows.hann(length, sym=False))) ** 2
        self._hz = fft.rfftfreq(length, 1 / rate_hz)

    def line(self, band: Edges) -> tuple[float, float, float] | None:
        """Its latest Hz, its Hz/s, and its RMS scatter about that course. None: no one line."""
        powers, hz = self._within(band)
        totals = powers.sum(axis=1) + 1e-300
        centres_hz = powers @ hz / totals
        spreads_hz = np.sqrt((powers * (hz - centres_hz[:, None]) ** 2).sum(axis=1) / totals)
        kept = np.flatnonzero((spreads_hz > 0) & (spreads_hz < _LINE_SPREAD_HZ))
        if len(kept) < _LEAST_WINDOWS:
            return None
        times_s = (kept - kept[-1]) * self._hop_s
        slope, latest_hz = np.polyfit(times_s, centres_hz[kept], 1)
        return float(latest_hz), float(slope), float(np.std(centres_hz[kept] - slope * times_s))

    def height(self, hz: float) -> float:
        """Of a line in the latest window, for comparing with another's."""
        return float(np.sqrt(self._within((hz - 3, hz + 3))[0][-1].sum()))

    def _within(self, band: Edges) -> tuple[Reals, Reals]:
        inside = (band[0] <= self._hz) & (self._hz <= band[1])
        return self._powers[:, inside], self._hz[inside]
