"""What the wiring of a station's track circuits cannot see, and the input that would help most.

Each input that is not wired is tried in turn, on the function that turns a circuit's rules on.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.config.asset import Input
from monitor.config.site import Site
from monitor.kinds.track_circuit.monitor.inputs import ends_of
from monitor.kinds.track_circuit.monitor.wiring import lacks
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.kinds.track_circuit.table.layout import Section, sections_of
from monitor.station.asset_monitor import AssetMonitor, Signal
from monitor.station.framing import Frame
from rules.track_sight import SIGHTS, unseen

_SUPPOSED = Signal(Input(source="", channel=0), 1.0, 0, Frame(0.0, np.empty((1, 0)), None, 0))


@dataclass(frozen=True, slots=True)
class Advice:
    input: str
    circuits: list[str]
    faults: list[str]
    """Those that it would show on some of these circuits, the gravest first."""


class BlindSpots:
    """Of the circuits that have an input. The others see nothing."""

    def __init__(self, site: Site, monitors: Mapping[str, AssetMonitor]) -> None:
        self.by_circuit: dict[str, list[str]] = {}
        self.alone: list[str] = []
        """The circuits that have no neighbour."""
        self._gains: dict[str, dict[str, set[str]]] = defaultdict(dict)
        circuits = site.assets_of(TrackCircuit)
        sections = sections_of(circuits)
        for circuit in filter(TrackCircuit.wired, circuits):
            monitor, section = monitors[circuit.id], sections[circuit.id]
            blind = self.by_circuit[circuit.id] = _unseen(circuit, monitor, section, None)
            self.alone += [circuit.id] * (not section.neighbours)
            roles = {name.partition(".")[0] for name in circuit.inputs_to_offer()} - {"local"}
            for role in sorted({*roles, "return_current"}):
                if gain := set(blind) - set(_unseen(circuit, monitor, section, role)):
                    self._gains[role][circuit.id] = gain

    def counts(self) -> dict[str, int]:
        """On how many circuits each fault is unseen, the gravest first."""
        found = Counter(fault for faults in self.by_circuit.values() for fault in faults)
        return {row.fault: found[row.fault] for row in SIGHTS if row.fault in found}

    def advice(self) -> Advice | None:
        """The input that shows most faults on most circuits. Of equals, that of the gravest."""

        def merit(role: str) -> list[int]:
            found = Counter(fault for gain in self._gains[role].values() for fault in gain)
            return [found.total(), *(found[row.fault] for row in SIGHTS)]

        if not (best := max(self._gains, key=merit, default=None)):
            return None
        shown = set().union(*self._gains[best].values())
        return Advice(best, list(self._gains[best]), [f for f in self.counts() if f in shown])


def _unseen(
    circuit: TrackCircuit, monitor: AssetMonitor, section: Section, added: str | None
) -> list[str]:
    signals = dict(monitor.signals)
    if added == "return_current":
        circuit = circuit.model_copy(update={"return_current": added})
    elif added:
        offered = (name for name in circuit.inputs_to_offer() if name.partition(".")[0] == added)
        signals = dict.fromkeys(offered, _SUPPOSED) | signals
    ends = ends_of(circuit, signals)
    wired = {role for end in ends for role in end.signals}
    wired |= {"phase" for end in ends if end.phased}
    wired |= {"return_current"} if circuit.return_current else set()
    rules = (*monitor.rules().items(), *lacks(circuit, ends, section).items())
    return unseen(circuit.type, wired, {code for code, lack in rules if lack is None})
