"""Runs one asset of the relay room on arrays, or as the demo has it."""

from pathlib import Path

import numpy as np

from monitor.config.site import parse_site
from monitor.simulation.demo_site import demo_tables
from monitor.station.replay import Replay
from tests.support.stations import Arrays, run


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


def details(events, name):
    return [event.data for event in events if event.type == "detail" and event.name == name]


def calls(events):
    """The alarms that would call somebody."""
    alarms = (event for event in events if event.type == "alarm" and event.active)
    return [(alarm.asset, alarm.code) for alarm in alarms if not alarm.grouped_under]
