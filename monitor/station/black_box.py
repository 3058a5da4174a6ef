"""Keeps the latest raw samples, and saves those around each alarm."""

import logging
from collections import defaultdict, deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.source import Layout
from monitor.config.asset import Asset
from monitor.config.site import Site
from monitor.events import Alarm
from monitor.station.capture import FOLDER_NAME, Capture, Track, enforce_quota, write_capture
from monitor.station.framing import Frame
from monitor.station.outlet import Tick

log = logging.getLogger(__name__)

# One fault that comes and goes, or one flood, must not wear out the flash or fill the memory.
_SAME_ALARM_AGAIN_S = 600.0
_MOST_AT_ONCE = 8
_SAMPLE_BYTES = 4


@dataclass
class _Open:
    capture: Capture
    until_s: float


class BlackBox:
    """`keep` is the pipeline's tap; `trigger` starts a capture, written once it is complete."""

    def __init__(self, site: Site, layouts: Mapping[str, Layout], tick: Tick) -> None:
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
        self._rings: dict[str, deque[tuple[float, NDArray[np.float32]]]]
        self._rings = {source: deque(maxlen=ticks) for source in self._rows}
        self._learned: dict[str, deque[tuple[float, bytes]]] = defaultdict(deque)
        self._open: list[_Open] = []
        self._captured_s: dict[tuple[str, str], float] = {}
        self._writer = ThreadPoolExecutor(1, "black box")
        self._begun = self._written = 0

    def keep(self, frames: Mapping[str, Frame]) -> None:
        """Take one tick of every source."""
        if not self._settings.quota_mb:
            return
        for source, rows in self._rows.items():
            frame = frames[source]
            self._rings[source].append((frame.start_s, frame.samples[rows].astype(np.float32)))
        for item in self._open:
            for source, track in item.capture.tracks.items():
                track.pieces.append(frames[source].samples[track.channels].astype(np.float32))
        while self._open and self._open[0].until_s <= self._tick.end_s:
            self._writer.submit(self._write, self._open.pop(0).capture)

    def remember(self, asset: str, learned: bytes) -> None:
        """Note an asset's learned state: a replay needs it as it stood before the samples."""
        history = self._learned[asset]
        if not history or history[-1][1] != learned:
            history.append((self._tick.end_s, learned))
        while len(history) > 1 and history[1][0] <= self._tick.end_s - self._before_s:
            history.popleft()

    def trigger(self, alarm: Alarm) -> None:
        """Start a capture, if this is a new fault of an asset and not a consequence."""
        now_s, key = self._tick.end_s, (alarm.asset, alarm.code)
        if (
            not (alarm.active and self._settings.quota_mb and alarm.asset in self._assets)
            or alarm.code.startswith("SYS_")
            or alarm.grouped_under
            or now_s < self._captured_s.get(key, -np.inf) + _SAME_ALARM_AGAIN_S
            or self._begun - self._written >= _MOST_AT_ONCE
        ):
            return
        asset = self._assets[alarm.asset][1]
        assets = [self._assets[name] for name in dict.fromkeys([asset.id, *asset.related()])]
        tracks = {
            source: self._track(source, channels)
            for source, channels in self._channels([asset for _, asset in assets]).items()
        }
        learned = {a.id: self._learned[a.id][0][1] for _, a in assets if self._learned[a.id]}
        capture = Capture(alarm, self._site, assets, tracks, learned)
        self._open.append(_Open(capture, now_s + self._settings.after_s))
        self._captured_s[key] = now_s
        self._begun += 1

    def close(self) -> None:
        """Write the captures that are still open, as far as they have come."""
        for item in self._open:
            self._writer.submit(self._write, item.capture)
        self._writer.shutdown()

    def _channels(self, assets: list[Asset]) -> dict[str, list[int]]:
        used = defaultdict(set)
        for asset in assets:
            for wire in asset.wired().values():
                used[wire.source].add(self._layouts[wire.source].index(wire.channel))
        return {source: sorted(channels) for source, channels in used.items()}

    def _track(self, source: str, channels: list[int]) -> Track:
        ring = self._rings[source]
        rows = [self._rows[source].index(channel) for channel in channels]
        start = self._tick.epoch + (ring[0][0] if ring else self._tick.end_s)
        return Track(self._layouts[source], channels, start, [piece[rows] for _, piece in ring])

    def _write(self, capture: Capture) -> None:
        folder = self._site.state_dir / FOLDER_NAME
        try:
            if enforce_quota(folder, self._settings.quota_mb * 1e6 - capture.size_bytes):
                log.info("black box: %s", write_capture(folder, capture))
            else:
                log.warning("black box: a capture is larger than black_box.quota_mb")
            self.error = None
        except Exception as error:
            log.warning("black box: %s", error)
            self.error = f"black box: {error}"
        self._written += 1
