"""How a kind of asset joins the demo: write a `Part`, and list it in `station.PARTS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from drivers.source import Samples
from monitor.simulation.waveforms import sample_times

CYCLE_S = 360.0
"""Trains, throws and faults repeat this often."""
CARD = "card"
"""The source that gives waveforms. Every other is a board, with four levels of up to 10 V."""

Channels = dict[str, Samples]
Wiring = Mapping[str, Mapping[str, tuple[str, ...]]]


class Stretch(NamedTuple):
    """The samples that are wanted. Any stretch must be the same, however it is cut."""

    first: int
    length: int
    rate_hz: float
    raw: bool
    """Waveforms, or else levels."""
    faults: bool

    @property
    def time_s(self) -> Samples:
        return sample_times(self.first, self.length, self.rate_hz)


@dataclass(frozen=True)
class Part:
    table: str
    """The array of tables that lists its assets in the site file."""
    wiring: Wiring
    """For each asset, the inputs that each source carries. An asset's id has no dot."""
    keys: Callable[[str, dict[str, Any]], dict[str, Any]]
    """An asset's table, from its id and its inputs' wires."""
    signals: Callable[[str, list[str], Stretch], Channels]
    """At least these inputs of an asset, without noise. KeyError for one that it lacks."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """For each input, what one volt at a board stands for. The default is 1."""
