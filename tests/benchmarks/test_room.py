"""The further kinds of asset, on measured data and over long runs."""

import os
from pathlib import Path

import pytest

from tests.support.room import details, wires
from tests.support.stations import raised, run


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
