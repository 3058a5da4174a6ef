"""Track-circuit recordings: drawn by hand, so as not to rest on the simulator, or simulated."""

import numpy as np

from monitor.kinds.track_circuit.simulation.circuit import SimulatedCircuit
from tests.support.stations import Arrays, run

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


def some_row(random, count):
    """Simulated circuits that adjoin, each with its own line, equipment and adjustment."""
    carriers_hz = random.permutation([420.0, 480.0, 580.0, 720.0, 780.0])
    jointed = random.choice([True, False, False, False])
    row = []
    for place in range(count):
        row.append(
            SimulatedCircuit(
                carrier_hz=carriers_hz[place],
                modulation_hz=random.choice([8.0, 12.0]),
                start_km=sum(circuit.length_km for circuit in row),
                length_km=random.uniform(0.2, 1.0),
                ballast_ohm_km=2 * 25 ** random.random(),
                clear_v=random.uniform(0.55, 1.05),
                rail_factor=random.uniform(0.9, 1.1),
                leads_ohm=random.uniform(-0.03, 0.08),
                jointed=jointed,
                relay_lag_s=random.uniform(0.3, 1.2),
                occupancy_lag_s=random.uniform(0.5, 5),
                occupancy_follows_relay=random.random() < 0.5,
                traction_a=random.uniform(20, 300),
                neighbour_hz=carriers_hz[place + 1],
                interferer_offset_hz=random.uniform(-5, 5),
            )
        )
    return row


def measured(levels, wired, noise, random):
    """The wired levels (None is all), with noise of this share of each one's first value."""
    return {
        name: levels[name] + noise * levels[name][0] * random.standard_normal(len(levels[name]))
        for name in wired or levels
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
