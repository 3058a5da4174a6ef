"""Simulated stations. Each seed gives other lengths, ballast, adjustments and relay lags."""

from dataclasses import replace

import numpy as np

from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout, Turnout

OUTER_KM = 3.0
"""Unmonitored track ends at a node whose name begins with `out`."""
_CLEAR_V = {"tonal": (0.7, 1.05), "phase": (18.0, 21.0), "coded": (5.5, 9.0)}


def circuit(name, feed, *receivers, **keys):
    branches = dict(zip("АБ", receivers, strict=True)) if receivers[1:] else {"": receivers[0]}
    return Circuit(id=name, feed=feed, receivers=branches, **keys)


def _row(circuits, lengths_km):
    nodes = ["out-w", *"abcde", "out-e"]
    places_km = np.cumsum([-OUTER_KM, OUTER_KM, *lengths_km, OUTER_KM]).tolist()
    return Layout(dict(zip(nodes, places_km, strict=True)), [nodes], circuits)


def jointless(random):
    """Tonal. The middle two share a generator, and the last two a receiver cable."""
    circuits = [
        circuit("1П", "a", "b", carrier_hz=720, modulation_hz=12),
        circuit("3П", "c", "b", carrier_hz=480, generator="Г3/5"),
        circuit("5П", "c", "d", carrier_hz=480, generator="Г3/5", cable="К5/7"),
        circuit("7П", "e", "d", carrier_hz=580, modulation_hz=12, cable="К5/7", stabling=True),
    ]
    return _row(circuits, random.uniform(0.2, 0.7, 4))


def jointed(random):
    """A coded circuit, and three phase-sensitive ones on the other of 25 and 50 Hz."""
    hz = random.choice([25.0, 50.0])
    keys = {"type": "phase", "carrier_hz": hz, "jointed": True}
    circuits = [
        circuit("НАП", "b", "a", type="coded", carrier_hz=75 - hz, jointed=True),
        circuit("1П", "b", "c", **keys),
        circuit("3П", "c", "d", polarity=-1, **keys),
        circuit("5П", "d", "e", stabling=True, **keys),
    ]
    return _row(circuits, random.uniform(0.15, 0.8, 4))


def throat(random):
    """Two branched circuits lead to a main track, a dead-end siding and an unmonitored spur."""
    step = iter(random.uniform(0.04, 0.09, 6).tolist())
    approach_km, main_km, siding_km = random.uniform(0.4, 0.8, 3).tolist()
    km = {"out-w": -OUTER_KM, "a": 0.0, "b": approach_km}
    for node, before in ("pb", "cp", "dp", "qd", "eq", "fq"):
        km[node] = km[before] + next(step)
    km |= {"g": km["c"] + main_km, "h": km["e"] + siding_km, "out-s": km["f"] + OUTER_KM}
    km["out-e"] = km["g"] + OUTER_KM
    phase = {"type": "phase", "carrier_hz": 25, "jointed": True}
    circuits = [
        circuit("НАП", "b", "a", type="coded", carrier_hz=50, jointed=True),
        circuit("1СП", "b", "c", "d", carrier_hz=580, jointed=True),
        circuit("1П", "c", "g", carrier_hz=420, modulation_hz=12, jointed=True),
        circuit("3СП", "d", "e", "f", **phase),
        circuit("3П", "h", "e", polarity=-1, stabling=True, **phase),
    ]
    lines = [("out-w", *"abpcg", "out-e"), tuple("pdqeh"), ("q", "f", "out-s")]
    return Layout(km, lines, circuits, {"1": Turnout(*"pcd"), "3": Turnout(*"qef")})


LAYOUTS = {"jointless": jointless, "jointed": jointed, "throat": throat}


def some_layout(name, random):
    layout = LAYOUTS[name](random)
    sequential, switched = random.random(2) < (0.7, 0.6)
    circuits = [
        replace(
            own,
            ballast_ohm_km=5 * 10 ** random.random(),
            clear_v=random.uniform(*_CLEAR_V[own.type]),
            rail_factor=random.uniform(0.9, 1.1),
            leads_ohm=random.uniform(0, 0.05),
            relay_lag_s=random.uniform(*(0.9, 1.6) if own.type == "coded" else (0.2, 0.6)),
            pick_up_lag_s=random.uniform(0.3, 1.0),
            occupancy_lag_s=random.uniform(0.3, 3.0),
            occupancy_follows_relay=sequential,
            switched_coding=switched,
            traction_a=random.uniform(20, 300),
        )
        for own in layout.circuits
    ]
    return replace(layout, circuits=circuits)
