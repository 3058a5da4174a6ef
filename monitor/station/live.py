"""Runs the pipeline on live sources, under one version of the site file."""

import logging
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from drivers.source import Block, Clock
from monitor.config.site import Site
from monitor.station.assembly import assemble, read_layouts
from monitor.station.black_box.recorder import BlackBox
from monitor.station.delivery.journal import Journal
from monitor.station.delivery.thinning import Thinning
from monitor.station.learned import FOLDER_NAME, LearnedStore
from monitor.station.outlet import Finding
from monitor.station.source_threads import Arrival, SourceThreads

log = logging.getLogger(__name__)

# How long a tick waits for a source that has been delivering.
_PATIENCE_S = 1.5
_BEHIND_S = 3.0
# A source this far ahead of the others has a wrong rate. Keeping more would grow without bound.
_LONGEST_LEAD_S = 120.0
_CLOCK_STEP_S = 1.0
_SAVE_EVERY_S = 5.0
# Of each second. Many assets change together on the hour, and slow flash must not stall the loop.
_SAVING_S = 0.03
# The hub may have been wiped, or have shed the last description.
_DESCRIBE_EVERY_S, _METERED_DESCRIBE_EVERY_S = 6 * 3600.0, 24 * 3600.0


class LiveRun:
    """Making one touches no device and no state, so a bad site file fails before anything stops."""

    def __init__(self, site: Site, path: Path, wall: Callable[[], float] = time.time) -> None:
        self.site = site
        self.site_file_error: str | None = None
        self.turns = 0
        """Grows for as long as the pipeline is working."""
        self._wall = wall
        self._layouts = read_layouts(site, path)
        self._pipeline = assemble(site, path, self._layouts)
        self._learned = LearnedStore(site.state_dir / FOLDER_NAME)
        self._round_s = 0.0
        self._stopping = False
        self._lag_s = self._clock_step_s = 0.0
        self._state_errors: dict[str, str] = {}
        self._unsaved: list[str] = []
        self._saved_s = self._described_s = 0.0
        self._dropped_blocks = 0

    def stop(self) -> None:
        """Ask `run` to return. From any thread."""
        self._stopping = True

    def run(self, journal: Journal) -> None:
        """Monitor until stopped. Blocks, so give it a thread."""
        pipeline, clock = self._pipeline, Clock()
        self._thinning = Thinning(self.site.readings, journal.metered)
        pipeline.tick.epoch = self._wall()
        pipeline.resume(journal.active_alarms(), self._learned.load(pipeline.monitors))
        pipeline.describe()
        pipeline.describe_layout()
        black_box = BlackBox(pipeline, self._layouts)
        pipeline.tap = black_box.keep
        self._keep_learned(pipeline.monitors, black_box)
        threads = SourceThreads(self.site.sources, clock)
        threads.start()
        next_chores_s = 0.0
        try:
            while not self._stopping:
                self._take(threads.get(timeout_s=0.1), clock)
                if (now_s := clock.now()) >= next_chores_s:
                    next_chores_s = now_s + 1
                    self._judge_station(clock, threads, journal, black_box)
                    self._chores(now_s, black_box, journal.metered)
                    self._end_round(now_s, journal)
                self._deliver(journal, black_box)
                self.turns += 1
        finally:
            threads.close()
            self._deliver(journal, black_box)
            journal.end_round()
            self._keep_learned(pipeline.monitors, black_box)
            black_box.close()

    def _take(self, arrival: Arrival | None, clock: Clock) -> None:
        pipeline = self._pipeline
        # Only arrivals that were taken count as time passed: a backlog is not a silent source.
        heard_s = arrival.at_s if arrival else clock.now()
        self._lag_s = clock.now() - heard_s
        if arrival:
            if not isinstance(arrival.content, Block):
                pipeline.lose(arrival.source, arrival.content)
            elif pipeline.lead_s(arrival.source) < _LONGEST_LEAD_S:
                pipeline.feed(arrival.source, arrival.content)
        pipeline.advance(heard_s - _PATIENCE_S)

    def _deliver(self, journal: Journal, black_box: BlackBox) -> None:
        events = self._pipeline.take()
        if passed := list(filter(self._thinning.passes, events)):
            journal.append(passed)
        for event in events:
            if event.type == "alarm":
                change = "raised" if event.active else "cleared"
                log.info("%s %r %s: %s", event.code, event.asset, change, event.text)
                black_box.trigger(event)

    def _end_round(self, now_s: float, journal: Journal) -> None:
        # Chores come a little over a second apart.
        if due := now_s - self._round_s >= self._thinning.round_s - 0.5:
            # A wanted round moves no other, or stations that return together would stay in step.
            self._round_s = now_s
        if due or journal.round_wanted:
            journal.round_wanted = False
            journal.append(self._thinning.round())
            journal.end_round()

    def _judge_station(
        self, clock: Clock, threads: SourceThreads, journal: Journal, black_box: BlackBox
    ) -> None:
        station, tick = self._pipeline.station, self._pipeline.tick
        step_s = self._wall() - clock.now() - tick.epoch
        if stepped := abs(step_s) > _CLOCK_STEP_S:
            tick.epoch += step_s
            self._clock_step_s = step_s
        dropping = threads.dropped_blocks > self._dropped_blocks
        self._dropped_blocks = threads.dropped_blocks
        behind = {"lag_s": self._lag_s, "dropped_count": self._dropped_blocks}
        conditions: dict[str, tuple[bool, dict[str, Any]]] = {
            "SYS_CLOCK_STEP": (stepped, {"step_s": self._clock_step_s}),
            "SYS_BEHIND": (self._lag_s > _BEHIND_S or dropping, behind),
        }
        errors = {
            "SYS_SITE_FILE": self.site_file_error,
            "SYS_STATE_UNSAVED": next(iter(self._state_errors.values()), black_box.error),
        }
        conditions |= {code: (bool(text), {"error": text}) for code, text in errors.items()}
        for code, (holds, evidence) in conditions.items():
            station.judge(code, holds, Finding(evidence), elapsed_s=1.0)
        for code, found in journal.conditions().items():
            station.set(code, found is not None, Finding(found or {}))

    def _chores(self, now_s: float, black_box: BlackBox, metered: bool) -> None:
        if not self._unsaved and now_s - self._saved_s >= _SAVE_EVERY_S:
            self._saved_s = now_s
            self._unsaved += self._pipeline.monitors
        began_s = time.monotonic()
        while self._unsaved and time.monotonic() - began_s < _SAVING_S:
            self._keep_learned([self._unsaved.pop()], black_box)
        if now_s - self._described_s >= (
            _METERED_DESCRIBE_EVERY_S if metered else _DESCRIBE_EVERY_S
        ):
            self._described_s = now_s
            self._pipeline.describe()

    def _keep_learned(self, assets: Iterable[str], black_box: BlackBox) -> None:
        for asset in assets:
            monitor = self._pipeline.monitors[asset]
            self._state_errors.pop(asset, None)
            try:
                if relearn := self._learned.relearn_requested(asset):
                    log.info("%r: relearning", asset)
                    monitor.relearn()
                    monitor.outlet.forget_episodes()
                if (state := monitor.snapshot()) is not None or relearn:
                    black_box.remember(asset, self._learned.save(asset, state))
                if relearn:
                    self._learned.relearn_done(asset)
            except Exception as failure:
                self._state_errors[asset] = f"{asset}: {failure}"
