"""Blocks in, events out: the one pipeline behind live hardware, the simulator and recordings.

It is synchronous, does no I/O and takes its time from the samples. All sources are cut into the
same ticks, so the events do not depend on how the samples were split into blocks.
"""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from pkgutil import resolve_name
from typing import Any

from drivers.errors import InputError
from drivers.source import Block, Layout
from monitor.config.asset import Asset
from monitor.config.site import Site
from monitor.events import STATION_ASSET, Alarm, Event, source_asset
from monitor.kinds import KIND_OF_TABLE, KINDS
from monitor.station.alarms.incidents import Incidents
from monitor.station.asset_monitor import AssetMonitor, StationPart, Surroundings, WiringError
from monitor.station.asset_watch import ASSET_CODES, AssetWatch
from monitor.station.framing import Frame
from monitor.station.outlet import Finding, Outlet, Tick
from monitor.station.rota import Rota, only_curves
from monitor.station.second_core import SecondCore
from monitor.station.source_watch import SOURCE_CODES, SourceWatch
from monitor.station.unwired import UnwiredMonitor
from monitor.station.waveforms import LOOKAHEAD_TICKS

log = logging.getLogger(__name__)

# Named as text, so that a site loads only the libraries of the assets it has.
MONITORS = {kind.table: f"{kind.package}.monitor:{kind.model}Monitor" for kind in KINDS}

TICK_S = 0.25
"""Two whole keying periods at 8 Hz, and three at 12 Hz."""

# After this many ticks with no data at all, the pipeline leaps to where the data resume.
_IDLE_TICKS = 240
# The replay of a log of changes gives a reading when a value changes, and otherwise this often.
_READING_AT_REST_S = 60


class Pipeline:
    """Call `feed` with each block, and collect the results with `take`."""

    def __init__(self, site: Site, layouts: Mapping[str, Layout], epoch: float = 0.0) -> None:
        """`epoch` is the Unix time of the timeline's zero. Raises `InputError` on bad wiring."""
        fastest_hz = max((layout.rate_hz for layout in layouts.values()), default=math.inf)
        length_s = TICK_S if fastest_hz > 1.001 else float(round(1 / fastest_hz))
        if only_curves(site, layouts):
            length_s = 1.0
        self.site = site
        self._cut = self._judged = 0
        self.tick = Tick(length_s, epoch)
        self.events: list[Event] = []
        self.incidents = Incidents()
        self.parts: dict[type, StationPart] = {}
        self.outlets: dict[str, Outlet] = {}
        self.station = self._outlet(STATION_ASSET)
        self._sources = {
            name: SourceWatch(layout, site.site.mains_hz, self._outlet(source_asset(name)))
            for name, layout in layouts.items()
        }
        self.monitors: dict[str, AssetMonitor] = {}
        self._watches = [self._watch(table, asset) for table, asset in site.assets()]
        # The first alarm of an incident leads it, so the order of the site file must not decide.
        ranks = {kind.name: rank for rank, kind in enumerate(KINDS)}
        self._in_turn = sorted(self._watches, key=lambda w: (ranks[w.kind], w.outlet.asset))
        sources = self._sources.values()
        self._lookahead = LOOKAHEAD_TICKS if any(each.needs_lookahead for each in sources) else 0
        self._second_core = SecondCore(list(sources))
        self._idle = 0
        self._last_read: dict[Outlet, dict[str, float | None]] = {}
        self._leaps_rest, self._reading_due_s = False, 0.0
        self._rota: Rota | None = None
        self.tap: Callable[[Mapping[str, Frame]], None] | None = None
        """Is shown the raw frames of each tick, by source."""

    def resume(self, active: Iterable[Alarm], learned: Mapping[str, dict[str, Any]]) -> None:
        """Carry on from an earlier run. Alarms that nothing can judge any more are cleared."""
        judged = {each.outlet.asset: set(SOURCE_CODES) for each in self._sources.values()}
        for name, monitor in self.monitors.items():
            if name in learned:
                try:
                    monitor.restore(learned[name])
                except Exception as error:
                    log.warning("%s: learned state is unusable, learning anew: %r", name, error)
                    monitor.relearn()
            supported = (code for code, lack in monitor.rules().items() if lack is None)
            judged[name] = {*ASSET_CODES, *supported}
        for alarm in active:
            if alarm.asset == STATION_ASSET or alarm.code in judged.get(alarm.asset, ()):
                self.outlets[alarm.asset].resume(alarm)
            else:
                cleared = {"active": False, "evidence": {"reason": "no_longer_monitored"}}
                self.events.append(alarm.model_copy(update={"time": self.tick.time, **cleared}))

    def begin_at(self, time_s: float) -> None:
        """Before the first block: the timeline's earlier ticks are not to be judged."""
        self._leap_to(time_s)

    def leap_over_rest(self) -> None:
        """For replays: leap over the rest between triggered throws, or between logged changes."""
        if not self._lookahead and any(each.layout.triggered for each in self._sources.values()):
            self._rota = Rota(self._sources, self._in_turn)
        layouts = [each.layout for each in self._sources.values()]
        self._leaps_rest = not self._lookahead and all(layout.held for layout in layouts)

    def describe(self) -> None:
        """Emit the station's list of assets, and each asset's limits and rules."""
        assets = {watch.outlet.asset: watch.kind for watch in self._watches}
        assets |= {each.outlet.asset: "source" for each in self._sources.values()}
        station: dict[str, Any] = {"name": self.site.site.name, "assets": assets}
        if unwired := [name for name, monitor in self.monitors.items() if not monitor.signals]:
            station["unwired"] = unwired
        self.station.detail("station", station)
        for watch in self._watches:
            watch.describe()

    def describe_layout(self) -> None:
        """Emit where the assets stand. It changes only with the site file."""
        placed = ((asset.id, asset.place()) for _, asset in self.site.assets())
        places = {
            name: {"shape": place.shape} | place.model_dump(exclude_defaults=True)
            for name, place in placed
            if place
        }
        self.station.detail("layout", {"places": places})

    def feed(self, source: str, block: Block) -> None:
        """Take a block, and judge every tick that all sources have now delivered."""
        self._sources[source].add(block)
        self._run()

    def lose(self, source: str, reason: str | None = None) -> None:
        """A source has ended or failed: go on without it until it delivers again."""
        lost = self._sources[source]
        lost.awaited, lost.trouble = False, reason
        self._run()

    def advance(self, time_s: float) -> None:
        """Judge all ticks up to this time, without the sources that are late for them."""
        while (end_s := (self._cut + 1) * self.tick.length_s) <= time_s:
            for each in self._sources.values():
                each.awaited &= each.framer.covers(end_s)
            self._step()
        self._run()

    def finish(self) -> None:
        """Judge what is left: no more blocks will come."""
        for each in self._sources.values():
            each.awaited = False
        while any(each.framer.next_sample_s < math.inf for each in self._sources.values()):
            self._leap()
            self._step()
        for _ in range(_IDLE_TICKS):
            if self._rota and self._rota.only_triggered and not self._rota.all_asleep(self.tick):
                self._step()
        for _ in range(self._lookahead):
            self._step()
        for watch in self._watches:
            watch.guarded(watch.monitor.finish, self.tick)
            if watch.monitor.limits_changed:
                watch.describe()
            # A fault recorder's file may end before the first reading is due.
            if 0 < self.tick.end_s < 1:
                watch.outlet.reading()

    def take(self) -> list[Event]:
        """Remove and return the events so far."""
        events = self.events.copy()
        self.events.clear()
        return events

    def lead_s(self, source: str) -> float:
        """How much of a source's data is waiting for the other sources."""
        return self._sources[source].framer.reach_s - self._cut * self.tick.length_s

    def _outlet(self, asset: str) -> Outlet:
        self.outlets[asset] = Outlet(self.site, asset, self.tick, self.events, self.incidents)
        return self.outlets[asset]

    def _watch(self, table: str, asset: Asset) -> AssetWatch:
        try:
            signals = {}
            for name, wire in asset.wired().items():
                try:
                    signals[name] = self._sources[wire.source].connect(wire)
                except InputError as error:
                    key = ".".join([*asset.key_of(name), "channel"])
                    raise WiringError(key, str(error)) from None
            surroundings = Surroundings(
                self.site, signals, self._outlet(asset.id), self.monitors, self.parts, self.station
            )
            monitor: AssetMonitor = (
                resolve_name(MONITORS[table])(asset, surroundings)
                if signals or not asset.needs_inputs()
                else UnwiredMonitor(KIND_OF_TABLE[table].code_prefixes, surroundings)
            )
            for name, request in monitor.requests().items():
                self._sources[signals[name].wire.source].measure(name, signals[name], request)
        except WiringError as error:
            raise InputError(f"{table}[{asset.id!r}].{error}") from None
        self.monitors[asset.id] = monitor
        return AssetWatch(KIND_OF_TABLE[table].name, monitor, self._sources)

    def _run(self) -> None:
        awaited = [each.framer for each in self._sources.values() if each.awaited]
        while awaited:
            if not all(framer.covers((self._cut + 1) * self.tick.length_s) for framer in awaited):
                return
            if self._idle >= _IDLE_TICKS and any(f.next_sample_s == math.inf for f in awaited):
                return
            if not self._leap():
                self._step()

    def _leap(self) -> bool:
        rota = self._rota
        if self._leaps_rest and self._idle == 0:
            return self._leap_to(self._rest_ends_s())
        if not (
            rota.all_asleep(self.tick)
            if rota and rota.only_triggered
            else self._idle >= _IDLE_TICKS
        ):
            return False
        resumes_s = min(each.framer.next_sample_s for each in self._sources.values())
        resumes_s = min(resumes_s, rota.due_s(self.tick)) if rota else resumes_s
        return self._leap_to(resumes_s)

    def _rest_ends_s(self) -> float:
        """In logs of changes: the start of the next tick in which anything can happen."""
        tick, due_s = self.tick, self._reading_due_s
        for watch in self._watches:
            due_s = min(due_s, -math.inf if watch.outlet.timing else watch.monitor.rests_until_s())
            if due_s <= tick.end_s + tick.length_s:
                return 0.0
        # A time that falls on a tick's end belongs to that tick, and a sample to the next.
        changes_s = (each.unchanged_until_s() for each in self._sources.values())
        return max(0.0, min(due_s - tick.length_s / 2, *changes_s))

    def _leap_to(self, time_s: float) -> bool:
        ticks = math.floor(time_s / self.tick.length_s + 1e-9) - self._cut
        if ticks <= 0:
            return False
        self._cut += ticks
        self._judged += ticks
        for each in self._sources.values():
            each.framer.skip(self._cut * self.tick.length_s)
        return True

    def _step_parts(self) -> None:
        failure = None
        for part in self.parts.values():
            try:
                part.step(self.tick)
            except Exception as error:
                if "SYS_MONITOR_FAULT" not in self.station.active:
                    log.exception("%s failed", type(part).__name__)
                failure = Finding({"error": repr(error)})
        if failure:
            self.station.set("SYS_MONITOR_FAULT", True, failure)
        elif self.station.active:
            self.station.judge("SYS_MONITOR_FAULT", False, Finding)

    def _step(self) -> None:
        tick, named, watches = self.tick, self._sources, self._in_turn
        self._cut += 1
        end_s = self._cut * tick.length_s
        if self._rota:
            named, watches = self._rota.awake(tick, end_s)
        sources = named.values()
        self._idle = (
            0 if any(each.framer.next_sample_s < end_s for each in sources) else self._idle + 1
        )
        frames = {name: each.cut(end_s) for name, each in named.items()}
        if self._lookahead:
            self._second_core.measure()
        if self.tap:
            self.tap(frames)
        if self._cut - self._judged <= self._lookahead:
            return
        self._judged += 1
        tick.end_s = self._judged * tick.length_s
        for each in sources:
            each.step(tick)
        self._judge(watches)
        self._reading_due_s = math.ceil(tick.end_s)
        if tick.end_s.is_integer():
            listed = watches if self._rota else self._watches
            self._read([watch.outlet for watch in listed] + [each.outlet for each in sources])

    def _judge(self, watches: list[AssetWatch]) -> None:
        tick, now_s = self.tick, self.tick.end_s
        awake = [watch for watch in watches if watch.monitor.awake_at_s <= now_s]
        for watch in awake:
            watch.present()
        for watch in awake:
            watch.measure(tick)
        self._step_parts()
        measured, reads = set(awake), now_s.is_integer()
        for watch in watches:
            if watch in measured:
                watch.step(tick)
            elif watch.monitor.awake_at_s <= now_s:
                # A part of the station has woken it.
                watch.present()
                watch.measure(tick)
                watch.step(tick)
            elif reads or watch.streams:
                watch.doze(tick)

    def _read(self, outlets: list[Outlet]) -> None:
        past_s = self.tick.end_s % _READING_AT_REST_S
        self._reading_due_s += _READING_AT_REST_S - past_s
        for outlet in outlets:
            if self._leaps_rest:
                if past_s and outlet.values == self._last_read.get(outlet):
                    continue
                self._last_read[outlet] = dict(outlet.values)
            outlet.reading()
