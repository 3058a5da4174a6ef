"""The demo's slow-release relay. Once in each cycle its capacitor has a bad contact."""

from typing import Any

import numpy as np

from monitor.kinds.timing.simulation import slow_release
from monitor.simulation.demo.part import CYCLE_S, Channels, Part, Stretch

_EVERY_S, _BAD_OPERATION = 40.0, 6


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    return {"id": name, "preset": "slow_release", "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    bad = stretch.faults & (stretch.time_s % CYCLE_S // _EVERY_S == _BAD_OPERATION)
    return slow_release(stretch.time_s, _EVERY_S, np.where(bad, 500.0, 1500.0))


_WIRING = {"NS": {"board-13": ("start", "end")}}
PART = Part("timings", _WIRING, _keys, _signals, {"start": 0.2, "end": 0.2})
