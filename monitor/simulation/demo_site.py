"""The site file of the simulated station."""

from collections.abc import Collection
from typing import Any

import numpy as np

from monitor.kinds.point.simulation.machine import SeriesMotor
from monitor.kinds.track_circuit.simulation.circuit import SimulatedCircuit
from monitor.simulation.station import CIRCUITS, POINTS, RETURN_CIRCUIT, RETURN_CURRENT

_SCALES = {
    "generator": 0.5,
    "filter": 5.0,
    "receiver": 0.2,
    "relay": 2.0,
    "supply": 50.0,
    "code": 20.0,
    "occupancy": 0.2,
    "current": 2.0,
    "current_b": 2.0,
    "current_c": 2.0,
    "power": 500.0,
}
_WIRING: dict[str, dict[str, tuple[str, ...]]] = {
    "card": {
        "1P": ("generator", "receiver", "feed_current", "code"),
        "3P": ("generator", "receiver", "feed_current"),
        RETURN_CURRENT: ("rail_a", "rail_b"),
    },
    "board-1": {"1P": ("relay", "occupancy"), "3P": ("relay", "occupancy")},
    "board-2": {"5P": ("receiver", "relay", "occupancy", "feed_current")},
    "board-3": {"7P": ("receiver", "relay", "occupancy", "code")},
    "board-4": {"2P": ("generator", "filter", "receiver", "relay")},
    "board-5": {"2P": ("ripple", "supply", "occupancy"), "1/3": ("current",)},
    "board-6": {"5": ("current", "current_b", "current_c", "power")},
}
_CALIBRATED_OHM_KM = (20.0, 3.0, 0.8)
_NEIGHBOURS = {"1P": ["3P"], "3P": ["5P"], "5P": ["7P"]}


def demo_tables(
    seconds: float,
    faults: bool = True,
    assets: Collection[str] = (*CIRCUITS, *POINTS, RETURN_CURRENT),
) -> dict[str, Any]:
    """The sources and these assets. Add `[site]` to make a site file."""
    sources: dict[str, Any] = {}
    inputs: dict[str, dict[str, Any]] = {asset: {} for asset in assets}
    for source, wired in _WIRING.items():
        raw = source == "card"
        table: dict[str, Any] = {
            "driver": "simulator",
            "device": "card" if raw else "board",
            "rate_hz": 12_000 if raw else 150,
            "seconds": seconds,
            "faults": faults,
            "channels": {},
        }
        for asset in filter(inputs.__contains__, wired):
            for name in wired[asset]:
                scale = 1.0 if raw else _SCALES.get(name, 1.0)
                sources.setdefault(source, table)["channels"][f"{asset}.{name}"] = scale
                wire = {"source": source, "channel": f"{asset}.{name}", "scale": scale}
                inputs[asset][name] = wire | ({"kind": "waveform"} if raw else {})
    return {
        "sources": sources,
        "track_circuits": [_circuit(name, inputs[name]) for name in assets if name in CIRCUITS],
        "points": [_point(name, inputs[name]) for name in assets if name in POINTS],
        "return_currents": [
            {"id": name, "traction": "ac", "inputs": inputs[name]}
            for name in assets
            if name == RETURN_CURRENT
        ],
    }


def _circuit(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    circuit = CIRCUITS[name]
    table = {
        "id": name,
        "carrier_hz": circuit.carrier_hz,
        "modulation_hz": circuit.modulation_hz,
        "length_km": circuit.length_km,
        "neighbours": _NEIGHBOURS.get(name, []),
        "limits": circuit.limits(),
        "inputs": inputs,
    }
    if name == RETURN_CIRCUIT:
        table["return_current"] = RETURN_CURRENT
    if name in _WIRING["card"]:
        table["line"] = {"calibration": [_calibration(circuit, r) for r in _CALIBRATED_OHM_KM]}
    return table


def _calibration(circuit: SimulatedCircuit, ballast_ohm_km: float) -> dict[str, float]:
    """What the staff would have noted on a day with this ballast."""
    usual, then = (
        complex(circuit.rails.solve(r).receiver_v) for r in (circuit.ballast_ohm_km, ballast_ohm_km)
    )
    generator_v = circuit.levels(np.zeros(1))["generator"][0]
    return {
        "ballast_ohm_km": ballast_ohm_km,
        "generator_v": round(float(generator_v), 3),
        "receiver_v": round(float(circuit.clear_v * abs(then / usual)), 3),
        "phase_deg": round(float(np.angle(then, deg=True)), 1),
    }


def _point(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    if isinstance(POINTS[name], SeriesMotor):
        return {"id": name, "motor": "dc", "positive_to": "normal", "inputs": inputs}
    return {"id": name, "motor": "ac", "inputs": inputs}
