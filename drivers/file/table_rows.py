"""Parses the body of a table, a batch of lines at a time."""

import csv
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from drivers.cells import TOTAL_ROW, number, split
from drivers.file.damage import Damage
from drivers.file.markers import MARKER_WORD, marked, marker_numbers
from drivers.file.options import FileOptions
from drivers.file.quality import is_bad, quality_columns
from drivers.file.states import States
from drivers.file.table_settings import key_of
from drivers.file.table_shape import Kind, Shape
from drivers.source import Samples

_MOST_LINES_IN_A_CELL = 10
_JUDGED = 200
_MARKED = "a cell marks a value as missing or over the range, so it is unknown"


@dataclass(frozen=True, slots=True)
class Rows:
    """One batch: numbers of shape (columns, rows), and the stamp and line number of each row."""

    numbers: Samples
    stamps: Sequence[str]
    lines: Sequence[int]
    texts: Sequence[Sequence[str]] = ()
    """The cells of the columns that were asked for as text."""

    def only(self, rows: list[int]) -> "Rows":
        """The same batch with these rows alone."""
        return Rows(
            self.numbers[:, rows],
            [self.stamps[row] for row in rows] if self.stamps else (),
            [self.lines[row] for row in rows],
            [[cells[row] for row in rows] for cells in self.texts],
        )


class RowParser:
    """Clean batches go through NumPy's parser. Any other is taken cell by cell."""

    def __init__(
        self,
        shape: Shape,
        times: tuple[int, ...],
        options: FileOptions,
        damage: Damage,
        texts: tuple[int, ...] = (),
        fraction: int | None = None,
    ) -> None:
        """With `texts`, the only numbers read are the times and their column of fractions."""
        self._texts = texts
        self._states = States(options.states)
        self._shape = shape
        self._options = options
        self._damage = damage
        self._timed = bool(times)
        columns = shape.columns
        self._stamped = times if times and columns[times[-1]].kind != Kind.NUMBER else ()
        self._names = set(filter(None, shape.header))
        self._numeric = [
            i
            for i, column in enumerate(columns)
            if column.kind in (Kind.NUMBER, Kind.EMPTY) and (i in (*times, fraction) or not texts)
        ]
        self._numeric = [i for i in self._numeric if i not in shape.aside]
        samples = {
            i: np.array(
                [number(cell, shape.thousands) for cell in columns[i].cells[:_JUDGED]], float
            )
            for i in self._numeric
            if i not in (*times, fraction)
        }
        self._qualities = {
            position: [i for i in span if i != position and i in (*samples, *texts[-1:])]
            for position, span in quality_columns(shape).items()
            if position not in texts
        }
        given = [] if options.unknown_value is None else [options.unknown_value]
        self._markers = {i: np.r_[marker_numbers(sample), given] for i, sample in samples.items()}
        # Among measured values, `Off` is a channel that was switched off, and not 0.
        self._measured = {
            i for i, sample in samples.items() if (sample[np.isfinite(sample)] % 1).any()
        }
        self._keys = {setting.key for setting in shape.instrument.settings} - {""}

    def parse(self, lines: list[str], first_line: int) -> Rows:
        rows = self._parse(lines, first_line)
        for index, markers in self._markers.items():
            values = rows.numbers[index]
            if (found := marked(values, markers)).any():
                row, name = int(found.argmax()), self._shape.columns[index].name or index
                place = f"line {rows.lines[row]}, column {name}, {values[row]:g}"
                self._damage.note(_MARKED, place, int(found.sum()))
                values[found] = np.nan
        return rows

    def _parse(self, lines: list[str], first_line: int) -> Rows:
        if not (self._texts or self._options.states or self._qualities):
            with suppress(ValueError, IndexError):
                return self._clean(lines, first_line)
        rows, line_numbers = self._split(lines, first_line)
        self._empty_bad_cells(rows, line_numbers)
        numbers = np.full((len(self._shape.columns), len(rows)), np.nan)
        columns = list(zip(*rows, strict=True))
        for index in self._numeric if rows else ():
            numbers[index] = self._numbers(columns[index], index, line_numbers)
        stamps = [" ".join(row[index].strip() for index in self._stamped) for row in rows]
        return Rows(numbers, stamps, line_numbers, [columns[i] for i in self._texts if rows])

    def _empty_bad_cells(self, rows: list[list[str]], line_numbers: list[int]) -> None:
        for position, judged in self._qualities.items():
            for row, line_number in zip(rows, line_numbers, strict=True):
                if is_bad(row[position]):
                    place = f"line {line_number}, {row[position][:40]!r}"
                    self._damage.note("a value's quality is not good, so it is unknown", place)
                    for index in judged:
                        row[index] = ""

    def _clean(self, lines: list[str], first_line: int) -> Rows:
        """Raises `ValueError` or `IndexError` unless each line is a full row of plain numbers."""
        shape, text = self._shape, "\n".join(lines)
        separator, width = shape.separator, len(shape.columns)
        if '"' in text or (shape.thousands and shape.thousands in text.replace(separator, "")):
            raise ValueError("quotes or grouped digits")
        cells = text.count(separator) + len(lines) - (text + "\n").count(separator + "\n")
        if separator == " " or cells != width * len(lines) or "" in lines:
            raise ValueError("ragged rows")
        plain = text.replace(",", ".").split("\n") if separator != "," else lines
        numbers = np.full((width, len(lines)), np.nan)
        numbers[self._numeric] = np.loadtxt(
            plain, delimiter=separator, comments=None, usecols=self._numeric, ndmin=2
        ).T
        parts = ([line.split(separator, i + 1)[i] for line in lines] for i in self._stamped)
        stamps = list(map(" ".join, zip(*parts, strict=True)))
        return Rows(numbers, stamps, range(first_line, first_line + len(lines)))

    def _split(self, lines: list[str], first_line: int) -> tuple[list[list[str]], list[int]]:
        shape = self._shape
        rows, line_numbers = [], []
        taken = iter(enumerate(lines, first_line))
        for line_number, line in taken:
            if line.startswith(("# ", "```")) or line == "#":
                continue
            # In a single column, an empty line is how an empty cell is written.
            if not line.strip(" ") and len(shape.columns) > 1:
                continue
            if '"' in line or shape.separator == " ":
                row = self._quoted(line, (more for _, more in taken), line_number)
            else:
                row = line.split(shape.separator)
            if self._is_sample(row, line_number):
                rows.append(self._fitted(row, line_number))
                line_numbers.append(line_number)
        return rows, line_numbers

    def _quoted(self, line: str, following: Iterator[str], line_number: int) -> list[str]:
        """A quoted cell may hold line ends, so this takes as many lines as the row needs."""
        lines = chain([line], following)
        try:
            return next(split(_at_most(lines), self._shape.separator))
        except csv.Error:
            raise self._options.refusal(f"line {line_number}: a quote is never closed") from None

    def _is_sample(self, row: list[str], line_number: int) -> bool:
        row = [cell for i, cell in enumerate(row) if i not in self._shape.aside]
        label = next(filter(None, row), "").strip()
        if label.startswith("***"):
            return bool(MARKER_WORD.fullmatch(label))
        if not label:
            return not self._timed
        if not label[0].isalpha():
            return True
        cells = tuple(map(str.strip, row))
        if cells == self._shape.header or TOTAL_ROW.match(label):
            return False
        first_is_text = self._shape.columns[0].kind == Kind.TEXT
        if not first_is_text and key_of(row[0]) in self._keys - {
            key_of("".join(self._shape.header[:1]))
        }:
            self._damage.note("settings are repeated, and left out", f"line {line_number}")
            return False
        if len(self._names.intersection(cells)) > 1:
            raise self._options.refusal(
                f"line {line_number}: a second header with other columns: split the file there"
            )
        if self._timed and not any(cell[:1].isdigit() for cell in cells):
            self._damage.note("a row of text is left out", f"line {line_number}, {label[:40]!r}")
            return False
        return True

    def _fitted(self, row: list[str], line_number: int) -> list[str]:
        width, place = len(self._shape.columns), f"line {line_number}"
        if len(row) == width:
            return row
        if any(map(str.strip, row[width:])):
            self._damage.note("a row has too many cells, so its values are unknown", place)
            return [cell if i in self._stamped else "" for i, cell in enumerate(row[:width])]
        if any(column.kind == Kind.NUMBER for column in self._shape.columns[len(row) :]):
            self._damage.note("a row has too few cells, so its last values are unknown", place)
        return row[:width] + [""] * (width - len(row))

    def _numbers(self, cells: Sequence[str], index: int, line_numbers: list[int]) -> list[float]:
        thousands = self._shape.thousands
        if not (thousands or self._options.states) and "_" not in "".join(cells):
            with suppress(ValueError):
                return [float(cell.replace(",", ".") or "nan") for cell in cells]
        read = number if index in self._measured else self._states.value
        known = {cell: read(cell, thousands) for cell in set(cells)}
        values = [known[cell] for cell in cells]
        if None in values:
            row, name = values.index(None), self._shape.columns[index].name or index
            place = f"line {line_numbers[row]}, column {name}, {cells[row][:40]!r}"
            marker = MARKER_WORD.fullmatch(cells[row].strip())
            what = _MARKED if marker else "a cell is not a number, so it is unknown"
            self._damage.note(what, place, values.count(None))
        return [math.nan if value is None else value for value in values]


def _at_most(lines: Iterator[str]) -> Iterator[str]:
    for count, line in enumerate(lines):
        if count == _MOST_LINES_IN_A_CELL:
            raise csv.Error
        yield line
