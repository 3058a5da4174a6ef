"""The demo's return current, with an inverter-fed locomotive that is over its limit."""

from typing import Any

import numpy as np

from monitor.kinds.return_current.simulation import INVERTER_TRAIN_A, rails, return_current
from monitor.simulation.demo.part import CARD, CYCLE_S, Channels, Part, Stretch
from monitor.simulation.waveforms import keyed_carrier

RETURN_CURRENT = "DT1"
_INVERTER_S = (25.0, 85.0)
"""When in the cycle the locomotive draws current."""
_TRACTION_A, _ASYMMETRY_PCT = 150.0, 3.0


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    return {"id": name, "traction": "ac", "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    time_s = stretch.time_s
    passing = stretch.faults & (np.digitize(time_s % CYCLE_S, _INVERTER_S) == 1)
    total_a = return_current(time_s, _TRACTION_A)
    total_a += keyed_carrier(time_s, 720, 0, INVERTER_TRAIN_A[720] * passing)
    return dict(zip(("rail_a", "rail_b"), rails(total_a, _ASYMMETRY_PCT), strict=True))


PART = Part("return_currents", {RETURN_CURRENT: {CARD: ("rail_a", "rail_b")}}, _keys, _signals)
