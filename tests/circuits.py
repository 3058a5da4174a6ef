"""Track-circuit recordings drawn by hand, independent of the simulator."""

import numpy as np

from tests.stations import Arrays, run

LIMITS = {
    "generator_max_v": 4.0,
    "filter_max_v": 30.0,
    "receiver_min_v": 0.4,
    "receiver_max_v": 1.2,
    "shunt_max_v": 0.2,
    "shunt_min_v": 0.02,
    "code_min_v": 100.0,
}
CLEAR = {
    "generator": 3.5,
    "filter": 25.0,
    "receiver": 0.8,
    "relay": 6.0,
    "ripple": 0.3,
    "code": 130.0,
    "supply": 228.0,
    "ballast": 5.0,
    "occupancy": 0.0,
}
TRAIN = {"receiver": 0.08, "relay": 0.1, "occupancy": 1.0}


def times(duration_s, rate_hz=4):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def held(time_s, *spans, base=CLEAR):
    """Levels that stand at `base`, but for each (start_s, end_s, levels)."""
    columns = {name: np.full(len(time_s), level) for name, level in base.items()}
    for start_s, end_s, levels in spans:
        for name in levels.keys() & base.keys():
            columns[name][(time_s >= start_s) & (time_s < end_s)] = levels[name]
    return columns


def delayed(values, time_s, delay_s):
    return np.interp(time_s - delay_s, time_s, values)


def following(receiver_v, time_s, relay_lag_s=0.6, occupancy_lag_s=2.0):
    """A sound relay and occupancy relay behind this receiver level."""
    relay_v = np.interp(receiver_v, [0.28, 0.38], [0.1, 6.0])
    return {
        "receiver": receiver_v,
        "relay": delayed(relay_v, time_s, relay_lag_s),
        "occupancy": delayed(receiver_v, time_s, occupancy_lag_s) < 0.15,
    }


def site_of(circuits, **keys):
    """One circuit for each {id: columns}. `keys` holds further keys, by id."""
    return {
        "track_circuits": [
            {
                "id": name,
                "limits": LIMITS,
                "inputs": {key: {"source": "rec", "channel": f"{name}.{key}"} for key in columns},
                **keys.get(name, {}),
            }
            for name, columns in circuits.items()
        ]
    }


def recording_of(circuits, rate_hz=4, **settings):
    columns = {f"{name}.{key}": x for name, own in circuits.items() for key, x in own.items()}
    return Arrays(rate_hz=rate_hz, columns=columns, **settings)


def run_station(circuits, rate_hz=4, **keys):
    return run(site_of(circuits, **keys), rec=recording_of(circuits, rate_hz))


def run_circuit(columns, rate_hz=4):
    return run_station({"A": columns}, rate_hz)


def alarms(events, active=True):
    return [event for event in events if event.type == "alarm" and event.active == active]


def changes(events):
    """Such as ["+FR7", "-FR7"]."""
    return ["-+"[event.active] + event.code for event in events if event.type == "alarm"]


def details(events, name, asset="A"):
    return [e.data for e in events if e.type == "detail" and (e.name, e.asset) == (name, asset)]


def reading_at(events, time_s, asset="A"):
    return next(e.values for e in events if (e.type, e.asset, e.time) == ("reading", asset, time_s))
