"""The demo's wheel sensor, between 5P and 7P. Both trains run over it."""

from typing import Any

import numpy as np

from monitor.kinds.wheel_sensor.simulation import axle_times_s, wheels
from monitor.simulation.demo.part import CARD, CYCLE_S, Channels, Part, Stretch
from monitor.simulation.waveforms import noise

_AXLES = 116
_TRAINS_KMH = {75.8: 110.0, 257.0: -80.0}
"""By the time at which the head reaches the sensor."""
_AT_S = np.concatenate([axle_times_s(at_s, _AXLES, kmh) for at_s, kmh in _TRAINS_KMH.items()])
_KMH = np.repeat(list(_TRAINS_KMH.values()), _AXLES)


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    return {"id": name, "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    time_s = stretch.time_s
    volts = noise(stretch.first, stretch.length, 0.02, seed=17)
    for cycle in range(int(time_s[0] // CYCLE_S), int(time_s[-1] // CYCLE_S) + 1):
        at_s = _AT_S + cycle * CYCLE_S
        near = (at_s > time_s[0] - 1) & (at_s < time_s[-1] + 1)
        volts = volts + wheels(time_s, at_s[near], _KMH[near])
    return {"signal": volts}


PART = Part("wheel_sensors", {"W1": {CARD: ("signal",)}}, _keys, _signals)
