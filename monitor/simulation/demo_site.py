"""The site file of the simulated station."""

from collections.abc import Collection
from typing import Any

from monitor.simulation.point_machine import SeriesMotor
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
_WIRING = {
    "card": {
        "1P": ("generator", "receiver", "feed_current"),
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
        table = {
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
    return table | ({"return_current": RETURN_CURRENT} if name == RETURN_CIRCUIT else {})


def _point(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    if isinstance(POINTS[name], SeriesMotor):
        return {"id": name, "motor": "dc", "positive_to": "normal", "inputs": inputs}
    return {"id": name, "motor": "ac", "inputs": inputs}
