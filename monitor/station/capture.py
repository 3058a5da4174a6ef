"""A black-box capture on disk: recordings, and a site file with which `analyze` replays them."""

import json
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
from monitor.config.site import Site
from monitor.events import Alarm, rfc3339
from monitor.station import learned

FOLDER_NAME = "black-box"
FORMAT_VERSION = 1
_DRAFT_NAME = "unfinished"
_CAPTURE_NAME = re.compile(r"\d{8}T\d{6}\.\d{3}Z_.*")
# Enough for a sample as a float in WAV, or as compressed text with its time.
_BYTES_A_SAMPLE = {".wav": 4, ".csv.gz": 12}
_BYTES_BESIDE_SAMPLES = 20_000


@dataclass
class Track:
    """Some channels of one source, as consecutive pieces from the Unix time `start`."""

    layout: Layout
    channels: list[int]
    start: float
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

    @property
    def size_bytes(self) -> int:
        """At most about this much on disk."""
        samples = sum(
            _BYTES_A_SAMPLE[track.suffix] * piece.size
            for track in self.tracks.values()
            for piece in track.pieces
        )
        return samples + sum(map(len, self.learned.values())) + _BYTES_BESIDE_SAMPLES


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
        tables["sources"][source] = _write_track(draft / f"source-{number}{track.suffix}", track)
    for asset, state in capture.learned.items():
        learned.LearnedStore(draft / learned.FOLDER_NAME).write(asset, state)
    (draft / "site.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    about = {"format": FORMAT_VERSION, "alarm": alarm.payload()}
    (draft / "capture.json").write_text(json.dumps(about, indent=1), encoding="utf-8")
    stamp = re.sub("[-:]", "", rfc3339(alarm.time))
    name = "_".join([stamp, re.sub(r"[^\w-]", "-", alarm.asset)[:40], alarm.code])
    # Ids that differ only in punctuation can come to the same name.
    while (folder / name).exists():
        name += "+"
    return draft.rename(folder / name) / "site.toml"


def _write_track(path: Path, track: Track) -> dict[str, Any]:
    layout = Layout(track.layout.rate_hz, tuple(map(str, track.channels)))
    with closing(open_writer(path, layout)) as writer:
        writer.write(track.start, np.concatenate(track.pieces, axis=1, dtype=np.float64), False)
    timing = (
        {"start": rfc3339(track.start)} if path.suffix == ".wav" else {"rate_hz": layout.rate_hz}
    )
    filtered = {"sinc3": True} if track.layout.sinc3 else {}
    return {"driver": "file", "path": path.name, **timing, **filtered}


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
