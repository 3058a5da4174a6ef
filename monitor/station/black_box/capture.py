"""A black-box capture on disk: recordings, and a site file with which `analyze` replays them."""

import json
import logging
import re
import shutil
from contextlib import closing
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

from drivers.settings import Settings
from drivers.source import Layout
from drivers.writing import open_writer
from monitor.config.asset import Asset
from monitor.config.site import Site, parse_site
from monitor.events import Alarm, rfc3339
from monitor.station import learned
from monitor.station.black_box import memory
from monitor.storage.output_file import OutputFile
from monitor.transport.captures import EpisodeTraces

log = logging.getLogger(__name__)

FOLDER_NAME = "black-box"
FORMAT_VERSION = 2
EPISODES_NAME = "episodes.json"
# A fault that comes and goes must not wear out the flash.
SAME_ALARM_AGAIN_S = 600.0
_DRAFT_NAME = "unfinished"
_CAPTURE_NAME = re.compile(r"\d{8}T\d{6}\.\d{3}Z_.*")
# Enough for a sample as a float in WAV, or as compressed text with its time.
_BYTES_A_SAMPLE = {".wav": 4, ".csv.gz": 12}
_BYTES_BESIDE_SAMPLES = 20_000


@dataclass
class Track:
    """Some channels of one source, as consecutive pieces from `start_s` on the timeline."""

    layout: Layout
    channels: list[int]
    start_s: float
    pieces: list[NDArray[np.float32]]

    @property
    def suffix(self) -> str:
        return ".wav" if float(self.layout.rate_hz).is_integer() else ".csv.gz"


@dataclass
class Capture:
    """An alarm, its asset with the assets that its diagnosis reads, and their samples."""

    alarm: Alarm
    site: Site
    assets: list[tuple[str, Asset]]
    tracks: dict[str, Track]
    learned: dict[str, bytes]
    epoch: float
    """The Unix time of the timeline's zero."""
    checkpoint: memory.Checkpoint | None
    """None where the samples reach back to the start of the run, or no checkpoint was taken."""

    @property
    def size_bytes(self) -> int:
        """About this much on disk, without what the monitors knew."""
        samples = sum(
            _BYTES_A_SAMPLE[track.suffix] * piece.size
            for track in self.tracks.values()
            for piece in track.pieces
        )
        return samples + sum(map(len, self.learned.values())) + _BYTES_BESIDE_SAMPLES


def captures_between(folder: Path, first: float, last: float) -> list[Path]:
    """Those of the alarms that were raised in this time, oldest first."""
    stamps = _stamp(first), _stamp(last)
    named = (path for path in folder.glob("*") if _CAPTURE_NAME.fullmatch(path.name))
    return sorted(path for path in named if stamps[0] <= path.name.partition("_")[0] <= stamps[1])


def enforce_quota(folder: Path, most_bytes: float) -> bool:
    """Delete the oldest captures until the rest fit. False, and nothing deleted, if none can."""
    if most_bytes < 0:
        return False
    captures = sorted(path for path in folder.glob("*") if _CAPTURE_NAME.fullmatch(path.name))
    sizes = [sum(file.stat().st_size for file in path.rglob("*")) for path in captures]
    while sum(sizes) > most_bytes:
        shutil.rmtree(captures.pop(0))
        sizes.pop(0)
    return True


def write_capture(folder: Path, capture: Capture) -> Path:
    """Write a capture, which takes its name only once it is whole. Returns its site file."""
    alarm, draft = capture.alarm, folder / _DRAFT_NAME
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    tables = _site_tables(capture)
    for number, (source, track) in enumerate(capture.tracks.items()):
        path = draft / f"source-{number}{track.suffix}"
        tables["sources"][source] = _write_track(path, track, capture.epoch + track.start_s)
    if _write_memory(draft, capture, tables):
        tables["site"]["memory"] = memory.FILE_NAME
    for asset, state in capture.learned.items():
        learned.LearnedStore(draft / learned.FOLDER_NAME).write(asset, state)
    (draft / "site.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    about = {"format": FORMAT_VERSION, "alarm": alarm.payload()}
    (draft / "capture.json").write_text(json.dumps(about, indent=1), encoding="utf-8")
    name = "_".join([_stamp(alarm.time), re.sub(r"[^\w-]", "-", alarm.asset)[:40], alarm.code])
    # Ids that differ only in punctuation can come to the same name.
    while (folder / name).exists():
        name += "+"
    return draft.rename(folder / name) / "site.toml"


def write_episodes(folder: Path, episodes: list[EpisodeTraces]) -> None:
    """Add to a capture, or replace, the traces of its alarm's episodes."""
    text = json.dumps([episode.model_dump(mode="json") for episode in episodes])
    OutputFile(folder / EPISODES_NAME).write(text.encode())


def _stamp(unix_s: float) -> str:
    return re.sub("[-:]", "", rfc3339(unix_s))


def _write_memory(draft: Path, capture: Capture, tables: dict[str, Any]) -> bool:
    """The samples are worth keeping even where this fails."""
    if capture.checkpoint is None:
        return False
    try:
        site = parse_site(tables, draft / "site.toml")
        starts_s = {source: track.start_s for source, track in capture.tracks.items()}
        assets = [asset.id for _, asset in capture.assets]
        data = capture.checkpoint.file(assets, site, capture.epoch, starts_s)
    except Exception as error:
        log.warning("black box: what the monitors knew cannot be kept: %s", error)
        return False
    (draft / memory.FILE_NAME).write_bytes(data)
    return True


def _write_track(path: Path, track: Track, start: float) -> dict[str, Any]:
    layout = Layout(track.layout.rate_hz, tuple(map(str, track.channels)))
    with closing(open_writer(path, layout)) as writer:
        writer.write(start, np.concatenate(track.pieces, axis=1, dtype=np.float64), False)
    timing = {"start": rfc3339(start)} if path.suffix == ".wav" else {"rate_hz": layout.rate_hz}
    filtered = {"sinc3": True} if track.layout.sinc3 else {}
    clipping = {"clips_at": track.layout.clips_at} if track.layout.clips_at else {}
    return {"driver": "file", "path": path.name, **timing, **filtered, **clipping}


def _site_tables(capture: Capture) -> dict[str, Any]:
    """Only what bears on the judgement. Addresses and secrets stay out of a capture."""
    site, present = capture.site, {asset.id for _, asset in capture.assets}
    head = site.site.model_dump(include={"id", "language", "mains_hz"})
    tables: dict[str, Any] = {"site": head | {"learned": learned.FOLDER_NAME}, "sources": {}}
    if site.alarms:
        tables["alarms"] = {code: _as_given(change) for code, change in site.alarms.items()}
    if windows := [_among(present, _as_given(window)) for window in site.maintenance]:
        tables["maintenance"] = [window for window in windows if window.get("assets") != []]
    for table, asset in capture.assets:
        entry = asset.among(present, _as_given(asset))
        for name, wire in asset.wired().items():
            track = capture.tracks[wire.source]
            given = reduce(getitem, asset.key_of(name), entry)
            given["channel"] = track.channels.index(track.layout.index(wire.channel))
        tables.setdefault(table, []).append(entry)
    return tables


def _as_given(table: Settings) -> dict[str, Any]:
    return table.model_dump(mode="json", exclude_unset=True, exclude_none=True, by_alias=True)


def _among(present: set[str], window: dict[str, Any]) -> dict[str, Any]:
    """Drop the assets that are not in the capture."""
    if window.get("assets"):
        window["assets"] = [name for name in window["assets"] if name in present]
    return window
