"""Raw signals written out from their definitions, apart from the product's own simulator."""

from unittest.mock import patch

import numpy as np
import soundfile
from scipy import interpolate, signal

from monitor.dsp.canceller import MainsCanceller
from tests.support import stations

RATE_HZ = 8000
ODD = tuple(range(1, 40, 2))
RECTIFIER = tuple(range(6, 37, 6))
LOW_CARRIERS_HZ = (420, 480, 580, 720, 780)
HIGH_CARRIERS_HZ = (4545, 5000, 5555)

LIMITS = {
    "generator_max_v": 4.0,
    "filter_max_v": 30.0,
    "receiver_min_v": 0.4,
    "receiver_max_v": 1.2,
    "shunt_max_v": 0.2,
}


def times(seconds, rate_hz=RATE_HZ):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def tone(t, frequency_hz, level=1.0, phase_rad=0.3):
    return np.sqrt(2) * level * np.sin(2 * np.pi * frequency_hz * t + phase_rad)


def keyed(t, carrier_hz, modulation_hz, level=1.0, phase_rad=0.3, depth=1.0):
    """On and off, half the time each: the peak is twice the RMS level."""
    on = (t * modulation_hz + 0.137) % 1 < 0.5
    return tone(t, carrier_hz, np.sqrt(2) * level, phase_rad) * np.where(on, 1, 1 - depth)


def filtered(t, carrier_hz, modulation_hz, level=1.0, phase_rad=0.3, last=5):
    """A keyed carrier behind a filter, which passes its sidebands up to this order."""
    orders = np.arange(1, last + 1, 2)
    turn = 2 * np.pi * (t * modulation_hz + 0.137)
    envelope = 0.5 + sum(2 / (np.pi * k) * np.sin(k * turn) for k in orders)
    envelope_rms = np.sqrt(0.25 + np.sum((2 / (np.pi * orders)) ** 2) / 2)
    return tone(t, carrier_hz, level / envelope_rms, phase_rad) * envelope


def nearest_other_hz(carrier_hz):
    return sorted(LOW_CARRIERS_HZ + HIGH_CARRIERS_HZ, key=lambda hz: abs(hz - carrier_hz))[1]


def wandering(t, mains_hz=50.0):
    """The phase of a mains, in cycles, whose frequency wanders by 0.02 Hz each way."""
    return mains_hz * t + 0.02 * 19 / (2 * np.pi) * np.sin(2 * np.pi * t / 19)


def measured_cycles(path, t, offset_hz=0.0, start_s=20.0):
    """The phase, in cycles, of the fundamental in a recording of real mains."""
    samples, rate_hz = soundfile.read(path)
    own_t = np.arange(len(samples)) / rate_hz
    low_pass = signal.butter(4, 2.0, fs=rate_hz, output="sos")
    envelope = signal.sosfiltfilt(low_pass, samples * np.exp(-2j * np.pi * 50 * own_t))
    drift = np.unwrap(np.angle(envelope)) / (2 * np.pi)
    return (50 + offset_hz) * t + interpolate.CubicSpline(own_t, drift)(t + start_s)


def harmonics(cycles, level=1.0, orders=ODD, slope=1.0, seed=0):
    """Amplitudes fall as 1 / order ** slope, and the whole has this RMS level."""
    sizes = np.array(orders, dtype=float) ** -slope
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(orders))
    angle = 2 * np.pi * cycles
    total = sum(a * np.sin(k * angle + p) for k, a, p in zip(orders, sizes, phases, strict=True))
    return level * np.sqrt(2) * total / np.linalg.norm(sizes)


def swing(t, period_s=7.0):
    return 1 + 0.3 * np.sin(2 * np.pi * t / period_s + 1)


def hiss(t, level, seed=0):
    return level * np.random.default_rng(seed).standard_normal(len(t))


def rms(samples):
    return float(np.sqrt(np.mean(np.square(samples))))


def db(upper, lower):
    return 20 * np.log10(rms(upper) / max(rms(lower), 1e-300))


def circuit(names, carrier_hz=480, modulation_hz=8, asset="1P", prefix="", **more):
    """A circuit's table, with these inputs as waveforms of the source `rec`."""
    inputs = {
        name: {"source": "rec", "channel": prefix + name}
        | ({} if name == "occupancy" else {"kind": "waveform"})
        for name in names
    }
    keys = {"carrier_hz": carrier_hz, "modulation_hz": modulation_hz, "limits": LIMITS}
    return {"id": asset, **keys, "inputs": inputs, **more}


def watch(columns, carrier_hz=480, modulation_hz=8, rate_hz=RATE_HZ, block=4096, **more):
    """The events of one circuit whose inputs are these waveforms."""
    site = {"track_circuits": [circuit(columns, carrier_hz, modulation_hz, **more)]}
    return stations.run(site, rec=stations.Arrays(rate_hz=rate_hz, columns=columns, block=block))


def series(events, name, since_s=0.0, until_s=np.inf, asset="1P"):
    """One value of the readings, with NaN for unknown."""
    readings = stations.of_type(events, "reading", asset)
    chosen = [r.values.get(name) for r in readings if since_s <= r.time <= until_s]
    assert chosen
    return np.array(chosen, dtype=float)


def cleaned(samples, rate_hz=RATE_HZ, mains_hz=50.0, **options):
    """One channel or several, through the canceller, in the shape that was given."""
    rows = np.atleast_2d(samples)
    canceller = MainsCanceller(rate_hz, len(rows), mains_hz, **options)
    return np.hstack([canceller.push(rows), canceller.finish()]).reshape(np.shape(samples))


def cleaned_in_pipeline(receiver, signal):
    """What the pipeline's own canceller makes of a circuit's receiver, less its last second."""
    parts, push = [], MainsCanceller.push

    def overheard(canceller, samples):
        parts.append(push(canceller, samples))
        return parts[-1]

    with patch.object(MainsCanceller, "push", overheard):
        watch({"receiver": receiver}, *signal)
    return np.hstack(parts)[0, : len(receiver) - RATE_HZ]
