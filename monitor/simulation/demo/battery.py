"""The demo's battery, whose charger stops for a while in each cycle."""

from typing import Any

import numpy as np

from monitor.kinds.battery.simulation import SimulatedBattery
from monitor.simulation.demo.part import CYCLE_S, Channels, Part, Stretch

_BATTERY = SimulatedBattery(cells=12, capacity_ah=72.0, load_a=4.0, charge_a=9.0)
_CHARGER_OFF_S = (120.0, 260.0)


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    rated = {"cells": _BATTERY.cells, "capacity_ah": _BATTERY.capacity_ah}
    return {"id": name, **rated, "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    levels = _BATTERY.levels(stretch.time_s % CYCLE_S, [_CHARGER_OFF_S] if stretch.faults else [])
    return levels | {"mains": np.ones(stretch.length)}


_WIRING = {"GB1": {"board-10": ("voltage", "current", "mains")}}
PART = Part("batteries", _WIRING, _keys, _signals, {"voltage": 5.0, "current": 2.0})
