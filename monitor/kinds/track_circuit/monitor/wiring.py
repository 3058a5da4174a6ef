"""What a circuit's wiring allows, and how it is joined to the rest of the station."""

from collections.abc import Collection, Mapping

from monitor.config.site import Site
from monitor.kinds.return_current.table import ReturnCurrent
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.station.asset_monitor import WiringError
from rules.fault_functions import FAULT_FUNCTIONS, UNEXPLAINED

_SHOW_TRAINS = ("occupancy", "relay", "receiver")


def neighbours_of(circuit: TrackCircuit, site: Site) -> list[str]:
    """The circuits that this one names, and those that name it."""
    known = {other.id for other in site.assets_of(TrackCircuit)}
    if unknown := [name for name in circuit.neighbours if name not in known]:
        raise WiringError("neighbours", f"there is no track circuit {unknown[0]!r}")
    naming = [other.id for other in site.assets_of(TrackCircuit) if circuit.id in other.neighbours]
    return list(dict.fromkeys([*circuit.neighbours, *naming]))


def check_return_current(circuit: TrackCircuit, site: Site) -> None:
    name = circuit.return_current
    if name and all(current.id != name for current in site.assets_of(ReturnCurrent)):
        raise WiringError("return_current", f"there is no return current {name!r}")


def lacks(
    wired: Collection[str], limits: Mapping[str, float], neighbour_count: int
) -> tuple[dict[str, str | None], dict[str, str | None]]:
    """What each code lacks, or None: the table's codes, and those that come from passes."""

    def needs(*names: str) -> str | None:
        missing = [name for name in names if name not in wired]
        return f"needs {' and '.join(missing)}" if missing else None

    blind = None if any(n in wired for n in _SHOW_TRAINS) else "needs occupancy, relay or receiver"
    table = {function.code: needs(*function.needs) for function in FAULT_FUNCTIONS}
    table["FR8"] = table["FR8"] or (None if limits["shunt_min_v"] else "shunt_min_v is 0")
    table["FR14"] = table["FR14"] or blind
    table["FR16"] = table["FR16"] and "needs ballast, or a line table to estimate it from"
    judged = any(name not in ("feed_current", "code_current") for name in wired)
    table[UNEXPLAINED] = None if judged else "needs an input"
    return table, {
        "TC_RAIL_OPEN": needs("receiver", "feed_current"),
        "TC_SHUNT_LOSS": needs("receiver"),
        "TC_OUT_OF_SEQUENCE": blind or (None if neighbour_count >= 2 else "needs two neighbours"),
    }
