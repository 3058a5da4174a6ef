"""Recordings in files: CSV, WAV, FLAC, COMTRADE and serial captures, one module a format."""

import math
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from drivers.ad7714_frames import FRAME_BYTES, FrameDecoder
from drivers.file.capture import Capture
from drivers.file.change_columns import lacks_names, looks_like_changes
from drivers.file.changes import ChangeLog
from drivers.file.comtrade import Comtrade, companion
from drivers.file.damage import Damage
from drivers.file.options import (
    MAX_CHANNELS,
    MAX_FILE_BYTES,
    MAX_RATE_HZ,
    MAX_VALUES_A_SECOND,
    MIN_RATE_HZ,
    FileOptions,
)
from drivers.file.reading import head
from drivers.file.riff import RIFF_MAGICS
from drivers.file.sound import Sound
from drivers.file.table import Table
from drivers.file.table_shape import Kind
from drivers.file.table_text import TableText
from drivers.file.triggered import throw_rows
from drivers.source import Block, Layout, Recording


class Reader(Protocol):
    """One format. Making a reader looks at the head of the file, and refuses a bad one."""

    layout: Layout

    def blocks(self, damage: Damage) -> Iterator[Block]: ...


def _text_reader(options: FileOptions) -> Reader:
    """A table is a log of changes where the keys say so, or its headings plainly do."""
    if throws := throw_rows(options):
        return throws
    text = TableText(options)
    if options.format != "csv" and lacks_names(text):
        raise options.refusal(
            "its column of channels' names is empty, so the rows cannot be told apart"
        )
    if options.channel_column is not None or options.value_column is not None:
        return ChangeLog(text)
    if options.format != "changes" and not options.states:
        plain = not options.format and looks_like_changes(text, plainly=True)
        return ChangeLog(text) if plain else Table(options, text)
    columns = [c for i, c in enumerate(text.shape.columns) if i not in text.times]
    column_for_each = text.times and all(c.kind in (Kind.NUMBER, Kind.EMPTY) for c in columns)
    if looks_like_changes(text) or (options.format == "changes" and not column_for_each):
        return ChangeLog(text)
    return Table(options, text)


_READERS: dict[str, Callable[[FileOptions], Reader]] = {
    "csv": _text_reader,
    "changes": _text_reader,
    "wav": Sound,
    "flac": Sound,
    "comtrade": Comtrade,
    "ad7714": Capture,
}
_SOUND_MAGICS = (*RIFF_MAGICS, b"fLaC", b"riff", b"ID3")
_WORKBOOK_MAGICS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


class FileSource(Recording, FileOptions):
    """A recording, read a block at a time. Damage is logged as a warning, and read past."""

    driver: str = "file"

    def layout(self) -> Layout:
        with self._errors_named():
            layout = replace(self._reader().layout, triggered=self.triggered)
        if self.sinc3 is not None:
            layout = replace(layout, sinc3=self.sinc3)
        if self.clips_at:
            layout = replace(layout, clips_at=self.clips_at)
        return replace(layout, start_time=self.unix_time(self.start)) if self.start else layout

    def blocks(self) -> Iterator[Block]:
        damage, empty = Damage(self.path), True
        with self._errors_named():
            reader = self._reader()
            own_hz = reader.layout.rate_hz
            if self.rate_hz and not math.isclose(own_hz, self.rate_hz, rel_tol=0.01):
                damage.note(f"its own rate is {own_hz:g}, so rate_hz = {self.rate_hz:g} is unused")
            for block in reader.blocks(damage):
                empty = False
                if self.clips_at and (clipped := abs(block.samples) >= self.clips_at).any():
                    block = replace(block, clipped=clipped)
                yield block
        damage.total()
        if empty:
            raise self.refusal("holds no samples")

    def _reader(self) -> Reader:
        status = self.path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise self.refusal("is not a regular file")
        if not status.st_size:
            raise self.refusal("is empty")
        if status.st_size > MAX_FILE_BYTES:
            raise self.refusal(f"larger than the limit of {MAX_FILE_BYTES // 2**40} TiB")
        reader = _READERS[self.format or self._format()](self)
        self._check_limits(reader.layout.rate_hz, len(reader.layout.channels))
        return reader

    def _format(self) -> str:
        start, suffix = head(self.path, 4096), self.path.suffix.lower()
        if start and not start.strip(b"\0") and suffix != ".dat":
            raise self.refusal("begins with zero bytes alone: its data never reached the disk")
        if start.startswith(_SOUND_MAGICS) and suffix == ".gz":
            raise self.refusal("a sound file cannot be read while gzipped: unpack it")
        if suffix in (".wav", ".flac") or (start.startswith(_SOUND_MAGICS) and b"\0" in start):
            return "wav"
        if suffix in (".cfg", ".cff") or (suffix == ".dat" and companion(self.path, ".cfg")):
            return "comtrade"
        if start.startswith(_WORKBOOK_MAGICS):
            raise self.refusal("is a workbook or an archive: save the recording as CSV")
        frames = sum(run.volts.shape[1] for run in FrameDecoder().feed(start))
        if frames * FRAME_BYTES > len(start) / 2:
            raise self.refusal('looks like a serial capture: set format = "ad7714"')
        if start.startswith(b"version https://git-lfs"):
            raise self.refusal("is a Git LFS pointer, not the recording: run `git lfs pull`")
        return "csv"

    def _check_limits(self, rate_hz: float, channels: int) -> None:
        if not 0 < channels <= MAX_CHANNELS:
            raise self.refusal(f"has {channels} channels: the limits are 1 and {MAX_CHANNELS}")
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise self.refusal(
                f"has {rate_hz:g} samples/s: the limits are 1 a day and {MAX_RATE_HZ:.0f} a second"
            )
        if rate_hz * channels > MAX_VALUES_A_SECOND:
            raise self.refusal(f"more than the limit of {MAX_VALUES_A_SECOND:.0f} values a second")

    @contextmanager
    def _errors_named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self.refusal(error.strerror or str(error)) from None
