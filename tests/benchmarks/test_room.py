"""The further kinds of asset, on measured data and over long runs."""

import os
from collections import Counter
from pathlib import Path

import pytest

from tests.support import relay_log
from tests.support.room import details, wires
from tests.support.stations import raised, replay_of, run


def test_measured_discharges_are_within_three_percent(figure):
    """Against the ampere-hours that the data set gives for its three full discharges."""
    path = Path(os.environ.get("WAYSIDE_DATA", "")) / "battery" / "telemetry.csv"
    if not path.exists():
        pytest.skip("WAYSIDE_DATA does not name a folder with battery/telemetry.csv")
    battery = {"id": "X", "cells": 6, "inputs": wires(["voltage", "current"])}
    source = {"driver": "file", "path": str(path), "max_gap_s": 900}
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
