"""False alarms under simulated healthy trains.

Each run is one train over one circuit, or over three in a row that name each other as neighbours.
Drawn at random for each run: the circuits (carrier, 0.2-1 km, ballast, rails, adjustment, joints
or none, the lag of both relays), the wiring, the sample rate (1-50 Hz), noise (up to 1%), and the
train (5-160 km/h, either way, 20-800 m long). On a row of three, one train in three stands for a
minute or two within 120 m of the middle circuit. A pass is one train over one circuit.
The occupancy relay follows the track relay on half the circuits, and on all that have no receiver
input; on the rest it waits for the train to reach the circuit itself.
Trains at 2-5 km/h are counted apart: from far off they lower the level as slowly as a fault may.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from monitor.kinds.track_circuit.simulation.circuit import Train
from tests.support.circuits import alarms, details, measured, run_station, some_row, times

SEED = 21
SPEEDS_KMH = ((5, 40), (40, 160), (40, 160))
CRAWL_KMH = ((2, 5),)
WIRINGS = (
    None,
    None,
    ("receiver",),
    ("relay", "occupancy"),
    ("receiver", "relay"),
    ("receiver", "occupancy", "feed_current"),
    ("generator", "filter", "receiver", "feed_current"),
)


def some_train(row, speeds_kmh, random):
    """The train, and how long it takes to come, pass and go."""
    low_kmh, high_kmh = speeds_kmh[random.integers(len(speeds_kmh))]
    speed_kmh = low_kmh * (high_kmh / low_kmh) ** random.random()
    way, length_km = random.choice([-1, 1]), random.uniform(0.02, 0.8 if speed_kmh > 10 else 0.2)
    middle = row[len(row) // 2]
    at_km = middle.start_km + middle.length_km * (way < 0) - way * random.uniform(0, 0.12)
    stands_s = random.uniform(60, 120) * (len(row) > 1 and random.random() < 1 / 3)
    ends_km = (-0.4, row[-1].start_km + row[-1].length_km + 0.4)[::way]
    spare_s = 10 + speed_kmh / 4 * bool(stands_s)
    before_s, after_s = (abs(end_km - at_km) / speed_kmh * 3600 + spare_s for end_km in ends_km)
    shunt_ohm = random.uniform(0.03, 0.06)
    train = Train(before_s, at_km, way * speed_kmh, length_km, stands_s, shunt_ohm)
    return train, before_s + stands_s + after_s + length_km / speed_kmh * 3600


def one_run(number, speeds_kmh, seed=SEED):
    random = np.random.default_rng((seed, number))
    row = some_row(random, random.choice([1, 3]))
    train, duration_s = some_train(row, speeds_kmh, random)
    rate_hz = float(random.choice([1, 1, 2, 10, 50]))
    wired, noise = WIRINGS[random.integers(len(WIRINGS))], random.uniform(0, 0.01)
    if wired and "receiver" not in wired:
        row = [replace(circuit, occupancy_follows_relay=True) for circuit in row]
    time_s = times(duration_s, rate_hz)
    circuits = dict(zip("ABC", row, strict=False))
    columns = {
        name: measured(circuit.levels(time_s, [train]), wired, noise, random)
        for name, circuit in circuits.items()
    }
    keys = {name: {"limits": circuit.limits()} for name, circuit in circuits.items()}
    if len(row) == 3:
        keys["B"]["neighbours"] = ["A", "C"]
    return circuits, train, run_station(columns, rate_hz, **keys)


def false_alarms_in(passes, speeds_kmh, figure):
    count, false_alarms = Counter(), []
    while count["passes"] < passes:
        circuits, train, events = one_run(count["trains"], speeds_kmh)
        false_alarms += [(count["trains"], alarm.asset, alarm.code) for alarm in alarms(events)]
        count.update(
            trains=1,
            passes=len(circuits),
            slow=len(circuits) * (abs(train.speed_kmh) < 15),
            stood=int(train.stands_s > 0),
            reported=sum(len(details(events, "pass", name)) for name in circuits),
        )
    figure(
        f"simulated, {speeds_kmh[0][0]}-{speeds_kmh[-1][1]} km/h: {count['passes']} healthy passes"
        f" ({count['slow']} under 15 km/h; {count['stood']} trains stood just outside),"
        f" {count['reported']} reported, {len(false_alarms)} alarms"
        f" {dict(Counter(code for *_, code in false_alarms)) or ''}"
    )
    return false_alarms


@pytest.mark.timeout(1800)
def test_a_thousand_healthy_passes_raise_nothing(figure):
    assert false_alarms_in(1000, SPEEDS_KMH, figure) == []


def test_crawling_trains_seldom_raise_anything(figure):
    assert len(false_alarms_in(60, CRAWL_KMH, figure)) <= 6
