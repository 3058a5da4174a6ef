"""Signals for testing the canceller and the tone meter, made apart from the simulator."""

import numpy as np
import soundfile
from scipy import interpolate, signal

from monitor.dsp.canceller import MainsCanceller
from monitor.station.measurements import WaveRequest
from monitor.station.waveforms import LOOKAHEAD_TICKS, WaveformMeters

ODD = range(1, 40, 2)


def times(seconds, rate_hz=8000):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def rms(samples):
    return np.sqrt(np.mean(np.square(samples)))


def snr_db(wanted, got, rate_hz=8000, skip_s=2.0):
    part = slice(round(skip_s * rate_hz), len(wanted) - round(skip_s * rate_hz))
    return 20 * np.log10(rms(wanted[part]) / rms(got[part] - wanted[part]))


def keyed(t, carrier_hz, modulation_hz, level=1.0, sidebands=None, phase=0.4, delay_s=0.013):
    """On-off keying with this true RMS: sharp, or cut off after so many keying harmonics."""
    cycles = (t - delay_s) * modulation_hz
    if sidebands is None:
        envelope, power = cycles % 1 < 0.5, 0.5
    else:
        odd = range(1, sidebands + 1, 2)
        envelope = 0.5 + sum(2 / np.pi / k * np.sin(2 * np.pi * k * cycles) for k in odd)
        power = 0.25 + sum(2 / (np.pi * k) ** 2 for k in odd)
    return level * np.sqrt(2 / power) * envelope * np.cos(2 * np.pi * carrier_hz * t + phase)


def wandering(t, mains_hz=50.0):
    """Mains phase in cycles, with a made-up drift of the size that grids show."""
    return mains_hz * t + 0.06 * np.sin(0.31 * t) + 0.004 * np.sin(1.7 * t + 1)


def measured_drift(path, t, mains_hz=50.0, start_s=10.0):
    """Mains phase in cycles, with the drift of a recording up to 3 Hz, about `mains_hz`."""
    samples, rate_hz = soundfile.read(path)
    own_t = np.arange(len(samples)) / rate_hz
    low = signal.butter(4, 3, fs=rate_hz, output="sos")
    envelope = signal.sosfiltfilt(low, samples * np.exp(-2j * np.pi * 50 * own_t))
    cycles = np.unwrap(np.angle(envelope)) / (2 * np.pi)
    return mains_hz * t + interpolate.CubicSpline(own_t[::8], cycles[::8])(t + start_s)


def mains(t, cycles, level, orders=ODD, swing=0.3, swing_hz=0.2, together=True, slope=1.0, seed=0):
    """Harmonics falling as order ** -slope, of this RMS in all, under a swinging load."""
    rng = np.random.default_rng(seed)
    total = np.zeros(len(t))
    for order in orders:
        pace, start = (1, 0) if together else (rng.uniform(0.5, 1.5), rng.uniform(0, 7))
        load = 1 + swing * np.sin(2 * np.pi * swing_hz * pace * t + start)
        total += load * order**-slope * np.cos(2 * np.pi * order * cycles + rng.uniform(0, 7))
    return total * level / rms(total)


def cancel(samples, rate_hz=8000, **options):
    rows = np.atleast_2d(samples)
    canceller = MainsCanceller(rate_hz, len(rows), **options)
    return np.hstack([canceller.push(rows), canceller.finish()]).reshape(np.shape(samples))


def measure(samples, carrier_hz, modulation_hz, rate_hz=8000, mains_hz=50):
    """What the station's meters give for each tick of one tone input, from the third second on."""
    meters = WaveformMeters(rate_hz, mains_hz, [WaveRequest("tone", carrier_hz, modulation_hz)])
    ticks = np.array_split(samples, round(4 * len(samples) / rate_hz))
    return [meters.push(tick[None])[0] for tick in ticks][LOOKAHEAD_TICKS + 8 :]
