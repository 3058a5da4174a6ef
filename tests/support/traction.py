"""Return currents and cab codes written out from the published tables, not from the simulator."""

import numpy as np

from tests.support.stations import Arrays, of_type, run

MEASURED_A = {25: 1.41, 420: 0.37, 480: 0.40, 580: 0.55, 720: 0.42, 780: 0.52}
MEASURED_A |= {4545: 0.50, 5000: 0.15, 5555: 0.21}

CODES_S = {
    (5, 3): (0.34, 0.15, 0.21, 0.13, 0.21, 0.56),
    (5, 2): (0.37, 0.15, 0.37, 0.71),
    (5, 1): (0.22, 0.58),
    (7, 3): (0.34, 0.15, 0.23, 0.13, 0.23, 0.78),
    (7, 2): (0.34, 0.15, 0.59, 0.78),
    (7, 1): (0.29, 0.64),
}
"""By transmitter and number of pulses."""


def times(length_s, rate_hz):
    return np.arange(round(length_s * rate_hz)) / rate_hz


def sine(t, hz, rms, phase=0.7):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * hz * t + phase)


def inverter_train(t, mains_hz=50.0):
    return sine(t, mains_hz, 150) + sum(sine(t, hz, a, hz) for hz, a in MEASURED_A.items())


def icing(t, amplitude_a=600, share=0.2, starts_s=(2.03, 4.41, 6.17, 8.52), periods=4):
    arcing = sum((t >= start_s) & (t < start_s + periods / 50) for start_s in starts_s)
    return amplitude_a * (np.sin(2 * np.pi * 50.02 * t) + share * arcing)


def split(current, asymmetry):
    return {"rail_a": current * (1 + asymmetry) / 2, "rail_b": current * (1 - asymmetry) / 2}


def _wires(columns, kind):
    return {name: {"source": "rec", "channel": name, "kind": kind} for name in columns}


def run_return(rate_hz, traction="ac", table=None, kind="waveform", block=4096, **columns):
    asset = {"id": "DT1", "traction": traction, "inputs": _wires(columns, kind), **(table or {})}
    source = Arrays(rate_hz=rate_hz, columns=columns, block=block)
    return run({"return_currents": [asset]}, rec=source)


def keying(t, times_s):
    """1 in the pulses, as the times repeat."""
    place, edges = t % sum(times_s), np.cumsum((0, *times_s))
    return sum((place >= on) & (place < off) for on, off in edges[:-1].reshape(-1, 2)) * 1.0


def noise_in_band(t, rms, width_hz, seed):
    """White noise, of which any band of this width holds this RMS."""
    rate_hz = 1 / (t[1] - t[0])
    return rms * np.sqrt(rate_hz / 2 / width_hz) * np.random.default_rng(seed).normal(size=len(t))


def run_codes(rate_hz, settings=None, kind="waveform", occupied=1.0, block=4096, **columns):
    """A circuit with a code input or two, and a train unless `occupied` says otherwise."""
    inputs = _wires(columns, kind)
    if occupied is not None:
        columns["occupancy"] = occupied
        inputs |= _wires(["occupancy"], "level")
    circuit = {"id": "1P", "limits": {"code_min_v": 100.0}, "cab_code": settings or {}}
    source = Arrays(rate_hz=rate_hz, columns=columns, block=block)
    return run({"track_circuits": [circuit | {"inputs": inputs}]}, rec=source)


def readings(events, name):
    """One value a second, from the end of the first."""
    found = (e for e in of_type(events, "reading") if not e.asset.startswith("source:"))
    return [event.values.get(name) for event in found]


def code_times(values):
    names = (f"code_{part}_{n}_s" for n in (1, 2, 3) for part in ("pulse", "gap"))
    return [values[name] for name in names if values.get(name) is not None]


def alarm(events, code, active=True):
    (found,) = (e for e in of_type(events, "alarm") if (e.code, e.active) == (code, active))
    return found
