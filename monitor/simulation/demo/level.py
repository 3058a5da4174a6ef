"""The demo's room temperature, and a cable that leaks to earth for a while."""

from typing import Any

import numpy as np

from monitor.kinds.level.simulation import insulation_mohm, room_temperature_c
from monitor.simulation.demo.part import CYCLE_S, Channels, Part, Stretch

_PRESETS = {"T1": "room_temperature", "K1": "insulation"}
_LEAK_S, _LEAK_MOHM = (240.0, 270.0), 0.4


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    return {"id": name, "preset": _PRESETS[name], "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    time_s = stretch.time_s
    if _PRESETS[name] == "room_temperature":
        return {"value": room_temperature_c(time_s)}
    leaks = stretch.faults & (np.digitize(time_s % CYCLE_S, _LEAK_S) == 1)
    return {"value": insulation_mohm(time_s, np.where(leaks, _LEAK_MOHM, np.inf))}


_WIRING = {name: {"board-11": ("value",)} for name in _PRESETS}
PART = Part("levels", _WIRING, _keys, _signals, {"value": 10.0})
