"""What a circuit's wiring allows, and how it is joined to the rest of the station."""

from collections.abc import Collection, Hashable, Mapping, Sequence

from monitor.config.site import Site
from monitor.kinds.return_current.table import ReturnCurrent
from monitor.kinds.track_circuit.monitor.inputs import EndInputs
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.kinds.track_circuit.table.layout import Section
from monitor.station.asset_monitor import Signal, WiringError
from rules.fault_functions import FAULT_FUNCTIONS, UNEXPLAINED

_SHOW_TRAINS = {"occupancy", "relay", "receiver"}


def check_references(circuit: TrackCircuit, site: Site) -> None:
    known = {other.id for other in site.assets_of(TrackCircuit)}
    for name in circuit.adjoining():
        if name not in known:
            key = "neighbours" if name in circuit.neighbours else "ends"
            raise WiringError(key, f"there is no track circuit {name!r}")
    current = circuit.return_current
    if current and all(other.id != current for other in site.assets_of(ReturnCurrent)):
        raise WiringError("return_current", f"there is no return current {current!r}")


def generator_of(circuit: TrackCircuit, signals: Mapping[str, Signal]) -> Hashable:
    """Circuits whose `generator` is one channel share that generator."""
    signal = signals.get("generator")
    return ("generator", signal.wire.source, signal.channel) if signal else circuit.id


def shared_carriers_hz(circuit: TrackCircuit, site: Site) -> tuple[float, ...]:
    """The other carriers that belong on this receiver's cable."""
    own = _receiver_channels(circuit)
    others = site.assets_of(TrackCircuit) if own else ()
    sharing = (other for other in others if own & _receiver_channels(other))
    found = (other.carrier_hz for other in sharing if other.carrier_hz and other is not circuit)
    return (*circuit.tonal.shared_carriers_hz, *found)


def _receiver_channels(circuit: TrackCircuit) -> set[tuple[str, int | str]]:
    wires = (wire for name, wire in circuit.wired().items() if name.startswith("receiver"))
    return {(wire.source, wire.channel) for wire in wires if wire.kind == "waveform"}


def lacks(
    circuit: TrackCircuit, ends: Sequence[EndInputs], section: Section
) -> dict[str, str | None]:
    """What each code lacks, or None."""
    wired = {role for end in ends for role in end.signals}
    switched = wired | {"relay"} if "relay_contact" in wired else wired

    def needs(*names: str, among: Collection[str] = switched) -> str | None:
        missing = [name for name in names if name not in among]
        return f"needs {' and '.join(missing)}" if missing else None

    blind = None if switched & _SHOW_TRAINS else "needs occupancy, relay or receiver"
    alone = blind or (None if section.neighbours else "needs ends or neighbours")
    found = {function.code: needs(*function.needs) for function in FAULT_FUNCTIONS}
    floor = any(end.limits["shunt_min_v"] for end in ends)
    found["FR8"] = found["FR8"] or (None if floor else "shunt_min_v is 0")
    found["FR11"] = found["FR12"] = needs("relay", among=wired)
    found["FR14"] = found["FR14"] or blind
    found["FR16"] = found["FR16"] and "needs ballast, or a line table to estimate it from"
    judged = wired - {"feed_current", "code_current", "coding", "local"}
    tells_a_break = "feed_current" in wired or circuit.return_current or len(ends) > 1
    found |= {
        UNEXPLAINED: None if judged else "needs an input",
        "TC_GENERATOR_DEAD": needs("generator"),
        "TC_RAIL_OPEN": needs("receiver", *([] if tells_a_break else ["feed_current"])),
        "TC_SHUNT_LOSS": blind,
        "TC_INTERMITTENT": blind,
        "TC_OUT_OF_SEQUENCE": alone or ("has an open end" if section.open_end else None),
        "TC_LEFT_OCCUPIED": alone,
        "TC_TRAIN_MISSED": alone,
        "TC_TRACTION": None if circuit.return_current else "needs return_current",
    }
    if circuit.type == "phase":
        found["TC_PHASE"] = None if any(end.phased for end in ends) else "needs phase or local"
    return found
