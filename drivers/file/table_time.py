"""Finds the time column of a table, and reads its cells as seconds."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from drivers.cells import number
from drivers.errors import InputError
from drivers.file.options import FileOptions
from drivers.file.stamps import StampReader, month_first
from drivers.file.table_shape import Column, Kind, Shape
from drivers.source import Layout, Samples

_UNIT_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 86400.0}
_UNIT_WORDS = {
    "s": "s|secs?|seconds?|с|c|сек|секунд[иы]?",
    "ms": "ms|msec|millis|milliseconds?|мс",
    "us": "us|µs|μs|usec|micros|microseconds?|мкс",
    "ns": "ns|nanoseconds?|нс",
    "min": "min|minutes?|хв|мин",
    "h": "h|hours?|год|ч",
}
_TIME_WORDS = "t|ts|time|times|timestamp|stamp|datetime|date|elapsed|epoch|unix|unixtime|uptime"
_TIME_WORD = re.compile(f"{_TIME_WORDS}|часу?|время|времени|дата|т")
_FILLER = re.compile("utc|local|rel|relative|abs|absolute|in|since|from|start|sample|offset|і|и")
_ZONE = re.compile(r"\b(?:UTC|GMT)(?: ?([-+−]) ?(\d\d?)(?::?(\d\d))?)?(?![A-Za-z])|\bEES?T\b")
_ZONE_NAME = re.compile(r"[A-Z][a-z]+/[A-Z]\w+")
_UNIX_TIMES_S = (9e8, 4.1e9)
_SPREADSHEET_DAYS = (36526, 73050)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_LONGEST_RECORDING_S = 1e9


def time_columns(shape: Shape, options: FileOptions) -> tuple[int, ...]:
    """The positions of the date, if it stands apart, and of the time. Empty where there is none."""
    columns, wanted = shape.columns, options.time_column
    if wanted is False:
        return ()
    if wanted is not None:
        try:
            time = Layout(1.0, tuple(column.name for column in columns)).index(wanted)
        except InputError as error:
            raise options.refusal(f"time_column: {error}") from None
    else:
        found = [i for i, column in enumerate(columns) if column.kind == Kind.STAMP]
        found += [i for i, column in enumerate(columns) if _is_named_time(column, shape)]
        found += [i for i, column in enumerate(columns[:2]) if _mentions_time(column, shape)]
        found += [i for i, column in enumerate(columns) if _is_daily(column)]
        found += [i for i in _first_column(shape) if _is_axis(columns[i], shape)]
        if not found:
            return ()
        time = min(found, key=lambda position: columns[position].kind == Kind.DATE)
    stated_s = shape.instrument.intervals_s()
    unit = options.time_unit or _unit(heading_words(columns[time]))
    if stated_s and not unit and counts_rows(columns[time], shape) and stated_s[0] != 1:
        return ()
    dates = [i for i, column in enumerate(columns) if column.kind == Kind.DATE and i != time]
    return (dates[0], time) if dates and columns[time].kind == Kind.STAMP else (time,)


def even_step(column: Column, shape: Shape) -> float | None:
    """How much a column rises from row to row, where it does so evenly."""
    steps = _steps(column, shape) if column.kind == Kind.NUMBER else np.empty(0)
    if len(steps) < 2 or not 0 < steps.max() < 1.5 * steps.min():
        return None
    return float(steps.mean()) / shape.sample_step


def counts_rows(column: Column, shape: Shape) -> bool:
    # `1.0` is likelier a second than a count, unless the settings give the time between rows.
    whole = r"\d+([.,]0+)?" if shape.instrument.intervals_s() else r"\d+"
    cells = (cell for cell in column.cells if cell and number(cell) is not None)
    return even_step(column, shape) == 1 and all(re.fullmatch(whole, cell) for cell in cells)


def _first_column(shape: Shape) -> list[int]:
    return [i for i in range(len(shape.columns)) if i not in shape.aside][:1]


def _is_axis(column: Column, shape: Shape) -> bool:
    """Whether a first column is time by an instrument's name for it, its unit, or its step."""
    steps, instrument = _steps(column, shape), shape.instrument
    if column.kind != Kind.NUMBER or not (steps > 0).sum() > 10 * (steps < 0).sum():
        return False
    if instrument.text("xdimension|hunit|xunits?").casefold().startswith(("freq", "hz")):
        return False
    if _unit(_words(column.unit)):
        return True
    if counts_rows(column, shape):
        return False
    step = float(steps.mean()) / shape.sample_step
    if any(math.isclose(step, stated_s, rel_tol=0.05) for stated_s in instrument.intervals_s()):
        return True
    unnamed = not column.name and instrument.has("timebase|horizontalscale")
    return unnamed or (_words(column.name) in (["x", "value"], ["x", "axis"]) and not column.unit)


def _zone(columns: Iterable[Column], shape: Shape, options: FileOptions) -> tzinfo:
    """A zone in the heading of the times, or among the settings, is that of the times."""
    headings = [text for c in columns for text in (c.name, c.unit, *c.aliases)]
    for text in (*headings, shape.instrument.text("(time)?zone|часовийпояс|часовойпояс")):
        if match := _ZONE.search(text.replace("_", " ").upper()):
            hours = {"EET": 2, "EEST": 3}.get(match[0]) or int(match[2] or 0)
            offset = timedelta(hours=hours, minutes=int(match[3] or 0))
            with suppress(ValueError):
                return timezone(offset if match[1] in ("+", None) else -offset)
        if match := _ZONE_NAME.search(text):
            with suppress(LookupError, ValueError, OSError):
                return ZoneInfo(match[0])
    return options.zone


def stated_start(shape: Shape, options: FileOptions) -> float | None:
    """The Unix time that the settings give, where it can be read in only one way."""
    text = shape.instrument.start()
    with suppress(InputError):
        stamps = StampReader(_zone((), shape, options), month_first([text], options))
        seconds = stamps.seconds(text)
        return stamps.origin + seconds if stamps.origin is not None else None
    return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())


def heading_words(column: Column) -> list[str]:
    """The words of a column's name and unit, in lower case."""
    names = (name for name in column.aliases if any(map(_TIME_WORD.fullmatch, _words(name))))
    return _words(" ".join((column.name, column.unit, *names)))


def _unit(words: list[str]) -> str | None:
    spellings = _UNIT_WORDS.items()
    return next((u for word in words for u, known in spellings if re.fullmatch(known, word)), None)


def _is_named_time(column: Column, shape: Shape) -> bool:
    names = (column.name, *column.aliases)
    return any(_means_time(_words(name), column, shape) for name in names)


def _mentions_time(column: Column, shape: Shape) -> bool:
    """A name such as `log_time` may also be that of a measured time, which would not only rise."""
    words = [word for word in _words(column.name) if len(word) > 2]
    if not any(map(_TIME_WORD.fullmatch, words)):
        return False
    steps = _steps(column, shape)
    return len(steps) > 2 and bool((steps > 0).all())


def _is_daily(column: Column) -> bool:
    dates = [cell for cell in column.cells if cell]
    return column.kind == Kind.DATE and len(set(dates)) == len(dates) > 2


def _numbers(column: Column, shape: Shape) -> Samples:
    values = np.array([number(cell, shape.thousands) for cell in column.cells], dtype=float)
    return np.asarray(values[np.isfinite(values)])


def _steps(column: Column, shape: Shape) -> Samples:
    return np.diff(_numbers(column, shape))


def _means_time(words: list[str], column: Column, shape: Shape) -> bool:
    known = (_TIME_WORD.fullmatch(w) or _FILLER.fullmatch(w) or _unit([w]) for w in words)
    if not words or not all(known) or all(map(_FILLER.fullmatch, words)):
        return False
    if any(len(word) > 3 and _TIME_WORD.fullmatch(word) for word in words) or "час" in words:
        return column.kind != Kind.EMPTY
    # A short name may be a temperature or a phase: it is time only if it rises.
    steps = _steps(column, shape)
    timely = _TIME_WORD.fullmatch(words[0]) or len(words[0]) > 1 or words == ["s"]
    return bool(timely) and (steps > 0).sum() > 10 * (steps < 0).sum()


class TimeReader:
    """Reads the time cells of one pass over a table."""

    def __init__(self, shape: Shape, positions: tuple[int, ...], options: FileOptions) -> None:
        self._options, self._shape = options, shape
        self.fraction: tuple[int, float] | None = None
        """The position and unit of a column that holds the stamps' parts of a second."""
        self._stamps: StampReader | None = None
        column = shape.columns[positions[-1]]
        self.unit_assumed = False
        """The times are bare numbers, and neither the file nor its keys give their unit."""
        if column.kind in (Kind.STAMP, Kind.DATE):
            order = month_first(shape.columns[positions[0]].cells, options)
            zone = _zone((shape.columns[i] for i in positions), shape, options)
            self._stamps = StampReader(zone, order)
            for position in range(positions[-1] + 1, len(shape.columns))[:1]:
                unit = _unit([shape.columns[position].name.casefold()])
                whole = not any(re.search(r":\d\d:\d\d[.,:]\d", cell) for cell in column.cells)
                if unit in ("ms", "us") and whole:
                    part_s = _numbers(shape.columns[position], shape) * _UNIT_S[unit]
                    self.fraction = (position, _UNIT_S[unit]) if (part_s < 1).all() else None
        elif column.kind == Kind.NUMBER:
            unit = options.time_unit or _unit(heading_words(column))
            self.unit_assumed = unit is None
            self._unit_s = _UNIT_S[unit or self._likely_unit(column, _numbers(column, shape))]
        else:
            example = next(filter(None, column.cells), "")[:40]
            raise options.refusal(
                f"the time column {column.name!r} holds {example!r}, which is neither seconds nor "
                "a time such as 2026-12-20T14:03:01: change it, or set time_column = false"
            )
        self._first = math.nan

    @property
    def numeric(self) -> bool:
        return self._stamps is None

    def from_stamps(self, cells: Sequence[str]) -> Samples:
        """Seconds from a time near the first row. NaN where a cell is not a time."""
        assert self._stamps
        return np.fromiter(map(self._stamps.seconds, cells), float, len(cells))

    def from_numbers(self, values: Samples) -> Samples:
        """Seconds from the first row. NaN where a value cannot be a time."""
        if math.isnan(self._first):
            self._first = float(values[np.isfinite(values).argmax()])
        times_s = (values - self._first) * self._unit_s
        return np.where(np.abs(times_s) < _LONGEST_RECORDING_S, times_s, np.nan)

    def origin(self) -> float | None:
        """The Unix time that the seconds count from, where the column tells it."""
        if self._stamps:
            return self._stamps.origin if self._stamps.dated else None
        if self._unit_s == _UNIT_S["day"] and _within(self._first, _SPREADSHEET_DAYS):
            return self._options.unix_time(_SPREADSHEET_EPOCH + timedelta(days=self._first))
        first_s = self._first * self._unit_s
        if _within(first_s, _UNIX_TIMES_S):
            return first_s
        start = stated_start(self._shape, self._options)
        return None if start is None else start + first_s

    def _likely_unit(self, column: Column, values: Samples) -> str:
        words = heading_words(column)
        first = float(values[0]) if len(values) else 0.0
        step = float(np.ptp(values)) / len(values) if len(values) else 0.0
        if _within(first, _SPREADSHEET_DAYS) and (step < 0.01 or {"date", "дата"} & set(words)):
            raise self._options.refusal(
                f"the time {first} may be seconds or a spreadsheet's date: "
                'set time_unit = "s" or "day"'
            )
        unix = (u for u in ("ms", "us", "ns") if _within(first * _UNIT_S[u], _UNIX_TIMES_S))
        return next(unix, "s")


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value < bounds[1]
