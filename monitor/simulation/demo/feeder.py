"""The demo's two feeders. The main one is lost for a while, and the reserve takes the load."""

from typing import Any

from monitor.kinds.feeder.simulation import panel
from monitor.simulation.demo.part import CYCLE_S, Channels, Part, Stretch

LOST_S = (200.0, 220.0)
CHANGEOVER_S = 0.8
"""The track circuits have no supply for this long."""
_WIRING = {name: {"board-12": ("voltage", "on_load")} for name in ("F1", "F2")}


def _keys(name: str, inputs: dict[str, Any]) -> dict[str, Any]:
    return {"id": name, "inputs": inputs}


def _signals(name: str, inputs: list[str], stretch: Stretch) -> Channels:
    both = panel(stretch.time_s % CYCLE_S, LOST_S if stretch.faults else (0, 0), CHANGEOVER_S)
    return dict(zip(_WIRING, both, strict=True))[name]


PART = Part("feeders", _WIRING, _keys, _signals, {"voltage": 50.0, "on_load": 0.2})
