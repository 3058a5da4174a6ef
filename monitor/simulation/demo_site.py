"""The site file of the simulated station."""

from collections.abc import Collection
from typing import Any

from monitor.simulation.demo.part import CARD
from monitor.simulation.station import PART_OF


def demo_tables(
    seconds: float, faults: bool = True, assets: Collection[str] = tuple(PART_OF)
) -> dict[str, Any]:
    """The sources and these assets. Add `[site]` to make a site file."""
    sources: dict[str, Any] = {}
    tables: dict[str, Any] = {"sources": sources}
    for asset in assets:
        part, inputs = PART_OF[asset], {}
        for source, names in part.wiring[asset].items():
            raw = source == CARD
            table: dict[str, Any] = {
                "driver": "simulator",
                "device": "card" if raw else "board",
                "rate_hz": 12_000 if raw else 150,
                "seconds": seconds,
                "faults": faults,
                "channels": {},
            }
            for name in names:
                scale = 1.0 if raw else part.scales.get(name.rpartition(".")[2], 1.0)
                sources.setdefault(source, table)["channels"][f"{asset}.{name}"] = scale
                wire = {"source": source, "channel": f"{asset}.{name}", "scale": scale}
                inputs[name] = wire | ({"kind": "waveform"} if raw else {})
        keys = part.keys(asset, inputs)
        if keys.get("circuit", asset) not in assets:
            keys = {key: value for key, value in keys.items() if key not in ("circuit", "leads_to")}
        tables.setdefault(part.table, []).append(keys)
    return tables
