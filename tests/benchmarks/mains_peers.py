"""Other ways to remove mains harmonics. Each is told where they are."""

import itertools
from functools import cache

import mne
import numpy as np
from scipy import fft, signal

from tests.support.rails import RATE_HZ

# Each is a width, a transition, a window, a design and a length. Only firwin2 heeds the length.
MNE_SETTINGS = [
    *itertools.product(
        (0.1, 0.5, 1, 2, 3), (1, 2, 4), ("hamming", "blackman"), ["firwin"], ["auto"]
    ),
    *itertools.product(
        (1.5, 3, 4.5), (0.2, 2), ("hann", "blackman"), ["firwin2"], ("2s", "4s", "6s", "9s")
    ),
]


def mne_notch(
    samples,
    lines_hz,
    width_hz,
    transition_hz,
    window="hamming",
    design="firwin",
    length="auto",
    rate_hz=RATE_HZ,
):
    return mne.filter.notch_filter(
        samples,
        rate_hz,
        lines_hz,
        filter_length=length,
        notch_widths=width_hz,
        trans_bandwidth=transition_hz,
        fir_window=window,
        fir_design=design,
        verbose="error",
    )


@cache
def _mne_response(length, lines_hz, settings):
    impulse = signal.unit_impulse(length, "mid")
    return fft.rfft(fft.ifftshift(mne_notch(impulse, np.array(lines_hz), *settings))).real


def mne_tuned(samples, lines_hz, wanted, scored):
    """Each row through MNE, with the settings that bring it nearest to `wanted` where it is scored.

    To save minutes, the search uses MNE's impulse responses. The winners then go through MNE.
    """
    spectra, length, errors = fft.rfft(samples), samples.shape[1], []
    for settings in MNE_SETTINGS:
        out = fft.irfft(spectra * _mne_response(length, tuple(lines_hz), settings), length)
        errors.append(np.linalg.norm(out[:, scored] - wanted[:, scored], axis=1))
    best, out = np.argmin(errors, axis=0), np.empty_like(samples)
    for index in set(best):
        out[best == index] = mne_notch(samples[best == index], lines_hz, *MNE_SETTINGS[index])
    return out


def scipy_notches(samples, lines_hz, width_hz):
    """One second-order notch a harmonic, forwards and backwards."""
    sections = [np.concatenate(signal.iirnotch(hz, hz / width_hz, RATE_HZ)) for hz in lines_hz]
    return signal.sosfiltfilt(sections, samples)


def two_bin(samples, lines_hz, segment_s):
    """Our reading of the published method: in each segment, place every harmonic between the two
    largest bins beside it, and subtract it. Hann windows, with half overlap.
    """
    size = round(segment_s * RATE_HZ)
    window, n = signal.windows.hann(size, sym=False), np.arange(size)
    out = samples.copy()
    for first in range(0, len(samples) - size + 1, size // 2):
        bins = np.fft.rfft(samples[first : first + size] * window)
        low = np.floor(lines_hz * segment_s).astype(int)
        top = low + (np.abs(bins[low + 1]) > np.abs(bins[low]))
        side = np.where(np.abs(bins[top + 1]) > np.abs(bins[top - 1]), 1, -1)
        ratio = np.abs(bins[top + side] / bins[top])
        shift = side * (2 * ratio - 1) / (ratio + 1)
        phasor = (
            4 / size * bins[top] * (1 - shift**2) / np.sinc(shift) * np.exp(-1j * np.pi * shift)
        )
        angle = 2 * np.pi * np.outer(top + shift, n) / size + np.angle(phasor)[:, None]
        out[first : first + size] -= np.abs(phasor) @ np.cos(angle) * window
    return out
