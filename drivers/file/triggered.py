"""Another monitor's export with a row for each throw: a time, and a cell for each curve."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from drivers.cells import number, split
from drivers.errors import InputError
from drivers.file import reading
from drivers.file.damage import Damage
from drivers.file.options import FileOptions
from drivers.file.table import TableLayout
from drivers.file.table_shape import find_shape
from drivers.file.table_time import TimeReader, time_columns
from drivers.source import Block, Layout, Samples
from drivers.text import detect_encoding, note_code_page

_HEAD_LINES = 200
_FEWEST_IN_A_CURVE = 12
_MOST_SORTED_CHARACTERS = 300_000_000
_PAUSE_S = 0.4
"""Put between two throws whose coarse times overlap, so that they stay two."""
_CURVE = re.compile(rf"[\[({{]?\s*([-+.\deE]+[,;|\s]+){{{_FEWEST_IN_A_CURVE - 1}}}")
_MARKS_BETWEEN_VALUES = re.compile(r"[;|]|\d\s+[-+\d]")

_Row = tuple[float, int, list[str]]
"""Its time, its line, and its cells."""


def throw_rows(options: FileOptions) -> "ThrowRows | None":
    """The reader of a triggered table whose cells hold curves. None for any other table."""
    if options.triggered:
        path, quiet = options.path, Damage(options.path, quiet=True)
        encoding = options.encoding or detect_encoding(reading.head(path), str(path))
        head = list(islice(reading.lines(reading.Bytes(path, quiet), encoding, quiet), _HEAD_LINES))
        for separator in options.separator or "\t;|,":
            if any(_holds_a_curve(_cells(line, separator)) for line in head):
                return ThrowRows(options, encoding, separator, head)
    if options.only:
        raise options.refusal("`only` needs triggered = true, and a row for each throw")
    return None


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(split([line], separator), [])]
    except csv.Error:
        return [line]


def _holds_a_curve(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(_CURVE.match, cells))


class ThrowRows:
    """The rows may come in any order. An empty cell says that its channel was at rest."""

    def __init__(self, options: FileOptions, encoding: str, separator: str, head: list[str]):
        self._options, self._encoding, self._separator = options, encoding, separator
        if options.rate_hz is None:
            raise options.refusal("each row holds a curve: set rate_hz to its samples a second")
        self._rate_hz = options.rate_hz
        # With one number in place of each curve, this is an ordinary table.
        rows = (_cells(line, separator) for line in head if not line.startswith("sep="))
        plain = ["\t".join("0" if _CURVE.match(c) else c for c in row) for row in rows]
        plain[:0] = [""] * (len(head) - len(plain))
        self._shape = find_shape(plain, options.model_copy(update={"separator": "\t"}))
        self._times = time_columns(self._shape, options)
        if not self._times:
            raise options.refusal("it has no known time column: name one with time_column")
        columns = self._shape.columns
        names = tuple(column.name or str(i) for i, column in enumerate(columns))
        try:
            self._only = {Layout(1.0, names).index(k): v for k, v in options.only.items()}
        except InputError as error:
            raise options.refusal(f"only: {error}") from None
        self._channels = [i for i in range(len(columns)) if i not in self._times]
        self._curves, times_s, origin = self._survey()
        self._first_s, self._in_order = min(times_s), times_s == sorted(times_s)
        text = {
            channel: example[:40]
            for channel, i in enumerate(self._channels)
            if i not in self._curves and (example := next(filter(None, columns[i].cells), ""))
        }
        self.layout: Layout = TableLayout(
            self._rate_hz,
            tuple(names[i] for i in self._channels),
            None if origin is None else origin + self._first_s,
            text,
        )

    def blocks(self, damage: Damage) -> Iterator[Block]:
        if not self._options.encoding:
            note_code_page(self._encoding, str(self._options.path))
        source = reading.Bytes(self._options.path, damage)
        rows = self._rows(source, self._time_reader(), damage)
        for block in self._placed(rows if self._in_order else self._sorted(rows), damage):
            yield replace(block, progress=source.progress)

    def _time_reader(self) -> TimeReader:
        return TimeReader(self._shape, self._times, self._options)

    def _survey(self) -> tuple[set[int], list[float], float | None]:
        """The columns that hold curves, the time of each row, and what those times count from."""
        quiet, reader = Damage(self._options.path, quiet=True), self._time_reader()
        curves: set[int] = set()
        times_s = []
        for time_s, _, cells in self._rows(reading.Bytes(self._options.path, quiet), reader, quiet):
            curves.update(i for i in self._channels if i not in curves and _CURVE.match(cells[i]))
            times_s.append(time_s)
        if not times_s:
            wanted = f" and {self._options.only}" if self._only else ""
            raise self._options.refusal(f"no row has a valid time{wanted}")
        return curves, times_s, reader.origin()

    def _rows(self, source: reading.Bytes, reader: TimeReader, damage: Damage) -> Iterator[_Row]:
        lines = enumerate(reading.lines(source, self._encoding, damage), 1)
        for line, text in islice(lines, self._shape.lines_above, None):
            cells = _cells(text, self._separator)
            if not any(cells) or text.startswith("#") or tuple(cells) == self._shape.header:
                continue
            width = len(self._shape.columns)
            if any(cells[width:]) or text.count('"') % 2:
                damage.note("a row whose cells do not fit the header is left out", f"line {line}")
                continue
            cells += [""] * (width - len(cells))
            if any(cells[i] != wanted for i, wanted in self._only.items()):
                continue
            stamp = " ".join(cells[i] for i in self._times)
            if reader.numeric:
                time_s = reader.from_numbers(np.array([number(stamp)], dtype=float))[0]
            else:
                time_s = reader.from_stamps([stamp])[0]
            if math.isnan(time_s):
                damage.note("a row without a valid time is left out", f"line {line}")
            else:
                yield float(time_s), line, cells

    def _sorted(self, rows: Iterator[_Row]) -> Iterator[_Row]:
        held, characters = [], 0
        for row in rows:
            held.append(row)
            characters += sum(map(len, row[2]))
            if characters > _MOST_SORTED_CHARACTERS:
                raise self._options.refusal("too large to sort: save it with the oldest row first")
        return iter(sorted(held))

    def _placed(self, rows: Iterator[_Row], damage: Damage) -> Iterator[Block]:
        """Throws of different channels that overlap in time share one block."""
        rate_hz, pause = self._rate_hz, math.ceil(_PAUSE_S * self._rate_hz)
        start_s, before = 0.0, None
        pieces: list[tuple[int, int, Samples]] = []
        ends: dict[int, int] = {}
        for time_s, line, cells in rows:
            if cells == before:
                damage.note("a repeated row is left out", f"line {line}")
                continue
            before = cells
            curves = {
                channel: self._curve(cells[i], line, damage)
                for channel, i in enumerate(self._channels)
                if i in self._curves and cells[i].strip("[](){} ")
            }
            first = round((time_s - self._first_s - start_s) * rate_hz)
            if not ends or first > max(ends.values()) + pause:
                if ends:
                    yield self._block(start_s, pieces)
                start_s, first, pieces, ends = time_s - self._first_s, 0, [], {}
            first = max([first, *(ends[channel] + pause for channel in curves.keys() & ends)])
            for channel, curve in curves.items():
                pieces.append((channel, first, curve))
                ends[channel] = first + len(curve)
        if ends:
            yield self._block(start_s, pieces)

    def _block(self, start_s: float, pieces: list[tuple[int, int, Samples]]) -> Block:
        shape = len(self._channels), max(first + len(curve) for _, first, curve in pieces)
        samples, resting = np.zeros(shape), np.ones(shape, dtype=bool)
        for channel, first, curve in pieces:
            samples[channel, first : first + len(curve)] = curve
            resting[channel, first : first + len(curve)] = False
        return Block(start_s, samples, gap=True, resting=resting if resting.any() else None)

    def _curve(self, cell: str, line: int, damage: Damage) -> Samples:
        cell = cell.strip("[](){} ,;|")
        if _MARKS_BETWEEN_VALUES.search(cell):
            values = re.split(r"\s*[;|]\s*|\s+", cell.replace(",", "."))
        else:
            values = cell.split(",")
        try:
            return np.array(values, dtype=float)
        except ValueError:
            damage.note("a value of a curve is not a number, so it is unknown", f"line {line}")
            return np.array([number(value) for value in values], dtype=float)
