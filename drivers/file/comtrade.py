"""COMTRADE records: a .cfg with its .dat, or both in one .cff."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.cells import number
from drivers.errors import InputError
from drivers.file import reading
from drivers.file.comtrade_config import DATA_TYPES, parse_config
from drivers.file.damage import Damage
from drivers.file.grid import Grid
from drivers.file.options import FileOptions, rows_a_block
from drivers.file.pace import Pace, find_pace
from drivers.source import Block, Layout, Samples
from drivers.text import decode_text

_MAX_CONFIG_BYTES = 4 * 2**20
_SECTION = re.compile(rb"--- *file type: *([a-z]+)[^\r\n]*--- *\r?\n", re.IGNORECASE)
_MISSING_STAMP = 0xFFFFFFFF


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in any letter case."""
    exact = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    if found := next((other for other in exact if other.is_file()), None):
        return found
    wanted = exact[0].name.casefold()
    return next((other for other in path.parent.iterdir() if other.name.casefold() == wanted), None)


class Comtrade:
    """The analog channels come first, in the file's own units, and then the contacts as 0 or 1."""

    def __init__(self, options: FileOptions) -> None:
        self._options = options
        name, text, self._data_path, self._data_offset = self._locate()
        self._config = config = parse_config(text, name, options)
        self._rates_hz = np.array([rate_hz for rate_hz, _ in config.stretches])
        self._pace = self._find_pace()
        names = [analog.name for analog in config.analogs] + list(config.contacts)
        channels = tuple(name or str(index) for index, name in enumerate(names))
        self.layout = Layout(self._pace.rate_hz, channels, config.start_time)

    def blocks(self, damage: Damage) -> Iterator[Block]:
        source = reading.Bytes(self._data_path, damage, self._data_offset)
        if self.layout.start_time is None and not self._options.start:
            damage.note("its start time cannot be read: set start, to align it with other files")
        grid = Grid(self._pace, self._options, damage)
        for times_s, values in self._timed(source, damage):
            for block in grid.blocks(times_s, values):
                yield replace(block, progress=source.progress)

    def _locate(self) -> tuple[str, str, Path, int]:
        """The name and text of the configuration, and the file and offset of the data."""
        options, path = self._options, self._options.path
        if path.suffix.lower() == ".dat":
            config_path, data_path = companion(path, ".cfg"), path
        else:
            config_path, data_path = path, companion(path, ".dat") or path
        if config_path is None:
            raise options.refusal("there is no .cfg file of the same name beside it")
        head, name = reading.head(config_path, _MAX_CONFIG_BYTES), str(config_path)
        marks = list(_SECTION.finditer(head))
        kinds = [mark[1].upper() for mark in marks]
        if b"CFG" in kinds and b"DAT" in kinds[kinds.index(b"CFG") :]:
            begins, ends = marks[kinds.index(b"CFG") :][:2]
            text = decode_text(head[begins.end() : ends.start()], name, options.encoding)
            return name, text, path, marks[kinds.index(b"DAT")].end()
        if path.suffix.lower() == ".cff":
            raise options.refusal("a .cff file needs a CFG section and then a DAT section")
        if data_path == config_path:
            raise options.refusal("there is no .dat file of the same name beside it")
        return name, decode_text(head, name, options.encoding), data_path, 0

    def _find_pace(self) -> Pace:
        if self._rates_hz.all():
            fastest_hz, slowest_hz = float(self._rates_hz.max()), float(self._rates_hz.min())
            return Pace(fastest_hz, even=fastest_hz == slowest_hz, long_step_s=1 / slowest_hz)
        quiet = Damage(self._data_path, quiet=True)
        source = reading.Bytes(self._data_path, quiet, self._data_offset)
        times_s, _ = next(self._timed(source, quiet), (np.empty(0), None))
        if pace := find_pace(times_s):
            return pace
        raise self._options.refusal("has neither a sample rate nor time stamps that advance")

    def _timed(self, source: reading.Bytes, damage: Damage) -> Iterator[tuple[Samples, Samples]]:
        config, count = self._config, 0
        declared = config.stretches[-1][1] or 2**62
        read = self._binary if DATA_TYPES[config.data_type] else self._ascii
        scales = np.array([analog.scale for analog in config.analogs])[:, None]
        offsets = np.array([analog.offset for analog in config.analogs])[:, None]
        for stamps, analogs, contacts in read(source, damage):
            wanted = max(0, min(len(stamps), declared - count))
            times_s = self._times(count, stamps[:wanted])
            values = np.vstack([analogs * scales + offsets, contacts])[:, :wanted]
            count += len(stamps)
            if (timed := np.isfinite(times_s)).any():
                yield times_s[timed], values[:, timed]
        if count < config.stretches[-1][1]:
            damage.cut_short(f"after sample {count} of {declared}")
        # Recorders that number their samples from 0 write one more than they declare.
        elif count > declared + 1:
            damage.note(f"holds {count} samples, and only the {declared} declared are used")

    def _times(self, first: int, stamps: Samples) -> Samples:
        if not self._rates_hz.all():
            return stamps * self._config.stamp_s
        ends = np.array([0, *(last for _, last in self._config.stretches)])
        starts_s = np.r_[0, np.cumsum(np.diff(ends) / self._rates_hz)]
        rows = first + np.arange(len(stamps))
        stretch = np.searchsorted(ends[1:-1], rows, "right")
        return np.asarray(starts_s[stretch] + (rows - ends[stretch]) / self._rates_hz[stretch])

    def _binary(self, source: reading.Bytes, damage: Damage) -> Iterator[tuple[Samples, ...]]:
        config, rest = self._config, b""
        sample = np.dtype(DATA_TYPES[config.data_type])
        record = np.dtype(
            [
                ("number", "<u4"),
                ("stamp", "<u4"),
                ("analogs", sample, (len(config.analogs),)),
                ("contacts", "u1", (2 * -(-len(config.contacts) // 16),)),
            ]
        )
        for piece in source:
            data = rest + piece
            records = np.frombuffer(data, record, len(data) // record.itemsize)
            rest = data[records.nbytes :]
            self._check_numbering(records["number"])
            with np.errstate(invalid="ignore"):
                analogs = records["analogs"].T.astype(float)
            if sample.kind == "i" and not config.first_revision:
                analogs[analogs == np.iinfo(sample).min] = np.nan
            if sample.kind == "f":
                analogs[analogs <= np.finfo(sample).min * 0.9999] = np.nan
            bits = np.unpackbits(records["contacts"], axis=1, bitorder="little")
            stamps = np.where(records["stamp"] == _MISSING_STAMP, np.nan, records["stamp"])
            yield stamps, analogs, bits[:, : len(config.contacts)].T.astype(float)

    def _check_numbering(self, numbers: np.ndarray) -> None:
        """Records cut at the wrong size would be read as noise. Their numbers give that away."""
        steps = np.diff(numbers[numbers > 0].astype(np.int64))
        if len(steps) > 2 and np.mean((steps == 1) | (steps == 0)) < 0.5:
            raise InputError(
                f"{self._data_path}: its samples are not numbered in order, so it does not match "
                "the channels and data type of its configuration"
            )

    def _ascii(self, source: reading.Bytes, damage: Damage) -> Iterator[tuple[Samples, ...]]:
        analog_end = 2 + len(self._config.analogs)
        width, line = analog_end + len(self._config.contacts), 0
        lines = reading.lines(source, "latin-1", damage)
        for batch in reading.batches(lines, rows_a_block(width) // 2):
            rows = []
            for text in batch:
                line += 1
                if text.strip(" \x1a"):
                    rows.append(self._ascii_row(text, width, f"data line {line}", damage))
            table = np.array(rows, dtype=float).reshape(-1, width).T
            analogs = table[2:analog_end]
            yield (
                table[1],
                np.where(analogs == self._config.missing_in_ascii, np.nan, analogs),
                table[analog_end:],
            )

    def _ascii_row(self, text: str, width: int, place: str, damage: Damage) -> list[float | None]:
        cells = text.rstrip(" \x1a").split(",")
        if len(cells) < width or any(cells[width:]):
            damage.note(f"a row does not have {width} cells, so its values are unknown", place)
            return [None] * width
        try:
            return list(map(float, cells[:width]))
        except ValueError:
            values = [number(cell) for cell in cells[:width]]
        if None in values[1:]:
            damage.note("a cell is not a number, so it is unknown", place)
        return values
