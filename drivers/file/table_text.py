"""A table in a text file: its shape, and passes over its rows."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from drivers.file import reading
from drivers.file.damage import Damage
from drivers.file.options import FileOptions, rows_a_block
from drivers.file.stamps import DATE, date_order, month_first
from drivers.file.table_rows import RowParser, Rows
from drivers.file.table_shape import Kind, find_shape
from drivers.file.table_time import TimeReader, time_columns
from drivers.source import Samples
from drivers.text import detect_encoding, note_code_page

_HEAD_LINES = 1024


class TableText:
    """Making one looks at the head of the file, and refuses one that holds no table."""

    def __init__(self, options: FileOptions) -> None:
        self.options = options
        path, quiet = options.path, Damage(options.path, quiet=True)
        self._encoding = options.encoding or detect_encoding(reading.head(path), str(path))
        lines = reading.lines(reading.Bytes(path, quiet), self._encoding, quiet)
        self.shape = find_shape(next(reading.batches(lines, _HEAD_LINES), []), options)
        self.times = time_columns(self.shape, options)
        """The positions of the date, if it stands apart, and of the time."""
        self.progress = 0.0
        """The share of the file that the latest pass has read."""
        self._time_options = options
        dates = self.shape.columns[self.times[0]] if self.times else None
        if dates and dates.kind in (Kind.STAMP, Kind.DATE) and not options.date_order:
            order = date_order(dates.cells)
            # The first rows may fit either order, where a later one does not.
            if order not in ("dmy", "mdy") and any(map(DATE.search, dates.cells[:8])):
                order = date_order(stamp for rows in self.rows(quiet) for stamp in rows.stamps)
            if order in ("dmy", "mdy"):
                self._time_options = options.model_copy(update={"date_order": order})
            elif order:
                month_first([order], options)

    def note_encoding(self) -> None:
        if not self.options.encoding:
            note_code_page(self._encoding, str(self.options.path))

    def time_reader(self) -> TimeReader:
        return TimeReader(self.shape, self.times, self._time_options)

    def rows(
        self, damage: Damage, texts: tuple[int, ...] = (), fraction: int | None = None
    ) -> Iterator[Rows]:
        """`texts` are the columns whose cells are wanted as they stand: names, then a value."""
        source = reading.Bytes(self.options.path, damage)
        parser = RowParser(self.shape, self.times, self.options, damage, texts, fraction)
        line = self.shape.lines_above + 1
        lines = islice(reading.lines(source, self._encoding, damage), line - 1, None)
        for batch in reading.batches(lines, rows_a_block(len(self.shape.columns)) // 2):
            rows = parser.parse(batch, line)
            line += len(batch)
            self.progress = source.progress
            if rows.lines:
                yield rows

    def timed(
        self, reader: TimeReader, damage: Damage, texts: tuple[int, ...] = ()
    ) -> Iterator[tuple[Samples, Rows]]:
        """The rows that have a valid time, with their times."""
        for rows in self.rows(damage, texts, reader.fraction[0] if reader.fraction else None):
            if reader.numeric:
                times_s = reader.from_numbers(rows.numbers[self.times[0]])
            else:
                times_s = reader.from_stamps(rows.stamps)
                if reader.fraction:
                    times_s += np.nan_to_num(rows.numbers[reader.fraction[0]]) * reader.fraction[1]
            if not (untimed := np.isnan(times_s)).any():
                yield times_s, rows
                continue
            place = f"line {rows.lines[int(untimed.argmax())]}"
            damage.note("a row without a valid time is left out", place, int(untimed.sum()))
            if not untimed.all():
                yield times_s[~untimed], rows.only(np.flatnonzero(~untimed).tolist())
