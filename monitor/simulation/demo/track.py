"""The demo's track: a line of four circuits, and a throat that leads to two more.

    1P - 3P - 5P - 7P - 2SP - 4P
                           `- 2P

AC and DC traction meet at the joint between 1P and 3P. 2SP is branched, and 4P phase-sensitive.
"""

from functools import cache
from typing import Any

import numpy as np

from monitor.kinds.track_circuit.simulation.cab_code import code_waveform
from monitor.kinds.track_circuit.simulation.faults import Fault
from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout, Turnout
from monitor.kinds.track_circuit.simulation.network import Network
from monitor.kinds.track_circuit.simulation.station import GENERATOR_V, SimulatedStation
from monitor.kinds.track_circuit.simulation.tables import circuit_table
from monitor.simulation.demo.feeder import CHANGEOVER_S, LOST_S
from monitor.simulation.demo.part import CARD, CYCLE_S, Channels, Part, Stretch, Wiring
from monitor.simulation.demo.return_current import RETURN_CURRENT
from monitor.simulation.trains import Train
from rules.cab_codes import TIMES_S, Aspect


def _circuit(name: str, feed: str, receiver: str, carrier_hz: float, **keys: Any) -> Circuit:
    return Circuit(id=name, feed=feed, receivers={"": receiver}, carrier_hz=carrier_hz, **keys)


LAYOUT = Layout(
    nodes_km={"west": -3.0, "a": 0.0, "b": 0.5, "c": 1.0, "d": 1.4, "e": 2.0, "point": 2.06}
    | {"f": 2.14, "g": 2.64, "east": 5.0, "h": 2.15, "i": 2.45, "yard": 5.0},
    lines=[("west", *"abcde", "point", "f", "g", "east"), ("point", "h", "i", "yard")],
    circuits=[
        _circuit("1P", "a", "b", 480, jointed=True),
        _circuit("3P", "b", "c", 580, modulation_hz=12, neighbour_hz=480, dc_traction=True),
        _circuit("5P", "c", "d", 720),
        _circuit("7P", "d", "e", 420, modulation_hz=12),
        Circuit(id="2SP", feed="e", receivers={"A": "f", "B": "h"}, carrier_hz=580, jointed=True),
        _circuit("4P", "f", "g", 25, type="phase", clear_v=18.5, jointed=True),
        _circuit("2P", "h", "i", 780, jointed=True),
    ],
    turnouts={"2": Turnout("point", normal="f", reverse="h")},
)
_TRAINS = (
    Train(30, 0.0, 110, every_s=CYCLE_S, route=LAYOUT.route("west", "east")),
    Train(230, 2.0, -80, every_s=CYCLE_S, route=LAYOUT.route("yard", "west")),
)
_FAULTS = (
    Fault("supply_loss", LOST_S[0], LOST_S[0] + CHANGEOVER_S, every_s=CYCLE_S),
    Fault("FR3", 0, 100, on="2P", every_s=CYCLE_S),
    Fault("FR13", 270, 330, on="2P", every_s=CYCLE_S),
    Fault("failed_joint", 125, 185, place=0, on="3P", every_s=CYCLE_S),
    Fault("broken_rail", 140, 190, severity=1.0, on="5P", every_s=CYCLE_S),
    *(Fault("short_circuit", at_s, at_s + 2, on="4P", every_s=CYCLE_S) for at_s in (18, 33, 55)),
)
_WIRING: Wiring = {
    "1P": {
        CARD: ("generator", "receiver", "feed_current", "code"),
        "board-1": ("relay", "occupancy"),
    },
    "3P": {CARD: ("generator", "receiver", "feed_current"), "board-1": ("relay", "occupancy")},
    "5P": {"board-2": ("receiver", "relay", "occupancy", "feed_current")},
    "7P": {"board-3": ("receiver", "relay", "occupancy", "code")},
    "2SP": {"board-7": ("A.receiver", "A.relay", "B.receiver", "B.relay")},
    "4P": {"board-8": ("relay", "phase", "occupancy", "feed_current")},
    "2P": {
        "board-4": ("generator", "filter", "receiver", "relay"),
        "board-5": ("ripple", "supply", "occupancy"),
    },
}
_SCALES = {
    "generator": 0.5,
    "filter": 5.0,
    "receiver": 0.2,
    "relay": 2.5,
    "phase": 20.0,
    "supply": 50.0,
    "code": 20.0,
    "occupancy": 0.2,
}
_RETURN_CIRCUIT = "1P"
"""The circuit whose rails carry the return current."""
_CALIBRATED_OHM_KM = (20.0, 3.0, 0.8)
_CODE_HZ, _CODE_V = 25.0, 130.0


@cache
def _station(faults: bool) -> SimulatedStation:
    return SimulatedStation(LAYOUT, _TRAINS, _FAULTS if faults else ())


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    station, time_s = _station(stretch.faults), stretch.time_s
    if not stretch.raw:
        return station.levels(name, time_s)
    made = station.waveforms(name, set(inputs) - {"code"}, time_s)
    if "code" in inputs:
        made["code"] = code_waveform(time_s, TIMES_S[5, Aspect.GREEN], _CODE_HZ, _CODE_V)
    return made


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    circuit = LAYOUT.by_id[name]
    table = circuit_table(LAYOUT, circuit, inputs)
    if name == _RETURN_CIRCUIT:
        table["return_current"] = RETURN_CURRENT
    if CARD in _WIRING[name]:
        table["line"] = {"calibration": [_calibration(circuit, r) for r in _CALIBRATED_OHM_KM]}
    return table


def _calibration(circuit: Circuit, ballast_ohm_km: float) -> dict[str, float]:
    """What the staff would have noted on a day with this ballast."""
    usual, then = (
        np.asarray(Network.at_rest(layout).solve(circuit)[1][circuit.id, ""]).item()
        for layout in (LAYOUT, LAYOUT.with_ballast(ballast_ohm_km))
    )
    return {
        "ballast_ohm_km": ballast_ohm_km,
        "generator_v": GENERATOR_V,
        "receiver_v": round(circuit.clear_v * abs(then / usual), 3),
        "phase_deg": round(float(np.angle(then, deg=True)), 1),
    }


PART = Part("track_circuits", _WIRING, _keys, _signals, _SCALES)
