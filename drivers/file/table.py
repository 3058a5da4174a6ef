"""CSV and its kin: a table of text with a row for each sample."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from drivers.errors import InputError
from drivers.file.change_columns import looks_like_changes
from drivers.file.damage import Damage
from drivers.file.grid import Grid
from drivers.file.held import Changes, held_blocks, held_rate_hz
from drivers.file.options import BLOCK_VALUES, FileOptions
from drivers.file.pace import Pace, find_pace
from drivers.file.table_axis import (
    advice_without_time,
    channel_columns,
    holds_codes,
    likely_time,
    stated_rate_hz,
)
from drivers.file.table_changes import column_changes, leaves_blanks, written_on_change
from drivers.file.table_header import Heading, with_listed_names
from drivers.file.table_shape import Column, Kind
from drivers.file.table_text import TableText
from drivers.file.table_time import TimeReader, stated_start
from drivers.source import Block, Layout, Samples

log = logging.getLogger(__name__)

_NUMERIC = (Kind.NUMBER, Kind.EMPTY)
_PACE_ROWS, _PACE_STEPS, _MOST_PACE_ROWS = 4000, 12, 500_000
_MOST_EMPTY_ROWS_AT_THE_END = 20
_USUAL_STEPS_MS = (20, 25, 40, 50, 100, 125, 200, 250, 500, 1000)
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?[mkuµмк]?[VAВА]( ?[AD]C)?")
_BRACKETED_UNIT = re.compile(r"\s*(,[^,]*|\(.*\)|\[.*\])$")


@dataclass(frozen=True, slots=True)
class TableLayout(Layout):
    """Names are matched more loosely, and a column of text cannot be wired."""

    text: dict[int, str] = field(default_factory=dict, hash=False)
    """An example cell of each channel that holds no numbers."""
    time_name: str | None = None
    aliases: tuple[tuple[str, ...], ...] = ()
    """For each channel: its cells in the other rows of a header of several."""

    def index(self, channel: int | str) -> int:
        try:
            found = Layout.index(self, channel)
        except InputError as error:
            alike = [i for i, name in enumerate(self.channels) if _alike(name, channel)]
            alike = alike or [
                i for i, names in enumerate(self.aliases) if any(_alike(n, channel) for n in names)
            ]
            if len(alike) != 1:
                aside = f" (the time column {self.time_name!r} is not a channel)"
                raise InputError(f"{error}{'' if self.time_name is None else aside}") from None
            found = alike[0]
        if found in self.text:
            name, cell = self.channels[found], self.text[found]
            raise InputError(f"column {name!r} holds text such as {cell!r}, not numbers")
        if self.time_name is not None and found == channel and self.channels[0] != "0":
            _explain_indexes(self.time_name, self.channels[0])
        return found


@lru_cache(maxsize=256)
def _explain_indexes(time_name: str, first_channel: str) -> None:
    """Once for a table, however many inputs are wired to it by index."""
    log.info("channel 0 is %r: the time column %r is not counted", first_channel, time_name)


def _alike(name: str, wanted: int | str) -> bool:
    def bare(text: str) -> str:
        return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", text)).casefold()

    return isinstance(wanted, str) and bare(wanted) in map(
        bare, (name, _BRACKETED_UNIT.sub("", name))
    )


class Table:
    """The channels are the columns other than date and time, counted from 0."""

    def __init__(self, options: FileOptions, text: TableText | None = None) -> None:
        self._options = options
        self._text = text or TableText(options)
        self._shape, self._times = self._text.shape, self._text.times
        self._channels = channel_columns(self._shape, self._times)
        self._pace: Pace | None = None
        self._maybe_milliseconds = self._on_change = self._blanks = False
        self._stated_hz = None if self._times else stated_rate_hz(self._shape, options)
        if self._times:
            start = self._read_pace(Damage(options.path, quiet=True))
        else:
            start = stated_start(self._shape, options)
        rate_hz = self._pace.rate_hz if self._pace else options.rate_hz or self._stated_hz
        if self._on_change:
            rate_hz = held_rate_hz(options)
        if rate_hz is None:
            stuck = "its times never advance: set rate_hz, or name a column with time_column"
            raise options.refusal(stuck if self._times else advice_without_time(self._shape))
        self.layout = self._layout(rate_hz, start)

    def blocks(self, damage: Damage) -> Iterator[Block]:
        self._text.note_encoding()
        if self._on_change:
            changes = self._changes(self._text.time_reader(), damage)
            yield from held_blocks(changes, len(self._channels), self._options, damage)
            return
        self._note_doubts(damage)
        if self._pace is None:
            blocks = self._counted(damage)
        else:
            grid = Grid(self._pace, self._options, damage)
            batches = _whole_ticks(self._timed(self._text.time_reader(), damage))
            blocks = (block for batch in batches for block in grid.blocks(*batch))
        for block in blocks:
            yield replace(block, progress=self._text.progress)

    def _note_doubts(self, damage: Damage) -> None:
        shape, rate_hz = self._shape, self.layout.rate_hz
        if self._maybe_milliseconds:
            damage.note(
                f"its times have no unit, so rows count as {1 / rate_hz:g} s apart: "
                'set time_unit = "s" or "ms"'
            )
        if self._stated_hz and not math.isclose(self._stated_hz, rate_hz, rel_tol=0.01):
            damage.note(f"its settings say {self._stated_hz:g} samples/s, but rate_hz is used")
        undecided = not self._times and self._options.time_column is None
        if undecided and likely_time(shape) in self._channels:
            damage.note("channel 0 rises evenly: if it is the time, set time_column = 0")
        if not self._options.format and looks_like_changes(self._text):
            damage.note('if each row tells of one channel, set format = "changes"')
        for column in (shape.columns[index] for index in self._channels):
            if column.kind == Kind.TEXT and _WITH_UNIT.fullmatch(cell := _example(column)):
                place = f"column {column.name}, {cell!r}"
                damage.note(
                    "with units in its cells it is not read: give numbers in one unit", place
                )
        if holds_codes(shape, [shape.columns[index] for index in self._channels]):
            damage.note("its values are whole, so they may be codes and not volts: check scale")

    def _layout(self, rate_hz: float, start: float | None) -> Layout:
        columns = [self._shape.columns[index] for index in self._channels]
        headings = [Heading(column.name, column.unit, column.aliases) for column in columns]
        headings = with_listed_names(headings, self._shape.instrument)
        names = tuple(heading.name or str(index) for index, heading in enumerate(headings))
        text = {i: _example(c) for i, c in enumerate(columns) if c.kind not in _NUMERIC}
        time_name = self._shape.columns[self._times[-1]].name if self._times else None
        aliases = tuple(heading.aliases for heading in headings)
        return TableLayout(rate_hz, names, start, text, time_name, aliases, held=self._on_change)

    def _read_pace(self, quiet: Damage) -> float | None:
        """Find the pace from the first rows, and return the time of the very first."""
        options, reader, times_s = self._options, self._text.time_reader(), np.empty(0)
        values = np.empty((len(self._channels), 0))
        for batch, more in self._timed(reader, quiet):
            times_s = np.r_[times_s, batch]
            values = np.hstack([values, more]) if values.size < BLOCK_VALUES else values
            enough = len(times_s) >= _PACE_ROWS and np.count_nonzero(np.diff(times_s)) > _PACE_STEPS
            if enough or len(times_s) >= _MOST_PACE_ROWS:
                break
        if not len(times_s):
            example = _example(self._shape.columns[self._times[0]])
            raise options.refusal(f"no row has a valid time: the first is {example!r}")
        self._pace = find_pace(times_s)
        first_s = times_s[: values.shape[1]]
        if written_on_change(first_s, values, self._pace or find_pace(times_s[::-1]), options):
            self._on_change, self._blanks = True, leaves_blanks(values)
            reader = self._text.time_reader()
            earliest_s = float(self._changes(reader, quiet).rows_s[0])
            return None if (origin := reader.origin()) is None else origin + earliest_s
        steps = np.diff(times_s)
        if (steps < 0).sum() > max(2, (steps > 0).sum() / 2):
            raise options.refusal("the time keeps going back: sort the rows by time, oldest first")
        if self._pace and self._pace.tick_s and np.count_nonzero(steps) == 1:
            self._pace = self._pace_within_ticks(self._pace.tick_s, times_s)
        if self._pace and not self._pace.even and options.rate_hz:
            self._pace = replace(self._pace, rate_hz=options.rate_hz)
        if self._pace and math.isclose(self._pace.rate_hz * 1000, options.rate_hz or 0):
            raise options.refusal(
                'its times fit rate_hz only as milliseconds: set time_unit = "ms"'
            )
        origin = reader.origin()
        if self._pace and origin is None and reader.unit_assumed:
            self._maybe_milliseconds = round(1 / self._pace.rate_hz, 6) in _USUAL_STEPS_MS
        return None if origin is None else origin + float(times_s[0])

    def _pace_within_ticks(self, tick_s: float, times_s: Samples) -> Pace:
        """Rows under only two stamps may fill neither, so their count does not give the rate."""
        rate_hz = self._options.rate_hz or stated_rate_hz(self._shape, self._options)
        if not rate_hz:
            raise self._options.refusal(
                f"its {len(times_s)} rows share two times, which do not give a rate: set rate_hz"
            )
        return Pace(rate_hz, slack_s=2 * tick_s, tick_s=tick_s)

    def _timed(self, reader: TimeReader, damage: Damage) -> Iterator[tuple[Samples, Samples]]:
        for times_s, rows in self._text.timed(reader, damage):
            yield times_s, rows.numbers[self._channels]

    def _changes(self, reader: TimeReader, damage: Damage) -> Changes:
        return column_changes(self._timed(reader, damage), self._blanks, self._options)

    def _counted(self, damage: Damage) -> Iterator[Block]:
        """Blocks timed by the count of rows. A few empty rows at the very end are not samples."""
        count, held = 0, np.empty((len(self._channels), 0))
        for rows in self._text.rows(damage):
            samples = np.hstack([held, rows.numbers[self._channels]])
            known = np.flatnonzero(~np.isnan(samples).all(axis=0))
            end = known[-1] + 1 if len(known) else 0
            if samples.shape[1] - end > _MOST_EMPTY_ROWS_AT_THE_END:
                end = samples.shape[1]
            if end:
                yield Block(count / self.layout.rate_hz, samples[:, :end])
            count, held = count + int(end), samples[:, end:]


def _example(column: Column) -> str:
    return next(filter(None, column.cells), "")[:40]


def _whole_ticks(batches: Iterator[tuple[Samples, Samples]]) -> Iterator[tuple[Samples, Samples]]:
    """The same rows, cut so that those which share a time stay in one batch."""
    held: tuple[Samples, Samples] | None = None
    for times_s, values in batches:
        if held is not None:
            joined = int(np.argmax(np.r_[times_s != held[0][-1], True]))
            held = np.r_[held[0], times_s[:joined]], np.hstack([held[1], values[:, :joined]])
            if joined == len(times_s) and held[1].size < 8 * BLOCK_VALUES:
                continue
            yield held
            times_s, values = times_s[joined:], values[:, joined:]
        held = (times_s, values) if len(times_s) else None
    if held is not None:
        yield held
