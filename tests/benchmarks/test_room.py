"""The further kinds of asset, on measured data and over long runs."""

import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from monitor.kinds.level.simulation import insulation_mohm
from monitor.kinds.signal.simulation import DAY_V, NIGHT_V, lamp_currents
from monitor.kinds.timing.simulation import slow_release
from monitor.kinds.wheel_sensor.simulation import axle_times_s, wheels
from monitor.simulation.station import PART_OF
from tests.support import relay_log
from tests.support.room import calls, details, run_asset, run_demo, wires
from tests.support.stations import raised, replay_of, run


def test_measured_discharges_are_within_three_percent(figure):
    """Against the ampere-hours that the data set gives for its three full discharges."""
    path = Path(os.environ.get("WAYSIDE_DATA", "")) / "battery" / "telemetry.csv"
    if not path.exists():
        pytest.skip("WAYSIDE_DATA does not name a folder with battery/telemetry.csv")
    battery = {"id": "X", "cells": 6, "inputs": wires(["voltage", "current"])}
    source = {"driver": "file", "path": str(path)}
    events = run({"batteries": [battery]}, io=source)
    found_ah = [discharge["ah"] for discharge in details(events, "discharge")]
    figure(", ".join(f"{ah:.2f} Ah" for ah in found_ah))
    assert found_ah[:3] == pytest.approx([19.7, 19.8, 19.7], rel=0.03) and len(found_ah) == 4
    assert set(raised(events)) == {"BT_DISCHARGING", "BT_RESERVE_LOW", "BT_EXHAUSTED"}


def test_nine_signals_follow_a_measured_week(figure):
    """The logger's export as it stands. TA-1 flickers on the first morning, so S1 may alarm."""
    names = relay_log.CIRCUITS
    circuits = [
        {
            "id": name,
            "neighbours": [*names[max(0, n - 1) : n], *names[n + 1 : n + 2]],
            "inputs": {"relay_contact": {"source": "io", "channel": f"{name} TR"}},
        }
        for n, name in enumerate(names)
    ]
    relays = {"red": "RGE", "yellow": "HGE", "second_yellow": "HHGE", "green": "DGE"}
    firsts = [n for n, name in enumerate(names) if not name.endswith("-2")]
    signals = [
        {
            "id": f"S{number}",
            "protects": names[n],
            "inputs": {k: {"source": "io", "channel": f"S{number} {r}"} for k, r in relays.items()},
        }
        | ({"approach": names[n - 1]} if n else {})
        for number, n in enumerate(firsts, 1)
    ]
    replay = replay_of({"track_circuits": circuits, "signals": signals}, io=relay_log.week_source())
    passages, alarms = Counter(), []
    for event in replay.events():
        if event.type == "detail" and event.name == "passage":
            passages[event.asset] += 1
        elif event.type == "alarm" and event.active and event.asset.startswith("S"):
            alarms.append((event.asset, event.code, round((event.time - replay.epoch) / 3600, 2)))
    figure(f"passages: {dict(passages)}\nalarms, with their hours: {alarms}")
    assert list(passages.values()) == [477] * 9
    # A relay is unknown until its first row, which comes with the first train.
    late = [a for a in alarms if a[2] > 7 or (a[0] != "S1" and a[1] != "SYS_INPUT_STALE")]
    assert late == []


def test_a_healthy_month_of_each_kind(figure):
    """Levels come every 10 minutes. The 300 trains or operations come without their pauses."""
    rng, time_s = np.random.default_rng(0), np.arange(0, 30 * 86_400, 600.0)
    night = time_s % 86_400 < 8 * 3600

    def mains():
        return 1 + 0.03 * np.sin(2 * np.pi * time_s / 86_400) + rng.normal(0, 0.008, len(time_s))

    green = rng.random(len(time_s)) < 0.3
    lamps = lamp_currents(
        {"red": ~green, "green": green}, np.where(night, NIGHT_V, DAY_V) * mains()
    )
    phases = {name: 230 * mains() for name in ("voltage", "voltage_b", "voltage_c")}
    relay = slow_release(np.arange(0, 4800, 0.25), 16, rng.normal(1500, 50, 300).repeat(64))
    kmh = rng.uniform(40, 160, 300)
    at_s = np.concatenate([axle_times_s(1 + 5 * n, 4, speed) for n, speed in enumerate(kmh)])
    volts = wheels(np.arange(3_000_000) / 2000, at_s, kmh.repeat(4), rng.normal(0.5, 0.1, 1200))
    volts += rng.normal(0, 0.017, len(volts))
    runs = {
        "feeders": (1 / 600, phases, {}),
        "signals": (1 / 600, lamps | {"night": night}, {}),
        "levels": (1 / 600, {"value": insulation_mohm(time_s) * mains()}, {"preset": "insulation"}),
        "timings": (4, relay, {"preset": "slow_release"}),
        "wheel_sensors": (2000, {"signal": volts}, {"kind": "waveform"}),
    }
    found = {
        table: raised(run_asset(table, rate_hz, columns, **keys))
        for table, (rate_hz, columns, keys) in runs.items()
    }
    figure(str(found))
    assert not any(found.values())


def test_the_loss_of_a_feeder_at_the_whole_demo_is_one_call(figure):
    """The feeder is lost from 200 s to 220 s. The point `5` has a fault of its own at 222 s."""
    events = run_demo(221, *PART_OF)
    figure(f"all calls: {calls(events)}")
    assert calls(event for event in events if event.time > 199) == [("F1", "PW_LOST")]
