"""The demo's station: a line of four circuits, a siding, two points and a return current.

AC and DC traction meet here, between 1P and 3P.
Its signals are named `<asset>.<input>`. Trains, throws and faults repeat every `CYCLE_S`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from drivers.source import Samples
from monitor.kinds.point.simulation.machine import (
    Channels,
    InductionMotor,
    SeriesMotor,
    simulate_throw,
)
from monitor.kinds.point.simulation.turnout import Conditions
from monitor.kinds.return_current.simulation import INVERTER_TRAIN_A, rails, return_current
from monitor.kinds.track_circuit.simulation.cab_code import code_waveform
from monitor.kinds.track_circuit.simulation.circuit import Fault, SimulatedCircuit, Train
from monitor.simulation.waveforms import impulses, keyed_carrier, noise, sample_times
from rules.cab_codes import TIMES_S, Aspect

CYCLE_S = 360.0
THROW_EVERY_S = 20.0

CIRCUITS = {
    "1P": SimulatedCircuit(
        carrier_hz=480, modulation_hz=8, start_km=0.0, length_km=0.5, jointed=True
    ),
    "3P": SimulatedCircuit(
        carrier_hz=580,
        modulation_hz=12,
        start_km=0.5,
        length_km=0.5,
        neighbour_hz=720,
        dc_traction=True,
    ),
    "5P": SimulatedCircuit(carrier_hz=720, modulation_hz=8, start_km=1.0, length_km=0.4),
    "7P": SimulatedCircuit(carrier_hz=420, modulation_hz=12, start_km=1.4, length_km=0.6),
    "2P": SimulatedCircuit(carrier_hz=780, modulation_hz=8, start_km=100.0, length_km=0.3),
}
POINTS: dict[str, SeriesMotor | InductionMotor] = {"1/3": SeriesMotor(), "5": InductionMotor()}
RETURN_CURRENT = "DT1"
RETURN_CIRCUIT = "1P"
"""The circuit whose rails carry the return current."""

_TRAINS = (
    Train(at_s=30, speed_kmh=110, every_s=CYCLE_S),
    Train(at_s=230, at_km=2.0, speed_kmh=-80, every_s=CYCLE_S),
)
_CIRCUIT_FAULTS = {
    "2P": (Fault("FR3", 0, 100), Fault("FR13", 200, 260)),
    "3P": (Fault("failed_joint", 125, 185),),
    "5P": (Fault("broken_rail", 140, 190, severity=1.0),),
}
_THROW_FAULTS = {
    "1/3": {2: Conditions("obstruction"), 8: Conditions("springing", 0.7)},
    "5": {0: Conditions("phase_loss"), 11: Conditions("dirty_chairs", 0.7)},
}
"""By the throw's number in the cycle."""
_FIRST_THROW_S = {"1/3": 6.0, "5": 2.0}
_INVERTER_S = (25.0, 85.0)
"""When in the cycle an inverter-fed locomotive draws current."""
_TRACTION_A, _ASYMMETRY_PCT = 150.0, 3.0
_CODE_HZ, _CODE_V = 25.0, 130.0
_NOISE_SHARE = 0.002


def signals(
    names: Sequence[str], first: int, count: int, rate_hz: float, *, raw: bool, faults: bool
) -> Samples:
    """A row for each name, from sample number `first`: waveforms if `raw`, or else levels."""
    time_s = sample_times(first, count, rate_hz)
    wanted = defaultdict(list)
    for asset, _, quantity in (name.rpartition(".") for name in names):
        wanted[asset].append(quantity)
    found: Channels = {}
    for asset, quantities in wanted.items():
        if asset in POINTS:
            made = _point(asset, first, count, rate_hz, raw, faults)
        elif asset == RETURN_CURRENT:
            made = _return_current(time_s, faults)
        else:
            made = _circuit(asset, quantities, time_s, raw, faults)
        found |= {f"{asset}.{quantity}": made[quantity] for quantity in quantities}
    for seed, name in enumerate(names):
        found[name] = found[name] * (1 + noise(first, count, _NOISE_SHARE, seed))
        if raw and name.endswith(".receiver"):
            found[name] += impulses(first, count, rate_hz, per_s=0.5, peak=1.0, seed=seed)
    return np.array([found[name] for name in names])


def _circuit(name: str, inputs: list[str], time_s: Samples, raw: bool, faults: bool) -> Channels:
    circuit = CIRCUITS[name]
    troubles = _this_cycle(_CIRCUIT_FAULTS.get(name, ()), time_s) if faults else []
    if not raw:
        return circuit.levels(time_s, _TRAINS, troubles)
    made = circuit.waveforms(set(inputs) - {"code"}, time_s, _TRAINS, troubles)
    if "code" in inputs:
        made["code"] = code_waveform(time_s, TIMES_S[5, Aspect.GREEN], _CODE_HZ, _CODE_V)
    return made


def _this_cycle(faults: Sequence[Fault], time_s: Samples) -> list[Fault]:
    return [
        replace(fault, start_s=fault.start_s + CYCLE_S * cycle, end_s=fault.end_s + CYCLE_S * cycle)
        for cycle in range(int(time_s[0] // CYCLE_S) - 1, int(time_s[-1] // CYCLE_S) + 1)
        for fault in faults
    ]


def _return_current(time_s: Samples, faults: bool) -> Channels:
    passing = faults & (np.digitize(time_s % CYCLE_S, _INVERTER_S) == 1)
    total_a = return_current(time_s, _TRACTION_A)
    total_a += keyed_carrier(time_s, 720, 0, INVERTER_TRAIN_A[720] * passing)
    return dict(zip(("rail_a", "rail_b"), rails(total_a, _ASYMMETRY_PCT), strict=True))


def _point(name: str, first: int, count: int, rate_hz: float, raw: bool, faults: bool) -> Channels:
    made: Channels = {}
    numbers = (np.array([first, first + count]) / rate_hz - _FIRST_THROW_S[name]) // THROW_EVERY_S
    for number in range(max(0, int(numbers[0])), max(0, int(numbers[1])) + 1):
        start = round((_FIRST_THROW_S[name] + number * THROW_EVERY_S) * rate_hz) - first
        for quantity, samples in _throw(name, number, rate_hz, raw, faults).items():
            row = made.setdefault(quantity, np.zeros(count))
            part = samples[max(0, -start) : max(0, count - start)]
            row[max(0, start) :][: len(part)] = part
    return made


@lru_cache(maxsize=16)
def _throw(name: str, number: int, rate_hz: float, raw: bool, faults: bool) -> Channels:
    planned = _THROW_FAULTS[name] if faults else {}
    conditions = planned.get(number % round(CYCLE_S / THROW_EVERY_S), Conditions())
    conditions = replace(conditions, reverse=number % 2 == 1)
    return simulate_throw(POINTS[name], rate_hz, conditions, waveform=raw, seed=number)
