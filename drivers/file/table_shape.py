"""Finds the table in the first lines of a CSV file: its separator, header and first row."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import groupby

from drivers.cells import declared_separator, find_separator, number, split, thousands_mark
from drivers.errors import InputError
from drivers.file.markers import MARKER_WORD
from drivers.file.options import MAX_CHANNELS, FileOptions
from drivers.file.stamps import COMPACT_STAMP, DATE, is_stamp
from drivers.file.states import CONTACT_WORDS, States
from drivers.file.table_header import Heading, padded, read_header, used_width
from drivers.file.table_settings import Instrument, key_of, settings_above, settings_beside

_DECIMAL_COMMA = re.compile(r" *[-+]?\d+(,\d+([eE][-+]?\d+)?)? *")
_ANY_GROUPING = re.compile(r"[-+]?\d{1,3}([.,]\d{3})+([.,]\d*)?")
_BEGINS_WITH_NUMBER = re.compile(r"""[\s,;|"']*[-+]? ?[\d.]""")
_JUDGED_CELLS = 8000
_FEWEST_BLIND_ROWS = 500
_LONGEST_TITLE_ROWS = 30


class Kind(Enum):
    """What a cell, or most of a column, holds."""

    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    DATE = auto()
    TEXT = auto()


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    unit: str
    aliases: tuple[str, ...]
    kind: Kind
    cells: tuple[str, ...]
    """A sample of its cells, in order."""


@dataclass(frozen=True, slots=True)
class Shape:
    separator: str
    thousands: str | None
    lines_above: int
    header: tuple[str, ...]
    """The header's cells as they stand, to know it when a logger writes it again."""
    columns: tuple[Column, ...]
    instrument: Instrument = field(default_factory=Instrument)
    aside: frozenset[int] = frozenset()
    """The columns that hold settings, beside the samples."""
    sample_step: int = 1
    """How many rows lie between the cells that the columns keep."""


def find_shape(lines: list[str], options: FileOptions) -> Shape:
    """Raises `InputError` where these lines hold no table of numbers, or an ambiguous one."""
    separator = _separator(lines, options)
    try:
        rows = [next(split([line.lstrip("#")], separator)) for line in lines]
    except csv.Error as error:
        raise options.refusal(f"not a table of text: {error}") from None
    rows = [[cell.strip() for cell in row] for row in rows]
    if max(map(len, rows), default=0) > MAX_CHANNELS + 2:
        raise options.refusal(f"more than the limit of {MAX_CHANNELS} channels")
    beside, aside = settings_beside(rows)
    if aside:
        rows = [["" if i in aside else cell for i, cell in enumerate(row)] for row in rows]
    live = [i for i, row in enumerate(rows) if any(row) and not lines[i].startswith("#")]
    first = _first_data_row(rows, live)
    if first is None:
        raise options.refusal(_no_data(rows, live))
    if 0 < first < len(lines) and all(line.count('"') % 2 for line in lines[first - 1 : first + 1]):
        first -= 1  # The first row has a line end inside a quoted cell.
    body = [rows[i] for i in live if i >= first] or rows[first:]
    usual_width = _usual_width(body)
    above = [row for row, line in zip(rows[:first], lines, strict=False) if _heads(row, line)]
    settings, above = settings_above(above, usual_width)
    # An instrument may write its settings again before each further segment.
    again = {setting.key for setting in settings} - {""}
    body = [
        row for row in body if number(row[0]) is not None or key_of(row[0]) not in again
    ] or body
    header, named = read_header(above, usual_width)
    headings = _aligned(named, header, body, separator)
    if headings is None:
        doubt = "commas are both decimal marks" if separator == "," else "spaces are both in cells"
        raise options.refusal(
            f"line {first + 1} has {usual_width} cells under {len(named)} names: "
            f"if {doubt} and separators, save it with semicolons"
        )
    width = max(len(headings), usual_width)
    headings += [Heading()] * (width - len(headings))
    states = States(options.states)
    columns = tuple(
        _column(*pair, states) for pair in zip(headings, _sample(body, width), strict=True)
    )
    # Rows of bare separators before the first number are samples with no values.
    while first and len(rows[first - 1]) >= width > 1 and not any(rows[first - 1]):
        first -= 1
    thousands, instrument = (
        _thousands(columns, separator, options),
        Instrument((*beside, *settings)),
    )
    step = _sample_step(body, width)
    return Shape(
        separator, thousands, first, tuple(header), columns, instrument, frozenset(aside), step
    )


def _separator(lines: list[str], options: FileOptions) -> str:
    if given := options.separator or (lines and declared_separator(lines[0])):
        return given
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    lower = filled[len(filled) // 2 :][-50:]
    # A header block may be longer than the table below it.
    if len(numeric := list(filter(_BEGINS_WITH_NUMBER.match, lower))) > 1:
        lower = numeric
    found = find_separator(lower)
    if found == "," and all(map(_DECIMAL_COMMA.fullmatch, lower)):
        titles = [line for line in filled if not _DECIMAL_COMMA.fullmatch(line)]
        if options.decimal == "," or (titles and "," not in titles[-1]):
            return ";"
        if not titles and not options.decimal:
            raise options.refusal(f'{lower[0]} may be one number or two: set decimal = "," or "."')
    return found or ";"


def _kind(cell: str) -> Kind:
    if COMPACT_STAMP.fullmatch(cell):
        return Kind.STAMP
    value = CONTACT_WORDS.get(cell.casefold(), number(cell))
    if value is not None:
        return Kind.EMPTY if math.isnan(value) else Kind.NUMBER
    if MARKER_WORD.fullmatch(cell):
        return Kind.EMPTY
    if _ANY_GROUPING.fullmatch(cell):
        return Kind.NUMBER
    return Kind.STAMP if is_stamp(cell) else Kind.DATE if DATE.fullmatch(cell) else Kind.TEXT


def _column_kind(cells: tuple[str, ...]) -> Kind:
    # Spreadsheet errors such as #DIV/0! stand where numbers would.
    counts = Counter(_kind(cell) for cell in cells if not cell.startswith("#"))
    del counts[Kind.EMPTY]
    return max(counts, key=lambda kind: (counts[kind], -kind.value), default=Kind.EMPTY)


def _column(heading: Heading, cells: tuple[str, ...], states: States) -> Column:
    kind = _column_kind(cells)
    if kind == Kind.TEXT:
        filled = [cell for cell in cells if cell]
        if 2 * sum(states.word(cell) is not None for cell in filled) > len(filled):
            kind = Kind.NUMBER
    return Column(heading.name, heading.unit, heading.aliases, kind, cells)


def _sample(rows: list[list[str]], width: int) -> list[tuple[str, ...]]:
    """The columns of enough rows to judge them by, taken evenly from all."""
    step = _sample_step(rows, width)
    return list(zip(*(padded(row, width) for row in rows[::step]), strict=True))


def _sample_step(rows: list[list[str]], width: int) -> int:
    return max(1, min(len(rows) * width // _JUDGED_CELLS, len(rows) // 8))


def _surely_body(rows: list[list[str]], live: list[int]) -> list[list[str]]:
    """The lower half of the rows, or of the table where a long header block stands above it."""
    lower = [rows[i] for i in live[len(live) // 2 :]]
    runs = [(text, list(run)) for text, run in groupby(lower, lambda r: _kind(r[0]) == Kind.TEXT)]
    return runs[-1][1] if len(runs) > 1 and not runs[-1][0] and len(runs[-1][1]) > 1 else lower


def _first_data_row(rows: list[list[str]], live: list[int]) -> int | None:
    """`live` lists the rows that are neither empty nor comments."""
    lower = _surely_body(rows, live)
    kinds = [_column_kind(cells) for cells in _sample(lower, max(map(len, lower), default=0))]
    first = next((i for i in live if _is_data(rows[i], kinds)), None)
    if first is None:
        begins_blind = live and len(rows) - live[-1] > _FEWEST_BLIND_ROWS
        return live[-1] + 1 if begins_blind else None
    below = [i for i in live if i > first][:_LONGEST_TITLE_ROWS]
    # A title may hold a date or a number. It is known by the row of names that follows it.
    for before, row in zip([first, *below], below, strict=False):
        if all(_kind(cell) == kind for cell, kind in _judged(rows[before], kinds)):
            break
        if all(_kind(cell) == Kind.TEXT for cell, _ in _judged(rows[row], kinds)):
            return next((i for i in live if i > row and _is_data(rows[i], kinds)), first)
    numbered = below and first == live[0] and _counts_columns(rows[first], rows[below[0]])
    return below[0] if numbered else first


def _judged(row: list[str], kinds: list[Kind]) -> list[tuple[str, Kind]]:
    """A row's cells in the columns of numbers and times, each with its column's kind."""
    cells = zip(padded(row, len(kinds)), kinds, strict=True)
    return [(cell, kind) for cell, kind in cells if kind not in (Kind.EMPTY, Kind.TEXT)]


def _is_data(row: list[str], kinds: list[Kind]) -> bool:
    """Whether a row's cells are of their columns' kinds. One dirty cell does not make a title."""
    if kinds[:1] == [Kind.EMPTY] and _kind(row[0]) == Kind.TEXT and not row[0].startswith("#"):
        return False
    filled = [
        (cell, _kind(cell) == kind)
        for cell, kind in _judged(row, kinds)
        if _kind(cell) != Kind.EMPTY
    ]
    if any(is_stamp(cell) for cell, fits in filled if fits) and filled[0][1]:
        return True
    misfits = [cell for cell, fits in filled if not fits]
    if any(not re.search(r"\d|^#", cell) for cell in misfits) or 2 * len(row) <= len(kinds):
        return False
    return len(filled) > len(misfits) and len(filled) >= 2 * len(misfits) and filled[0][1]


def _no_data(rows: list[list[str]], live: list[int]) -> str:
    if len(live) < 2:
        return "holds no rows of numbers"
    return f"holds no rows of numbers: line {live[-1] + 1} begins {rows[live[-1]][0][:40]!r}"


def _counts_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is the header `0,1,2` or `1,2,3` of a table whose columns had no names."""
    cells = row[1:] if row[0] == "" else row
    counted = cells in ([str(start + i) for i in range(len(cells))] for start in (0, 1))
    return counted and (len(cells) > 2 or not any(map(str.isdigit, below[-len(cells) :])))


def _heads(row: list[str], line: str) -> bool:
    return any(row) and not declared_separator(line) and not line.startswith("```")


def _aligned(
    headings: list[Heading], header: list[str], body: list[list[str]], separator: str
) -> list[Heading] | None:
    """The headings, each above its own column. None where they cannot be matched to the cells."""
    width, first = _usual_width(body), body[0]
    if not headings or len(headings) == width:
        return headings
    if separator == " ":
        one_name_for_date_and_time = len(headings) + 1 == width and _kind(first[0]) == Kind.DATE
        return [Heading(), *headings] if one_name_for_date_and_time else None
    if separator == ",":
        # One word above the table, such as `Data`, is a title.
        title = len(headings) == 1 and width > 1 and not _DECIMAL_COMMA.fullmatch(",".join(first))
        return headings if len(headings) > width else [] if title else None
    # R writes the rows' numbers with no name above them.
    numbered = len(header) + 1 == width and [row[0] for row in body[:3]] == ["1", "2", "3"]
    return [Heading(), *headings] if numbered else headings


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(used_width, rows)).most_common(1)[0][0]


def _thousands(columns: tuple[Column, ...], separator: str, options: FileOptions) -> str | None:
    cells = (cell for column in columns if column.kind == Kind.NUMBER for cell in column.cells)
    try:
        return thousands_mark(cells, separator, options.decimal)
    except InputError as doubt:
        raise options.refusal(f'{doubt}: set decimal = "," or "."') from None
