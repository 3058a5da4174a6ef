"""What the staff would write in the site file about a simulated station's track."""

from typing import Any

from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout, Track
from monitor.kinds.track_circuit.simulation.station import IDEAL_LAG_DEG

LIMITS = {
    "tonal": {
        "generator_max_v": 4.0,
        "filter_max_v": 29.0,
        "receiver_min_v": 0.4,
        "receiver_max_v": 1.2,
        "shunt_max_v": 0.2,
        "code_min_v": 100.0,
    },
    "phase": {
        "relay_min_v": 15.0,
        "relay_max_v": 22.0,
        "relay_down_max_v": 7.0,
        "phase_deg": IDEAL_LAG_DEG,
        "phase_tolerance_deg": 20.0,
        "code_min_v": 100.0,
    },
    "coded": {
        "relay_min_v": 3.84,
        "relay_max_v": 14.2,
        "relay_down_max_v": 2.1,
        "code_min_v": 100.0,
    },
}
"""The adjustment table of each type of circuit."""


def circuit_table(layout: Layout, circuit: Circuit, inputs: dict[str, Any]) -> dict[str, Any]:
    """`inputs` has each input's wire, a branch's as `<branch>.<input>`."""
    beyond = layout.beyond(circuit.id)
    table: dict[str, Any] = {
        "id": circuit.id,
        "type": circuit.type,
        "carrier_hz": circuit.carrier_hz,
        "length_km": round(layout.length_km(circuit), 3),
        "ends": [_circuits(tracks) for tracks in beyond],
        "open_end": any(track.circuit is None for tracks in beyond for track in tracks),
        "stabling": circuit.stabling,
        "limits": dict(LIMITS[circuit.type]),
        "inputs": {},
    }
    if circuit.type == "tonal":
        table["modulation_hz"] = circuit.modulation_hz
    for name, wire in inputs.items():
        branch, _, key = name.rpartition(".")
        owner = table.setdefault("branches", {}).setdefault(branch, {}) if branch else table
        owner.setdefault("inputs", {})[key] = wire
    return table


def turnout_keys(layout: Layout, name: str) -> dict[str, Any]:
    """The keys that place a point in its circuit."""
    turnout = layout.turnouts[name]
    circuit = str(layout.tracks_at[turnout.node][0].circuit)
    leads_to = {
        position: _circuits(
            [
                track
                for tracks in layout.beyond(circuit)
                for track in tracks
                if leg in layout.route(turnout.node, track.left)
            ]
        )
        for position, leg in (("normal", turnout.normal), ("reverse", turnout.reverse))
    }
    return {"circuit": circuit, "leads_to": leads_to}


def _circuits(tracks: list[Track]) -> list[str]:
    return [track.circuit for track in tracks if track.circuit is not None]
