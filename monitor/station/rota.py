"""Lets the assets of an archive sleep between their throws, so that months of rest cost nothing."""

import math
from collections.abc import Mapping, Sequence

from drivers.source import Layout
from monitor.config.asset import Contact
from monitor.config.site import Site
from monitor.station.asset_watch import AssetWatch
from monitor.station.outlet import Tick
from monitor.station.source_watch import SourceWatch


def only_curves(site: Site, layouts: Mapping[str, Layout]) -> bool:
    """Whether all inputs are curves of throws, which are judged whole and need no short tick."""
    wires = [wire for _, asset in site.assets() for wire in asset.wired().values()]
    triggered = bool(layouts) and all(layout.triggered for layout in layouts.values())
    return triggered and not any(isinstance(w, Contact) or w.kind == "waveform" for w in wires)


class Rota:
    """An asset wakes for the samples of its sources, and when its monitor has something due."""

    def __init__(self, sources: Mapping[str, SourceWatch], watches: Sequence[AssetWatch]) -> None:
        self._sources = sources
        self._read_by = {
            watch: {signal.wire.source for signal in watch.monitor.signals.values()}
            for watch in watches
        }
        self._steady = {name for name, each in sources.items() if not each.layout.triggered}
        self.only_triggered = not self._steady
        self._due_s = dict.fromkeys(watches, math.inf)
        self._awake: list[AssetWatch] = []

    def awake(self, tick: Tick, end_s: float) -> tuple[dict[str, SourceWatch], list[AssetWatch]]:
        """The sources and the assets that take part in the tick that ends at this time."""
        self._note(tick)
        names = self._steady.union(
            name for name, each in self._sources.items() if each.framer.next_sample_s < end_s
        )
        self._awake = [
            watch
            for watch, read in self._read_by.items()
            if self._due_s[watch] < end_s or not read.isdisjoint(names)
        ]
        names.update(*(self._read_by[watch] for watch in self._awake))
        sources = {name: each for name, each in self._sources.items() if name in names}
        for each in sources.values():
            each.framer.skip(end_s - tick.length_s)
        return sources, self._awake

    def due_s(self, tick: Tick) -> float:
        """When an asset must next be judged, whether or not samples come."""
        self._note(tick)
        return min(self._due_s.values(), default=math.inf)

    def all_asleep(self, tick: Tick) -> bool:
        return self.due_s(tick) > tick.end_s

    def _note(self, tick: Tick) -> None:
        for watch in self._awake:
            self._due_s[watch] = tick.end_s + watch.monitor.idle_for_s(tick)
        self._awake = []
