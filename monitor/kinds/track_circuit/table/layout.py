"""How a station's circuits adjoin, from their `ends` or their `neighbours`."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.kinds.track_circuit.table import TrackCircuit


@dataclass(frozen=True, slots=True)
class Section:
    """One circuit's place in the layout."""

    id: str
    neighbours: tuple[str, ...]
    sides: dict[str, int]
    """0 for a neighbour at the left end and 1 at the right. Empty where the file does not say."""
    open_end: bool
    stabling: bool
    length_km: float | None

    def opposite(self, one: str, other: str) -> bool:
        """Whether a train can run from one neighbour to the other without reversing."""
        return one != other and self.sides.get(one, -1) != self.sides.get(other, -2)


def sections_of(circuits: Sequence[TrackCircuit]) -> dict[str, Section]:
    """Naming a pair on one side is enough. Names of unknown circuits are passed over."""
    neighbours: dict[str, set[str]] = {circuit.id: set() for circuit in circuits}
    sides: dict[str, dict[str, int]] = {circuit.id: {} for circuit in circuits}
    for circuit in circuits:
        for name in neighbours.keys() & circuit.adjoining():
            neighbours[circuit.id].add(name)
            neighbours[name].add(circuit.id)
        for side, end in enumerate(circuit.ends or ()):
            for name in neighbours.keys() & end:
                sides[circuit.id][name] = side
                sides[name].setdefault(circuit.id, 1 - side)
    sections = {}
    for circuit in circuits:
        own, beside = sides[circuit.id], sorted(neighbours[circuit.id])
        # A circuit with no `ends` of its own has only its neighbours' word, and they may face
        # different ways.
        if not circuit.ends and len(set(own.values())) < 2:
            own = {}
        one_sided = len(beside) < 2 or (len(own) == len(beside) and len(set(own.values())) < 2)
        open_end = one_sided if circuit.open_end is None else circuit.open_end
        sections[circuit.id] = Section(
            circuit.id, tuple(beside), own, open_end, circuit.stabling, circuit.length_km
        )
    return sections
