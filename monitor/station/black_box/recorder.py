"""Keeps the latest raw samples, and saves those around each alarm."""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.source import Layout
from monitor.config.asset import Asset
from monitor.events import Alarm
from monitor.station.alarms.episodes import Episode
from monitor.station.black_box.capture import (
    FOLDER_NAME,
    SAME_ALARM_AGAIN_S,
    Capture,
    Track,
    enforce_quota,
    write_capture,
    write_episodes,
)
from monitor.station.black_box.context import context_of
from monitor.station.black_box.memory import Checkpoint
from monitor.station.black_box.piece import Piece
from monitor.station.black_box.traces import trace_of
from monitor.station.framing import Frame
from monitor.station.pipeline import Pipeline
from monitor.transport.captures import EpisodeTraces

log = logging.getLogger(__name__)

# A flood must not wear out the flash or fill the memory, nor its consequences crowd out a root.
_MOST_AT_ONCE, _MOST_WITH_CONSEQUENCES = 8, 5
_SAMPLE_BYTES = 4
# The waveform meters of a replay need this long before their results are the station's.
_SETTLING_S = 8.0
_SHORTEST_CHECKPOINT_S = 5.0
_AROUND_EPISODE_S, _LONGEST_EPISODE_S = 2.0, 20.0
_EPISODE_POINTS = 200
_MOST_EPISODES = 10

_Key = tuple[str, str]
"""Asset and code."""


@dataclass
class _Open:
    capture: Capture
    until_s: float


class BlackBox:
    """`keep` is the pipeline's tap; `trigger` starts a capture, written once it is complete."""

    def __init__(self, pipeline: Pipeline, layouts: Mapping[str, Layout]) -> None:
        site, tick, self._pipeline = pipeline.site, pipeline.tick, pipeline
        self.error: str | None = None
        self._site, self._layouts, self._tick = site, layouts, tick
        self._settings = site.black_box
        self._assets = {asset.id: (table, asset) for table, asset in site.assets()}
        self._rows = self._channels([asset for _, asset in self._assets.values()])
        bytes_a_second = _SAMPLE_BYTES * sum(
            layouts[source].rate_hz * len(rows) for source, rows in self._rows.items()
        )
        affordable_s = self._settings.memory_mb * 1e6 / max(bytes_a_second, 1)
        self._before_s = min(self._settings.before_s, affordable_s)
        if self._settings.quota_mb and self._before_s < self._settings.before_s:
            log.info("black_box.memory_mb holds %.0f s before an alarm", self._before_s)
        ticks = max(1, round(self._before_s / tick.length_s))
        self._rings: dict[str, deque[tuple[float, Piece]]]
        self._rings = {source: deque(maxlen=ticks) for source in self._rows}
        self._learned: dict[str, deque[tuple[float, bytes]]] = defaultdict(deque)
        self._open: list[_Open] = []
        self._captured_s: dict[_Key, float] = {}
        self._checkpoints: deque[Checkpoint] = deque(maxlen=3)
        self._checkpoint_due_s, self._chores_due_s = _SETTLING_S, 0.0
        self._episodes: dict[_Key, dict[float, EpisodeTraces | None]] = {}
        """By their times. None is one that was no longer in the rings."""
        self._listed: dict[_Key, dict[float, EpisodeTraces]] = {}
        """The episodes in the capture of each standing alarm."""
        self._folders: dict[_Key, Path] = {}
        self._writer = ThreadPoolExecutor(1, "black box")
        self._begun = self._written = 0

    def keep(self, frames: Mapping[str, Frame]) -> None:
        """Take one tick of every source."""
        if not self._settings.quota_mb:
            return
        for source, rows in self._rows.items():
            frame = frames[source]
            self._rings[source].append((frame.start_s, Piece(frame.samples, rows)))
        for item in self._open:
            for source, track in item.capture.tracks.items():
                track.pieces.append(frames[source].samples[track.channels].astype(np.float32))
        now_s = self._tick.end_s
        if now_s >= self._checkpoint_due_s:
            self._take_checkpoint()
        if now_s >= self._chores_due_s:
            self._chores_due_s = now_s + 1
            self._trace_episodes()
        while self._open and self._open[0].until_s <= now_s:
            self._finish(self._open.pop(0).capture)

    def remember(self, asset: str, learned: bytes) -> None:
        """Note an asset's learned state: a replay needs it as it stood before the samples."""
        history = self._learned[asset]
        if not history or history[-1][1] != learned:
            history.append((self._tick.end_s, learned))
        while len(history) > 1 and history[1][0] <= self._tick.end_s - self._before_s:
            history.popleft()

    def trigger(self, alarm: Alarm) -> None:
        """Start a capture, if this is a new fault of an asset."""
        now_s, key = self._tick.end_s, (alarm.asset, alarm.code)
        most = _MOST_WITH_CONSEQUENCES if alarm.grouped_under else _MOST_AT_ONCE
        if (
            not (alarm.active and self._settings.quota_mb and alarm.asset in self._assets)
            or alarm.code.startswith("SYS_")
            or now_s < self._captured_s.get(key, -np.inf) + SAME_ALARM_AGAIN_S
            or self._begun - self._written >= most
        ):
            return
        assets = [self._assets[name] for name in self._context(alarm)]
        tracks = {
            source: self._track(source, channels)
            for source, channels in self._channels([asset for _, asset in assets]).items()
        }
        learned = {a.id: self._learned[a.id][0][1] for _, a in assets if self._learned[a.id]}
        began_s = max((track.start_s for track in tracks.values()), default=now_s)
        checkpoint = self._checkpoint(began_s, alarm.time - self._tick.epoch)
        capture = Capture(alarm, self._site, assets, tracks, learned, self._tick.epoch, checkpoint)
        self._listed.pop(key, None)
        self._open.append(_Open(capture, now_s + self._settings.after_s))
        self._captured_s[key] = now_s
        self._begun += 1

    def close(self) -> None:
        """Write the captures that are still open, as far as they have come."""
        for item in self._open:
            self._finish(item.capture)
        self._writer.shutdown()

    def _context(self, alarm: Alarm) -> list[str]:
        def size_bytes(asset: Asset) -> float:
            rate_hz = sum(self._layouts[wire.source].rate_hz for wire in asset.wired().values())
            return _SAMPLE_BYTES * rate_hz * (self._before_s + self._settings.after_s)

        assets = {name: asset for name, (_, asset) in self._assets.items()}
        root = [alarm.grouped_under.asset] if alarm.grouped_under else []
        room_bytes = self._settings.context_mb * 1e6
        return context_of(assets[alarm.asset], assets, root, size_bytes, room_bytes)

    def _take_checkpoint(self) -> None:
        """Often enough that a replay judges at least half of what follows its settling."""
        every_s = max((self._before_s - _SETTLING_S) / 2, _SHORTEST_CHECKPOINT_S)
        self._checkpoint_due_s = self._tick.end_s + every_s
        try:
            self._checkpoints.append(Checkpoint(self._pipeline))
        except Exception as error:
            log.warning("black box: captures will lack what the monitors knew: %s", error)
            self._checkpoint_due_s = math.inf

    def _checkpoint(self, began_s: float, raised_s: float) -> Checkpoint | None:
        """The oldest that leaves the meters time to settle, or else the one that leaves most."""
        if began_s < self._tick.length_s:
            return None
        within = [each for each in self._checkpoints if began_s < each.at_s < raised_s - 1e-3]
        settled = (each for each in within if each.at_s >= began_s + _SETTLING_S)
        return next(settled, within[-1] if within else None)

    def _trace_episodes(self) -> None:
        """Episodes can lie an hour apart, so each is kept while it is still in the rings."""
        earlier, self._episodes = self._episodes, {}
        for asset in self._assets:
            outlet = self._pipeline.outlets[asset]
            for code, episodes in outlet.latest_episodes().items():
                key, had = (asset, code), earlier.get((asset, code), {})
                self._episodes[key] = {
                    each.time: had[each.time] if each.time in had else self._traced(asset, each)
                    for each in episodes
                    if _shown_until(each) <= self._tick.time
                }
                if code not in outlet.active:
                    self._listed.pop(key, None)
                elif key in self._listed:
                    self._list_episodes(key)

    def _traced(self, asset: str, episode: Episode) -> EpisodeTraces | None:
        began_s, until_s = (
            time - self._tick.epoch for time in (episode.time, _shown_until(episode))
        )
        first_s, inputs = began_s - _AROUND_EPISODE_S - self._tick.length_s, []
        for name, wire in self._assets[asset][1].wired().items():
            ring, layout = self._rings[wire.source], self._layouts[wire.source]
            pieces = [each for each in ring if first_s < each[0] < until_s]
            if not pieces or ring[0][0] > began_s:
                return None
            row = self._rows[wire.source].index(layout.index(wire.channel))
            samples = np.concatenate([piece[row] for _, piece in pieces])
            start_s = pieces[0][0] - began_s
            inputs.append(trace_of(name, wire, samples, layout.rate_hz, start_s, _EPISODE_POINTS))
        return EpisodeTraces(time=episode.time, duration_s=episode.duration_s, inputs=inputs)

    def _list_episodes(self, key: _Key) -> None:
        """Add the new episodes of an alarm to its capture, until that has enough."""
        listed = self._listed[key]
        traced = self._episodes.get(key, {}).items()
        new = [(time, each) for time, each in traced if each and time not in listed]
        if new := new[: _MOST_EPISODES - len(listed)]:
            listed.update(new)
            self._writer.submit(self._write_episodes, key, list(listed.values()))

    def _finish(self, capture: Capture) -> None:
        key = (capture.alarm.asset, capture.alarm.code)
        self._writer.submit(self._write, capture)
        self._listed[key] = {}
        self._list_episodes(key)

    def _channels(self, assets: list[Asset]) -> dict[str, list[int]]:
        used = defaultdict(set)
        for asset in assets:
            for wire in asset.wired().values():
                used[wire.source].add(self._layouts[wire.source].index(wire.channel))
        return {source: sorted(channels) for source, channels in used.items()}

    def _track(self, source: str, channels: list[int]) -> Track:
        ring = self._rings[source]
        rows = [self._rows[source].index(channel) for channel in channels]
        start_s = ring[0][0] if ring else self._tick.end_s
        return Track(self._layouts[source], channels, start_s, [piece[rows] for _, piece in ring])

    def _write_episodes(self, key: _Key, episodes: list[EpisodeTraces]) -> None:
        try:
            # The quota may have taken the capture meanwhile.
            if (folder := self._folders.get(key)) and folder.exists():
                write_episodes(folder, episodes)
        except (OSError, InputError) as error:
            log.warning("black box: %s", error)

    def _write(self, capture: Capture) -> None:
        folder = self._site.state_dir / FOLDER_NAME
        key = (capture.alarm.asset, capture.alarm.code)
        self._folders.pop(key, None)
        try:
            if enforce_quota(folder, self._settings.quota_mb * 1e6 - capture.size_bytes):
                site_file = write_capture(folder, capture)
                self._folders[key] = site_file.parent
                log.info("black box: %s", site_file)
                enforce_quota(folder, self._settings.quota_mb * 1e6)
            else:
                log.warning("black box: a capture is larger than black_box.quota_mb")
            self.error = None
        except Exception as error:
            log.warning("black box: %s", error)
            self.error = f"black box: {error}"
        self._written += 1


def _shown_until(episode: Episode) -> float:
    return episode.time + min(episode.duration_s, _LONGEST_EPISODE_S) + _AROUND_EPISODE_S
