"""Runs one asset of the relay room on arrays, or as the demo has it, and makes test signals."""

from pathlib import Path

import numpy as np

from monitor.config.site import parse_site
from monitor.kinds.feeder.table import PHASES
from monitor.simulation.demo_site import demo_tables
from monitor.station.replay import Replay
from tests.support.stations import Arrays, run

_SPARK_DECAY_PER_S = 10_000.0


def wires(names, prefix="", **keys):
    return {name: {"source": "io", "channel": prefix + name, **keys} for name in names}


def run_asset(table, rate_hz, columns, kind="level", **keys):
    """Each column is wired to the input of its name."""
    asset = {"id": "X", "inputs": wires(columns, kind=kind), **keys}
    return run({table: [asset]}, io=Arrays(rate_hz=rate_hz, columns=columns))


def run_demo(seconds, *assets, faults=True):
    tables, path = demo_tables(seconds, faults, assets), Path("site.toml")
    for circuit in tables.get("track_circuits", ()):
        if ends := circuit.get("ends"):
            circuit["ends"] = [[name for name in end if name in assets] for end in ends]
            circuit["open_end"] = True
    return list(Replay(parse_site({"site": {"id": "demo"}, **tables}, path), path).events())


def during(time_s, *spans):
    return np.any([(time_s >= start) & (time_s < end) for start, end in spans], axis=0)


def phase_voltages(time_s, rms_v, hz=50.0, *, backwards=False):
    """Waveforms, with the fifth harmonic of a loaded network."""
    made = {}
    for number, (name, volts) in enumerate(zip(PHASES, rms_v, strict=False)):
        angle = 2 * np.pi * (hz * time_s + (number if backwards else -number) / 3)
        made[name] = np.sqrt(2) * volts * (np.sin(angle) + 0.03 * np.sin(5 * angle))
    return made


def sparks(time_s, at_s, peak_v):
    """Each rings the tuned coil, and leaves the detector as a decay. A sample is its mean."""
    volts, step_s = np.zeros(len(time_s)), time_s[1] - time_s[0]
    for first, spark_v in zip(np.searchsorted(time_s, at_s), peak_v, strict=True):
        part = volts[first : first + 2 + round(0.001 / step_s)]
        left = np.exp(-_SPARK_DECAY_PER_S * step_s * np.arange(len(part) + 1))
        part -= spark_v * np.diff(left) / (_SPARK_DECAY_PER_S * step_s)
    return volts


def details(events, name):
    return [event.data for event in events if event.type == "detail" and event.name == name]


def calls(events):
    """The alarms that would call somebody."""
    alarms = (event for event in events if event.type == "alarm" and event.active)
    return [(alarm.asset, alarm.code) for alarm in alarms if not alarm.grouped_under]
