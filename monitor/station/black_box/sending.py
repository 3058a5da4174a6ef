"""Answers a hub that asks for a capture, one piece at a time."""

import asyncio
import hashlib
import io
import json
import logging
import shutil
import time
import zlib
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from drivers.source import Recording
from monitor.config.site import Site, load_site
from monitor.station.black_box.capture import (
    EPISODES_NAME,
    FOLDER_NAME,
    SAME_ALARM_AGAIN_S,
    captures_between,
)
from monitor.station.black_box.traces import trace_of
from monitor.transport.captures import CaptureName, CapturePiece, CaptureRequest, Refusal, Traces

log = logging.getLogger(__name__)

_POINTS = 1200
_WRITING_S = 20.0
_ASKED_AGAIN_S = 2.5
_TRIES = 3
_KEPT_S = 120.0
_ENVELOPE_BYTES = 1000
# Measured samples do not shrink by more than this, so a larger capture is not worth packing.
_BEST_COMPRESSION = 4


class _Packed(NamedTuple):
    about: CapturePiece
    data: bytes = b""


class CaptureSender:
    """For one event loop. Packing runs in a thread, so that no alarm waits for it."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._request: CaptureRequest | None = None
        self._answered: tuple[CaptureRequest, float, int] | None = None
        self._packing: tuple[CaptureName, asyncio.Future[_Packed | None]] | None = None
        self._asked_s = 0.0

    def ask(self, request: CaptureRequest) -> None:
        self._request, self._asked_s = request, time.monotonic()

    @property
    def unheard(self) -> bool:
        """Whether the same piece has been asked for again and again, although it was sent."""
        return self._answered is not None and self._answered[2] >= _TRIES

    def piece(self, room_bytes: int, ready: Callable[[], None]) -> CapturePiece | None:
        """The answer that is due, if any. `ready` is called when packing has made one due."""
        request, now_s = self._request, time.monotonic()
        if request is None:
            if now_s - self._asked_s > _KEPT_S:
                self._packing = None
            return None
        name = CaptureName(**vars(request))
        if self._packing and not self._packing[1].done():
            return None
        if not self._packing or self._packing[0] != name:
            work = asyncio.ensure_future(asyncio.to_thread(_pack, self.site, request))
            work.add_done_callback(lambda _: ready())
            self._packing = name, work
            return None
        self._request, packed = None, self._packing[1].result()
        if packed is None or packed.about.refusal:
            self._packing = None
            return packed.about if packed else None
        tries = 0
        if self._answered and self._answered[0] == request:
            # A receipt that crossed the last piece on its way asks for the same again.
            if now_s - self._answered[1] < _ASKED_AGAIN_S:
                return None
            tries = self._answered[2] % _TRIES
        self._answered = request, now_s, tries + 1
        start = request.start if request.digest == packed.about.digest else 0
        data = packed.data[start : start + (room_bytes - _ENVELOPE_BYTES) * 3 // 4]
        if request.part == "traces" and start + len(data) == len(packed.data):
            # When they are next asked for, they may have gained an episode.
            self._packing = None
        return packed.about.model_copy(update={"start": start, "data": data})


def _pack(site: Site, request: CaptureRequest) -> _Packed | None:
    """None while the capture may still be in the making."""
    head = CapturePiece(**vars(CaptureName(**vars(request))))

    def refused(why: Refusal, size_bytes: int = 0) -> _Packed:
        return _Packed(head.model_copy(update={"refusal": why, "size_bytes": size_bytes}))

    try:
        raised, folder = _find(site.state_dir / FOLDER_NAME, request)
        young = 0 <= time.time() - request.time < site.black_box.after_s + _WRITING_S
        if young and request.time - raised > 0.002:
            return None
        if folder is None:
            return refused("none")
        head.name, most_bytes = folder.name, request.most_bytes
        if request.part == "traces":
            data = zlib.compress(_traces(folder, request.asset, raised).model_dump_json().encode())
        else:
            most_bytes = min(most_bytes, int(site.black_box.send_max_mb * 1e6))
            files = sorted(path for path in folder.rglob("*") if path.is_file())
            if (
                size := sum(file.stat().st_size for file in files)
            ) > _BEST_COMPRESSION * most_bytes:
                return refused("too_large", size)
            data = _archive(folder, files)
    except Exception as error:
        log.warning("black box: a capture cannot be sent: %s", error)
        return refused("unreadable")
    if len(data) > most_bytes:
        return refused("too_large", len(data))
    head.digest, head.size_bytes = hashlib.sha256(data).hexdigest(), len(data)
    return _Packed(head, data)


def _find(folder: Path, name: CaptureName) -> tuple[float, Path | None]:
    """The capture of this raise, or of the earlier one that spared it a capture, with its time."""
    for path in reversed(
        captures_between(folder, name.time - SAME_ALARM_AGAIN_S, name.time + 0.002)
    ):
        if path.name.rstrip("+").endswith(name.code):
            alarm = json.loads((path / "capture.json").read_bytes())["alarm"]
            if (alarm["asset"], alarm["code"]) == (name.asset, name.code):
                return datetime.fromisoformat(alarm["time"]).timestamp(), path
    return 0.0, None


def _traces(folder: Path, asset_id: str, raised: float) -> Traces:
    site = load_site(folder / "site.toml")
    wires = next(asset for _, asset in site.assets() if asset.id == asset_id).wired()
    traces = {}
    for source in {wire.source for wire in wires.values()}:
        recording = site.sources[source]
        assert isinstance(recording, Recording)
        layout = recording.layout()
        own = {name: wire for name, wire in wires.items() if wire.source == source}
        rows = [layout.index(wire.channel) for wire in own.values()]
        blocks = [block.samples[rows].astype(np.float32) for block in recording.blocks()]
        start_s = (layout.start_time or raised) - raised
        for (name, wire), row in zip(own.items(), np.concatenate(blocks, axis=1), strict=True):
            traces[name] = trace_of(name, wire, row, layout.rate_hz, start_s, _POINTS)
    listed = folder / EPISODES_NAME
    episodes = json.loads(listed.read_bytes()) if listed.exists() else []
    return Traces(raised=raised, inputs=[traces[name] for name in wires], episodes=episodes)


def _archive(folder: Path, files: list[Path]) -> bytes:
    """Its entries have no dates, so it is the same after a restart, and a transfer goes on."""
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for file in files:
            entry = ZipInfo(f"{folder.name}/{file.relative_to(folder).as_posix()}")
            entry.compress_type, entry.external_attr = ZIP_DEFLATED, 0o644 << 16
            with file.open("rb") as source, archive.open(entry, "w") as target:
                shutil.copyfileobj(source, target)
    return buffer.getvalue()
