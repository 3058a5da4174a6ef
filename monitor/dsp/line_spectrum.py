"""The narrow spectral lines of a waveform that are no harmonics of the mains."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import welch

_Array = NDArray[np.float64]

LOWEST_HZ = 16.0
_HIGHEST_HZ = 4000.0
_BANDS_AN_OCTAVE = 3
_MAIN_LOBE_BINS = 4.5
_MAINS_DRIFT = 0.004
_ABOVE_FLOOR = 4.0


def strongest_lines(samples: _Array, rate_hz: float, mains_hz: float) -> tuple[_Array, _Array]:
    """The frequency and RMS of the strongest line in each third of an octave; RMS 0 if none."""
    length = min(len(samples), round(rate_hz))
    hz, power = welch(samples, rate_hz, "blackmanharris", length, scaling="spectrum")
    top_hz = min(_HIGHEST_HZ, 0.45 * rate_hz)
    off_mains_hz = np.abs((hz + mains_hz / 2) % mains_hz - mains_hz / 2)
    clear = off_mains_hz > _MAIN_LOBE_BINS * hz[1] + _MAINS_DRIFT * hz
    clear &= hz < top_hz
    hz, rms = hz[clear], np.sqrt(power[clear])
    floor = median_filter(rms, 41, mode="mirror")
    rms = np.where(rms > _ABOVE_FLOOR * floor, rms, 0.0)
    bands = np.floor(_BANDS_AN_OCTAVE * np.log2(hz / LOWEST_HZ))
    count = int(np.ceil(_BANDS_AN_OCTAVE * np.log2(top_hz / LOWEST_HZ)))
    by_band = np.where(bands == np.arange(count)[:, None], rms, 0.0)
    return hz[by_band.argmax(axis=1)], by_band.max(axis=1)
