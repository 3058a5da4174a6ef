"""Runs the pipeline over recordings at full speed."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError
from drivers.source import Block, Recording
from monitor.config.site import Site
from monitor.events import Event
from monitor.station.assembly import assemble, read_layouts
from monitor.station.black_box.memory import read_memory, recall
from monitor.station.learned import LearnedStore

# Events wait in memory while a block is judged, so a slow source's long blocks are cut up.
_LONGEST_BLOCK_TICKS = 256


class Replay:
    """One pass over a site's recordings. Those that tell their start time are aligned by it."""

    def __init__(self, site: Site, path: Path) -> None:
        self._recordings: dict[str, Recording] = {}
        for name, source in site.sources.items():
            if not isinstance(source, Recording):
                raise InputError(
                    f"{path}: sources.{name}.driver: {source.driver} is a live device. "
                    'Capture it with `wayside record`, and name the file with driver = "file"'
                )
            self._recordings[name] = source
        self._layouts = read_layouts(site, path)
        starts = [x.start_time for x in self._layouts.values() if x.start_time is not None]
        self.epoch = min(starts, default=0.0)
        """The Unix time at which the recordings start; 0 where none tells."""
        self.pipeline = assemble(site, path, self._layouts, self.epoch)
        self.pipeline.leap_over_rest()
        self.failures: list[InputError] = []
        """Recordings that broke off. The others are still read to their end."""
        if site.site.learned:
            self.pipeline.resume((), LearnedStore(site.site.learned).load(self.pipeline.monitors))
        self._offsets_s = {
            name: 0.0 if layout.start_time is None else layout.start_time - self.epoch
            for name, layout in self._layouts.items()
        }
        self._raised: set[tuple[str, str]] | None = None
        """Since the memory of a capture was recalled."""
        self._memory = read_memory(site.site.memory, self.pipeline) if site.site.memory else None
        if self._memory:
            self._offsets_s, self.pipeline.tick.epoch = self._memory.starts_s, self._memory.epoch
            self.pipeline.tick.end_s = min(self._offsets_s.values())
            self.pipeline.begin_at(self.pipeline.tick.end_s)
            self.pipeline.tap = self._recall

    def events(self, on_progress: Callable[[float], None] = lambda _: None) -> Iterator[Event]:
        """Yield every event. `on_progress` is told the share done, 0 to 1."""
        pipeline = self.pipeline
        pipeline.describe()
        done = dict.fromkeys(self._recordings, 0.0)
        streams = [self._blocks(name) for name in self._recordings]
        for _, name, block in heapq.merge(*streams, key=lambda item: item[0]):
            if block is None:
                pipeline.lose(name)
            else:
                pipeline.feed(name, block)
            done[name] = 1.0 if block is None else block.progress or done[name]
            on_progress(sum(done.values()) / len(done))
            yield from self._take()
        pipeline.finish()
        self._memory = None
        yield from self._take()

    def _recall(self, _: object) -> None:
        """Before each tick of a capture: at its moment, give the monitors the station's memory."""
        pipeline = self.pipeline
        if self._memory and pipeline.tick.end_s >= self._memory.at_s:
            if recall(self._memory, pipeline):
                # Up to now the monitors were not the station's, nor were their judgements.
                pipeline.events[:] = [e for e in pipeline.events if e.type in ("reading", "detail")]
                self._raised = set()
            self._memory = pipeline.tap = None

    def _take(self) -> Iterator[Event]:
        for event in () if self._memory else self.pipeline.take():
            if self._raised is not None and event.type == "alarm":
                if event.active:
                    self._raised.add((event.asset, event.code))
                elif (event.asset, event.code) not in self._raised:
                    # It was raised before the capture began.
                    continue
            yield event

    def _blocks(self, name: str) -> Iterator[tuple[float, str, Block | None]]:
        """A recording's blocks, each with the time reached before it, and then None."""
        layout, offset_s = self._layouts[name], self._offsets_s[name]
        step = max(1, round(_LONGEST_BLOCK_TICKS * self.pipeline.tick.length_s * layout.rate_hz))
        reach_s = 0.0
        try:
            for block in self._recordings[name].blocks():
                for part in block.split(step, layout.rate_hz):
                    yield reach_s, name, replace(part, start_s=part.start_s + offset_s)
                    reach_s = part.start_s + offset_s + part.samples.shape[1] / layout.rate_hz
        except InputError as error:
            self.failures.append(error)
        yield reach_s, name, None
