"""The demo's signal, which lets the eastbound train into 7P. Its red lamp fails for a while."""

from typing import Any

import numpy as np

from monitor.kinds.signal.simulation import lamp_currents
from monitor.simulation.demo.part import CYCLE_S, Channels, Part, Stretch

_GREEN_S = (15.0, 76.5)
"""The train's head passes the signal just before the end of this time."""
_RED_FAILED_S = (300.0, 330.0)


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    return {"id": name, "approach": "5P", "protects": "7P", "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    cycle_s = stretch.time_s % CYCLE_S
    green = np.digitize(cycle_s, _GREEN_S) == 1
    failed = stretch.faults & (np.digitize(cycle_s, _RED_FAILED_S) == 1)
    return lamp_currents({"red": ~green & ~failed, "green": green})


_WIRING = {"N": {"board-11": ("red", "green")}}
PART = Part("signals", _WIRING, _keys, _signals, {"red": 0.02, "green": 0.02})
