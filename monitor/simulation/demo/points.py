"""The demo's points: two that staff throw again and again, and one that sets the trains' routes."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from monitor.kinds.point.simulation.machine import InductionMotor, SeriesMotor, simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions
from monitor.kinds.track_circuit.simulation.tables import turnout_keys
from monitor.simulation.demo.part import CYCLE_S, Channels, Part, Stretch, Wiring
from monitor.simulation.demo.track import LAYOUT

THROW_EVERY_S = 20.0


@dataclass(frozen=True)
class _Point:
    """Its even throws, from number 0, go to normal."""

    motor: SeriesMotor | InductionMotor
    first_s: float
    every_s: float = THROW_EVERY_S
    faults: dict[int, Conditions] = field(default_factory=dict)
    """By the throw's number in the cycle."""


POINTS = {
    "1/3": _Point(
        SeriesMotor(), 6.0, faults={2: Conditions("obstruction"), 8: Conditions("springing", 0.7)}
    ),
    "5": _Point(
        InductionMotor(),
        2.0,
        faults={0: Conditions("phase_loss"), 11: Conditions("dirty_chairs", 0.7)},
    ),
    "2": _Point(SeriesMotor(), 10.0, CYCLE_S / 2),
}
_WIRING: Wiring = {
    "1/3": {"board-5": ("current",)},
    "5": {"board-6": ("current", "current_b", "current_c", "power")},
    "2": {"board-9": ("current", "normal", "reverse")},
}
_SCALES = {"current": 2.0, "current_b": 2.0, "current_c": 2.0, "power": 500.0}
_UNLOCKED_S = 0.3
"""So long after the motor starts the point loses its detection, until the motor stops."""


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    dc = isinstance(POINTS[name].motor, SeriesMotor)
    motor = {"motor": "dc", "positive_to": "normal"} if dc else {"motor": "ac"}
    place = turnout_keys(LAYOUT, name) if name in LAYOUT.turnouts else {}
    return {"id": name, **motor, **place, "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    point, (first, count, rate_hz, raw, faults) = POINTS[name], stretch
    made: Channels = {"normal": np.zeros(count), "reverse": np.ones(count)}
    numbers = (np.array([first, first + count]) / rate_hz - point.first_s) // point.every_s
    for number in range(max(0, int(numbers[0]) - 1), max(0, int(numbers[1])) + 1):
        start = round((point.first_s + number * point.every_s) * rate_hz) - first
        throw = _throw(name, number, rate_hz, raw, faults)
        for quantity, samples in throw.items():
            row = made.setdefault(quantity, np.zeros(count))
            part = samples[max(0, -start) : max(0, count - start)]
            row[max(0, start) :][: len(part)] = part
        running = np.flatnonzero(np.abs(throw["current"]) > 0.5)
        if len(running):
            left, reached = ("normal", "reverse") if number % 2 else ("reverse", "normal")
            made[left][max(0, start + running[0] + round(_UNLOCKED_S * rate_hz)) :] = 0
            made[reached][max(0, start + running[-1]) :] = 1
    return made


@lru_cache(maxsize=16)
def _throw(name: str, number: int, rate_hz: float, raw: bool, faults: bool) -> Channels:
    point = POINTS[name]
    planned = point.faults if faults else {}
    conditions = planned.get(number % round(CYCLE_S / point.every_s), Conditions())
    conditions = replace(conditions, reverse=number % 2 == 1)
    return simulate_throw(point.motor, rate_hz, conditions, waveform=raw, seed=number)


PART = Part("points", _WIRING, _keys, _signals, _SCALES)
