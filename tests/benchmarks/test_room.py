"""The further kinds of asset, on measured data and at the demo's station."""

from collections import Counter

import pytest

from monitor.simulation.station import PART_OF
from tests.support import relay_log
from tests.support.outside import outside_folder
from tests.support.room import calls, details, run_demo, wires
from tests.support.stations import raised, replay_of, run


def test_measured_discharges_are_within_three_percent(figure):
    """Against the ampere-hours that the data set gives for its three full discharges."""
    path = outside_folder() / "battery" / "telemetry.csv"
    battery = {"id": "X", "cells": 6, "inputs": wires(["voltage", "current"])}
    source = {"driver": "file", "path": str(path)}
    events = run({"batteries": [battery]}, io=source)
    found_ah = [discharge["ah"] for discharge in details(events, "discharge")]
    figure(", ".join(f"{ah:.2f} Ah" for ah in found_ah))
    assert found_ah[:3] == pytest.approx([19.7, 19.8, 19.7], rel=0.03) and len(found_ah) == 4
    assert set(raised(events)) == {"BT_DISCHARGING", "BT_RESERVE_LOW", "BT_EXHAUSTED"}


@pytest.mark.parametrize("wiring", ["protects", "approach"])
def test_nine_signals_follow_a_measured_week(figure, wiring):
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
        | ({"approach": names[n - 1]} if n and wiring == "approach" else {})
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


def test_the_loss_of_a_feeder_at_the_whole_demo_is_one_call(figure):
    """The feeder is lost from 200 s to 220 s. The point `5` has a fault of its own at 222 s."""
    events = run_demo(221, *PART_OF)
    figure(f"all calls: {calls(events)}")
    assert calls(event for event in events if event.time > 199) == [("F1", "PW_LOST")]
