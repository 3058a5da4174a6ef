"""Thirty healthy days of each kind of the relay room, each on its true timeline."""

from collections import Counter

import numpy as np

from drivers.source import Block
from monitor.kinds.battery.simulation import SimulatedBattery
from monitor.kinds.level.simulation import insulation_mohm, room_temperature_c
from monitor.kinds.signal.simulation import DAY_V, NIGHT_V, lamp_currents
from monitor.kinds.wheel_sensor.simulation import axle_times_s, wheels
from tests.support import block_line
from tests.support.room import during, sparks, wires
from tests.support.stations import Arrays, replay_of

DAY_S, DAYS = 86_400, 30


def daily(time_s, peak_h):
    return np.cos(2 * np.pi * (time_s / DAY_S - peak_h / 24))


def timetable_s(rng, a_day):
    """Few trains run at night."""
    hours = rng.choice(24, (DAYS, a_day), p=np.r_[np.full(5, 0.01), np.full(19, 0.05)])
    days = np.arange(DAYS)[:, None] + (hours + rng.random(hours.shape)) / 24
    return np.sort(days.ravel()) * DAY_S + 60


def tally(site, source):
    """The alarms by their codes, and the details by their assets and names."""
    alarms, details = Counter(), Counter()
    replay = replay_of(site, io=source)
    for event in replay.events():
        if event.type == "alarm" and event.active:
            alarms[event.code] += 1
        elif event.type == "detail" and event.name not in ("asset", "station", "movement"):
            details[event.asset, event.name] += event.data.get("axles", 1)
    assert replay.pipeline.tick.end_s > (DAYS - 0.5) * DAY_S
    return dict(alarms), details


def test_a_healthy_month_of_levels(figure):
    """A row every 2 minutes. The mains sags by 4% each evening, and the battery has one boost."""
    rng, time_s = np.random.default_rng(0), np.arange(0, DAYS * DAY_S, 120.0)

    def noise(deviation):
        return rng.normal(0, deviation, len(time_s))

    mains = 1 - 0.04 * daily(time_s, 19) + 0.01 * np.sin(time_s / DAY_S)
    phases = {"voltage": 230, "voltage_b": 227, "voltage_c": 232}
    feeder = {name: volts * (mains + noise(0.006)) for name, volts in phases.items()}
    battery = SimulatedBattery().levels(time_s)
    boost = during(time_s, (10 * DAY_S, 10.3 * DAY_S))
    battery["voltage"] += noise(0.03) + boost
    battery["current"] += noise(0.03) - 0.4 * boost
    night, green = daily(time_s, 1) > 0.3, rng.random(len(time_s)) < 0.3
    lamp_v = np.where(night, NIGHT_V, DAY_V) * (mains + noise(0.006))
    lamps = lamp_currents({"red": ~green, "green": green}, lamp_v) | {"night": night}
    wet = 1 - 0.6 * during(time_s / DAY_S, (4, 5), (13, 16), (24, 24.5))
    assets = [
        ("feeders", feeder | {"frequency": 50 + noise(0.03)}, {}),
        ("batteries", battery, {"cells": 6}),
        ("signals", lamps, {}),
        ("levels", {"value": insulation_mohm(time_s) * wet + noise(0.5)}, {"preset": "insulation"}),
        (
            "levels",
            {"value": room_temperature_c(time_s) + noise(0.2)},
            {"preset": "room_temperature"},
        ),
        ("levels", {"value": 24 * mains + noise(0.1)}, {"preset": "panel_output", "nominal": 24}),
        ("levels", {"contact": 0.0}, {"preset": "fuse"}),
    ]
    site, columns = {}, {}
    for n, (table, own, keys) in enumerate(assets):
        site.setdefault(table, []).append({"id": f"X{n}", "inputs": wires(own, f"{n}"), **keys})
        columns |= {f"{n}{name}": column for name, column in own.items()}
    alarms, _ = tally(site, Arrays(rate_hz=1 / 120, columns=columns))
    figure(f"{len(time_s)} rows of {len(assets)} assets; alarms: {alarms}")
    assert not alarms


def test_a_healthy_month_of_signals(figure, tmp_path):
    """A relay log of 40 trains a day, some of which stand, past three signals."""
    rng = np.random.default_rng(0)
    rows = block_line.changes(timetable_s(rng, 40), rng)
    alarms, details = tally(block_line.site(), block_line.log_source(tmp_path, rows))
    passages = [details[name, "passage"] for name in ("SA", "SB", "SC")]
    figure(f"passages: {passages}; alarms: {alarms}")
    assert not alarms and passages == [40 * DAYS] * 3


def test_a_healthy_month_of_timings(figure, tmp_path):
    """A relay log of a level crossing with 40 trains a day. Its booms are slower at night."""
    rng = np.random.default_rng(0)
    rows = [(0.0, name, int(name == "up")) for name in ("warning", "up", "down", "train")]
    free_s = 0.0
    for offered_s in timetable_s(rng, 40):
        start_s = max(offered_s, free_s)
        moves_s = start_s + rng.normal(14, 0.25)
        down_s = moves_s + rng.normal(8.5, 0.3) + 0.8 * daily(start_s, 4)
        comes_s = start_s + rng.uniform(35, 120)
        gone_s = comes_s + rng.uniform(5, 90)
        rows += [(start_s, "warning", 1), (moves_s, "up", 0), (down_s, "down", 1)]
        rows += [(comes_s, "train", 1), (gone_s, "train", 0), (gone_s + 2, "warning", 0)]
        rows += [(gone_s + 3, "down", 0), (gone_s + 11, "up", 1)]
        free_s = gone_s + 20
    contacts = {
        "crossing_warning": ("warning", "train"),
        "boom_delay": ("warning", "up"),
        "boom_travel": ("up", "down"),
    }
    timings = [
        {
            "id": name,
            "preset": name,
            "inputs": dict(zip(("start", "end"), wires(pair).values(), strict=True)),
        }
        for name, pair in contacts.items()
    ]
    alarms, details = tally({"timings": timings}, block_line.log_source(tmp_path, rows))
    figure(f"operations: {dict(details)}; alarms: {alarms}")
    assert not alarms and list(details.values()) == [40 * DAYS] * 3


class Clips(Arrays):
    """Only the seconds around each train. The rest level, lobes and noise follow the day."""

    def blocks(self):
        rng, free_s = np.random.default_rng(0), 0
        for offered_s in timetable_s(rng, 10):
            start_s = max(round(offered_s), free_s)
            kmh = rng.uniform(40, 160) * rng.choice([-1, 1])
            at_s, warmth = axle_times_s(5, 40, kmh), daily(start_s, 15)
            time_s = np.arange(int(at_s[-1] + 6) * 2000) / 2000
            heights_v = np.maximum(0.2, rng.normal(0.5 - 0.04 * warmth, 0.1, 40))
            volts = wheels(time_s, at_s, kmh, heights_v) + 0.06 * warmth
            volts += rng.normal(0, 0.017 + 0.003 * warmth, len(time_s))
            volts += sparks(time_s, rng.uniform(0, time_s[-1], 10), rng.choice([-0.5, 0.5], 10))
            free_s = start_s + 120
            yield Block(start_s, volts[None], gap=True)


def test_a_healthy_month_of_a_wheel_sensor(figure):
    """Ten trains a day, of 40 axles each. The monitor rightly calls itself blind between clips."""
    sensor = {"id": "X", "inputs": wires(["signal"], kind="waveform")}
    alarms, details = tally({"wheel_sensors": [sensor]}, Clips(rate_hz=2000, columns={"signal": 0}))
    figure(f"axles: {details['X', 'pass']}; alarms: {alarms}")
    assert set(alarms) <= {"SYS_INPUT_STALE", "SYS_SOURCE_SILENT"}
    assert details["X", "pass"] == 10 * DAYS * 40
