"""The batch format: many readings and small details of one station, in few bytes.

    batch   = version (1 byte), time of its newest event (6 bytes, Unix ms), raw DEFLATE of the body
    body    = JSON [details, tables], a line feed, the numbers of each table as varints
    detail  = [asset, name, age in ms, data]
    table   = [names, codings, ms in a unit of age, assets, readings of each asset]

A table holds the readings that have the same names: a row for each, by asset, newest first.
Its first column is the age. A cell is unknown, or equal to its column's twin, or a step from the
row before; an asset's first row steps from that of the asset before. The first rows come first,
column by column, and then the others.

Hubs store batches as they came, so version 1 must stay readable, with this very dictionary.
"""

import math
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, TypeAdapter
from pydantic_core import to_json

from monitor.events import Detail, Event, Name, Reading

VERSION = 1
DETAILS = ("state", "pass", "movement", "trend")
"""The details that a batch can hold: those that keep coming for every track circuit."""
LONGEST_SPAN_S = 120
MAX_VALUES = 500
MAX_EVENTS = 5000
MAX_CELLS = 100_000
MAX_TABLES = 100
MAX_BODY_BYTES = 2**20

_HEAD_BYTES = 7
_LATEST_MS = 7_258_118_400_000
_LARGEST, _SMALLEST = 1e12, 1e-12
# A level is a whole number from 300 to 2,999 times a power of ten, which is within 0.17% of it.
_LEAST_DIGITS, _PER_DECADE, _LEAST_POWER, _DECADES = 300, 2700, -15, 26
_UNKNOWN, _AS_TWIN, _FIRST_STEP = range(3)
_WHOLE, _LEVEL = -2, -1
"""A column's coding. From 0 up it is a level, and the number is the column of its twin."""
_LONGEST_VARINT = 7
_LEAST_SECTION_BYTES = 200
_POWERS = np.arange(_DECADES) + _LEAST_POWER
# Dividing by an exact power of ten gives the float that prints shortest.
_TIMES, _OVER = (np.array([float(10 ** max(s * int(p), 0)) for p in _POWERS]) for s in (1, -1))
_DICTIONARY = (
    b'","trend",{"trends":[{"name":"clear_v","direction":null,"value":,"limit":,"days_left":null,'
    b'"days_left_low":null,"days_left_high":null},{"name":"'
    b'"system:station","movement",{"movement_number":1,"route":["'
    b'"],"start":"20T00:00:00.000Z","duration_s":,"entered":true,"left":true}],'
    b'[["generator_v","filter_v","receiver_v","relay_v","occupied","fk","k1","k2","k3","k4","k9",'
    b'"clear_v","residual_v","accounted","movement_number"],[-1,-1,-1,-1,-2,-2,-2,-2,-2,-2,-2,'
    b'","pass",{"residual_v":0.0,"residual_max_v":0.0,"clear_v":0.,"duration_s":'
    b',"shunt_losses":0,"shunt_loss_s":0.0,"in_sequence":true,"movement_number":'
    b'\xd0\xa1\xd0\x9f","state",0,{"occupied":null,"accounted":false,"movement_number":null}],["'
    b'\xd0\x9f","state",250,{"occupied":false,"accounted":true,"movement_number":null}],["'
    b'500,{"occupied":true,"accounted":true,"movement_number":null}]],[]]\n'
    b'750,{"occupied":false,"accounted":false,"movement_number":null}]],[]]\n[[["'
)

_Age = Annotated[int, Field(ge=0, le=LONGEST_SPAN_S * 1000)]
_Count = Annotated[int, Field(ge=1, le=MAX_EVENTS)]
_Few, _Many = (
    Field(max_length=MAX_VALUES, fail_fast=True),
    Field(max_length=MAX_EVENTS, fail_fast=True),
)
_DetailRow = tuple[Name, Literal["state", "pass", "movement", "trend"], _Age, dict[str, Any]]
_TableHead = tuple[
    Annotated[list[Name], _Few],
    Annotated[list[Annotated[int, Field(ge=_WHOLE, lt=MAX_VALUES)]], _Few],
    Annotated[_Age, Field(ge=1)],
    Annotated[list[Name], _Many, Field(min_length=1)],
    Annotated[list[_Count], _Many],
]
_CONTENTS = TypeAdapter(
    tuple[
        Annotated[list[_DetailRow], _Many],
        Annotated[list[_TableHead], Field(max_length=MAX_TABLES, fail_fast=True)],
    ]
)


class BatchError(ValueError):
    """A batch is malformed, or past a limit."""


class Table(NamedTuple):
    """Readings that have the same names."""

    names: list[str]
    rows_of: dict[str, slice]
    """By asset. The newest reading is first."""
    ages_ms: NDArray[np.int64]
    values: NDArray[np.float64]
    """A row for each reading. NaN is unknown."""


@dataclass(frozen=True, slots=True)
class Batch:
    """Each age counts back from `time`, which is that of the newest event."""

    time: float
    details: Sequence[tuple[str, str, int, dict[str, Any]]]
    """Asset, name, age in ms and data, oldest first."""
    tables: list[Table]
    body_bytes: int

    @property
    def span_ms(self) -> int:
        """The age of its oldest event."""
        ages_ms = [int(table.ages_ms.max()) for table in self.tables]
        return max(ages_ms + [row[2] for row in self.details], default=0)

    def readings(self, asset: str) -> Iterator[tuple[int, dict[str, float | None]]]:
        """The age in ms and the values of each reading of an asset."""
        for names, rows_of, ages_ms, values in self.tables:
            if rows := rows_of.get(asset):
                for age_ms, row in zip(ages_ms[rows].tolist(), values[rows].tolist(), strict=True):
                    yield (
                        age_ms,
                        {n: v if v == v else None for n, v in zip(names, row, strict=True)},
                    )

    def newest(self) -> dict[tuple[str, str], tuple[int, dict[str, Any]]]:
        """The age and the content of the last event of each asset and name.

        A reading has no name, and here NaN is unknown.
        """
        found = {(asset, name): (age_ms, data) for asset, name, age_ms, data in self.details}
        for names, rows_of, ages_ms, values in self.tables:
            firsts = [rows.start for rows in rows_of.values()]
            for asset, age_ms, row in zip(
                rows_of, ages_ms[firsts].tolist(), values[firsts].tolist(), strict=True
            ):
                if (asset, "") not in found or age_ms < found[asset, ""][0]:
                    found[asset, ""] = age_ms, dict(zip(names, row, strict=True))
        return found


def fits(event: Event) -> bool:
    """Whether a batch can hold an event."""
    if isinstance(event, Reading):
        sizes = (abs(value) < _LARGEST for value in event.values.values() if value)
        return len(event.values) <= MAX_VALUES and all(sizes)
    return isinstance(event, Detail) and event.name in DETAILS


def pack(events: Sequence[Reading | Detail]) -> bytes:
    """The events are in their order, each of them `fits`, and together they keep the limits."""
    newest_ms = max(_ms(event) for event in events)
    details = []
    shapes: dict[tuple[str, ...], dict[str, list[Reading]]] = {}
    for event in events:
        if isinstance(event, Reading):
            shapes.setdefault(tuple(event.values), {}).setdefault(event.asset, []).append(event)
        else:
            details.append((event.asset, event.name, newest_ms - _ms(event), event.data))
    tables = [_table(names, by_asset, newest_ms) for names, by_asset in shapes.items()]
    text = to_json([details, [head for head, _ in tables]], inf_nan_mode="null") + b"\n"
    # Short repeats among noisy numbers are chance, and cost more than they save.
    strategy = zlib.Z_FILTERED if tables else zlib.Z_DEFAULT_STRATEGY
    deflate = zlib.compressobj(9, wbits=-15, strategy=strategy, zdict=_DICTIONARY)
    body = deflate.compress(text)
    for section in (section for _, sections in tables for section in sections):
        # Text, levels and states have little in common, so each gets a code of its own.
        if len(section) >= _LEAST_SECTION_BYTES:
            body += deflate.flush(zlib.Z_BLOCK)
        body += deflate.compress(section)
    return bytes([VERSION]) + newest_ms.to_bytes(6, signed=True) + body + deflate.flush()


def unpack(packed: bytes) -> Batch:
    """Raises `ValueError`, having done no more work than the limits allow."""
    if packed[:1] != bytes([VERSION]):
        raise BatchError(f"a batch of another version than {VERSION}: upgrade this hub")
    newest_ms = int.from_bytes(packed[1:_HEAD_BYTES], signed=True)
    inflate = zlib.decompressobj(-15, _DICTIONARY)
    try:
        body = inflate.decompress(packed[_HEAD_BYTES:], MAX_BODY_BYTES)
    except zlib.error:
        raise BatchError("a batch that cannot be decompressed") from None
    if not inflate.eof or inflate.unused_data:
        raise BatchError(f"a batch that is cut, or over the limit of {MAX_BODY_BYTES} bytes")
    if abs(newest_ms) >= _LATEST_MS - LONGEST_SPAN_S * 1000:
        raise BatchError("a batch with an impossible time")
    text, _, numbers = body.partition(b"\n")
    details, heads = _CONTENTS.validate_json(text)
    tables = _read_tables(heads, numbers) if heads or numbers else []
    return Batch(newest_ms / 1000, details, tables, len(body))


def _ms(event: Event) -> int:
    return round(round(event.time, 3) * 1000)


def _table(
    names: Sequence[str], by_asset: dict[str, list[Reading]], newest_ms: int
) -> tuple[object, list[bytes]]:
    readings = [reading for own in by_asset.values() for reading in reversed(own)]
    counts = [len(own) for own in by_asset.values()]
    starts = {0, *accumulate(counts)}
    ages_ms = [newest_ms - _ms(reading) for reading in readings]
    unit_ms = math.gcd(*ages_ms) or 1
    columns = [[reading.values[name] for reading in readings] for name in names]
    codings: list[int] = []
    for column in columns:
        codings.append(_coding(column, columns, codings))
    cells = [_cells([age_ms // unit_ms for age_ms in ages_ms], _WHOLE, (), starts)]
    for column, coding in zip(columns, codings, strict=True):
        cells.append(_cells(column, coding, columns[coding] if coding >= 0 else (), starts))
    alike = groupby(zip([_WHOLE, *codings], cells, strict=True), lambda each: each[0] == _LEVEL)
    runs = [[column for _, column in run] for _, run in alike]
    sections = [_as_varints(column[part] for column in run) for part in (0, 1) for run in runs]
    return (names, codings, unit_ms, list(by_asset), counts), sections


def _as_varints(columns: Iterable[list[int]]) -> bytes:
    numbers = bytearray()
    for number in (number for column in columns for number in column):
        while number > 127:
            numbers.append(number & 127 | 128)
            number >>= 7
        numbers.append(number)
    return bytes(numbers)


def _coding(
    column: Sequence[float | None], columns: Sequence[Sequence[float | None]], earlier: list[int]
) -> int:
    known = [(row, value) for row, value in enumerate(column) if value is not None]
    if all(value.is_integer() for _, value in known):
        return _WHOLE
    equal = Counter(
        other
        for other, coding in enumerate(earlier)
        if coding == _LEVEL
        for row, value in known
        if columns[other][row] == value
    )
    return next((other for other, n in equal.most_common(1) if 2 * n > len(known)), _LEVEL)


def _cells(
    column: Sequence[float | None], coding: int, twin: Sequence[float | None], starts: set[int]
) -> tuple[list[int], list[int]]:
    """Those of each asset's first row, and the others."""
    firsts: list[int] = []
    others: list[int] = []
    code = first_code = 0
    for row, value in enumerate(column):
        if row in starts:
            code = first_code
        if value is None:
            cell = _UNKNOWN
        elif twin and twin[row] == value:
            cell = _AS_TWIN
        else:
            step = (int(value) if coding == _WHOLE else _level_code(value)) - code
            code += step
            cell = _FIRST_STEP + (2 * step if step >= 0 else -2 * step - 1)
        if row in starts:
            first_code = code
        (firsts if row in starts else others).append(cell)
    return firsts, others


def _level_code(value: float) -> int:
    """A whole number that grows with the value, so that a small change is a small step."""
    if abs(value) < _SMALLEST:
        return 0
    power = math.floor(math.log10(abs(value) / _LEAST_DIGITS))
    digits = round(abs(value) / 10.0**power)
    code: int = (power - _LEAST_POWER) * _PER_DECADE + digits - _LEAST_DIGITS
    return code if value > 0 else -code


def _read_tables(heads: list[_TableHead], numbers: bytes) -> list[Table]:
    sizes = [sum(counts) * (1 + len(names)) for names, *_, counts in heads]
    if sum(sizes) > MAX_CELLS or sum(sum(head[-1]) for head in heads) > MAX_EVENTS:
        raise BatchError(f"a batch over the limit of {MAX_EVENTS} readings or {MAX_CELLS} values")
    cells = _varints(numbers, sum(sizes))
    return [
        _read_table(head, cells[end - size : end])
        for head, size, end in zip(heads, sizes, accumulate(sizes), strict=True)
    ]


def _varints(numbers: bytes, count: int) -> NDArray[np.int64]:
    data = np.frombuffer(numbers, np.uint8)
    ends = np.flatnonzero(data < 128)
    if not count or len(ends) != count or ends[-1] != len(data) - 1:
        raise BatchError("a batch with too few or too many numbers")
    cells = data[ends].astype(np.int64)
    longer = np.arange(count)
    for back in range(1, _LONGEST_VARINT + 1):
        # Before the first byte, the index wraps round to the last, which ends a number.
        longer = longer[data[ends[longer] - back] > 127]
        if not len(longer):
            return cells
        cells[longer] = cells[longer] << 7 | data[ends[longer] - back] & 127
    raise BatchError("a batch with a number that is too long")


def _read_table(head: _TableHead, cells: NDArray[np.int64]) -> Table:
    names, codings, unit_ms, assets, counts = head
    ends = list(accumulate(counts))
    starts = [0, *ends[:-1]]
    rows_of = dict(zip(assets, map(slice, starts, ends), strict=False))
    twins = [(column, twin) for column, twin in enumerate(codings) if twin >= 0]
    if not (
        len(rows_of) == len(assets) == len(counts) and len(set(names)) == len(codings) == len(names)
    ):
        raise BatchError("a batch whose lists differ in length, or repeat a name")
    if any(twin >= column or codings[twin] != _LEVEL for column, twin in twins):
        raise BatchError("a batch with a wrong twin column")
    width, first = 1 + len(names), np.zeros(ends[-1], bool)
    first[starts] = True
    grid = np.empty((width, len(first)), np.int64)
    grid[:, first] = cells[: width * len(assets)].reshape(width, -1)
    grid[:, ~first] = cells[width * len(assets) :].reshape(width, -1)
    folded = np.maximum(grid - _FIRST_STEP, 0)
    steps = (folded >> 1) ^ -(folded & 1)
    codes = steps.cumsum(axis=1)
    codes += np.repeat(steps[:, first].cumsum(axis=1) - codes[:, first], counts, axis=1)
    if codes[0].min() < 0 or int(codes[0].max()) * unit_ms > LONGEST_SPAN_S * 1000:
        raise BatchError(f"a batch that spans over {LONGEST_SPAN_S} s")
    values = codes[1:].astype(float)
    levels = [column for column, coding in enumerate(codings) if coding != _WHOLE]
    values[levels] = _levels(codes[1:][levels])
    values[grid[1:] < _FIRST_STEP] = np.nan
    for column, twin in twins:
        np.copyto(values[column], values[twin], where=grid[1 + column] == _AS_TWIN)
    return Table(names, rows_of, codes[0] * unit_ms, values.T)


def _levels(codes: NDArray[np.int64]) -> NDArray[np.float64]:
    decades, digits = np.divmod(np.abs(codes), _PER_DECADE)
    if decades.size and decades.max() >= _DECADES:
        raise BatchError("a batch with a value that is too large")
    levels: NDArray[np.float64] = (digits + _LEAST_DIGITS) * _TIMES[decades] / _OVER[decades]
    return levels * np.sign(codes)
