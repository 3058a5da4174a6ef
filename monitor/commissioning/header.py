"""Finds the header of an adjustment table: under titles, and up to four rows high."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from drivers.cells import number
from monitor.commissioning.headings import Meaning, is_bound, meaning_of, meaning_of_key
from monitor.commissioning.sheets import Sheet, column_letter
from monitor.commissioning.spelling import is_ditto
from monitor.presentation.wording import Wording

NOTE_BELOW = re.compile(r"\*|[¹²³]|\d\) |приміт|примеч|note", re.IGNORECASE)

_DEEPEST_START = 60
_TALLEST = 4
_TITLE = re.compile(r"таблиц|станці|станци|\bст\. |\btable\b|\bstation\b", re.IGNORECASE)
_VALUE = re.compile(r"[≤≥<>=~ ]*\d[\d\W]*( ?\w{1,3})?")


@dataclass(frozen=True, slots=True)
class Column:
    letter: str
    heading: str
    meaning: Meaning | None
    skipped: bool = False
    """On the user's word."""

    def named(self, w: Wording) -> str:
        heading = f" ({self.heading})" if self.heading else ""
        return w("column {letter}", letter=self.letter) + heading


@dataclass(frozen=True, slots=True)
class Header:
    columns: tuple[Column, ...]
    first_row: int
    """The index of the first row under it."""

    @property
    def meanings(self) -> set[Meaning]:
        return {column.meaning for column in self.columns if column.meaning}


def table_spans(sheet: Sheet) -> Iterator[range]:
    """A sheet may repeat its header on each page, or hold a table for each type of circuit."""
    start, end, headed = 0, 0, False
    for n, row in enumerate(sheet):
        if holds_values(row):
            end = n + 1 if headed else end
        elif sum(map(bool, row)) > 1 and sum(bool(meaning_of([cell])) for cell in row if cell) > 1:
            if end > start:
                # Notes belong to the table above, and titles to the one below.
                while end < n and NOTE_BELOW.match("".join(sheet[end])):
                    end += 1
                yield range(start, end)
                start = end
            headed = True
    yield range(start, len(sheet))


def find_header(sheet: Sheet, named: Mapping[str, str]) -> Header | None:
    """The header that explains most columns. `named` gives keys by column letter or heading."""
    best: Header | None = None
    for first_row, row in enumerate(sheet[:_DEEPEST_START]):
        if not holds_values(row):
            continue
        above = [line for line in sheet[:first_row] if any(line)]
        for rows in _candidates(above):
            header = Header(_columns(rows, named), first_row)
            if len(header.meanings) >= max(2, len(best.meanings) if best else 0) and (
                best is None or best.first_row == first_row or header.meanings > best.meanings
            ):
                best = header
    return best and _with_names(best, sheet)


def _with_names(header: Header, sheet: Sheet) -> Header:
    """Where no heading says so, the circuits' names are the last words before their values."""
    if any(meaning.key == "id" for meaning in header.meanings):
        return header
    columns, rows = list(header.columns), sheet[header.first_row :]
    for x, column in reversed(list(enumerate(takewhile(lambda c: not c.meaning, columns)))):
        cells = [row[x] for row in rows if holds_values(row) and x < len(row)]
        cells = [cell for cell in cells if cell and not is_ditto(cell)]
        if (
            not column.skipped
            and len(set(cells)) == len(cells)
            and not all(map(str.isdigit, cells))
        ):
            columns[x] = replace(column, meaning=meaning_of_key("id", []))
            break
    return replace(header, columns=tuple(columns))


def numbers_columns(row: list[str]) -> bool:
    """Whether this is the row 1, 2, 3... that printed forms put under their headings."""
    values = [number(cell) for cell in row if cell]
    return len(values) > 2 and set(values) == set(range(1, len(values) + 1))


def holds_values(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(_VALUE.fullmatch(c) or is_ditto(c) for c in row)


def _candidates(above: Sheet) -> list[Sheet]:
    """Ever taller headers that end with these rows."""
    while above and sum(map(bool, above[-1])) == 1 and not _is_lower_tier(above):
        above = above[:-1]
    rows: Sheet = []
    for row in reversed(above[-_TALLEST:]):
        if holds_values(row) or _is_title(row):
            break
        rows.insert(0, row)
    return [rows[start:] for start in reversed(range(len(rows)))]


def _is_title(row: list[str]) -> bool:
    """One cell that stands in the first column, or that names a table or a station."""
    filled = [x for x, cell in enumerate(row) if cell]
    return len(filled) == 1 and bool(filled[0] == 0 or _TITLE.search(row[filled[0]]))


def _is_lower_tier(above: Sheet) -> bool:
    """Whether a last row of one cell is a unit or a bound, and not the name of a yard's end."""
    return not above[-1][0] and max(map(len, above[-1])) <= len("max, mV")


def _columns(rows: Sheet, named: Mapping[str, str]) -> tuple[Column, ...]:
    width = max(map(len, rows))
    grid = [row + [""] * (width - len(row)) for row in rows]
    # A merged heading stands in its first cell alone, and spans the headings below it.
    for tier, row in enumerate(grid):
        for x in range(1, width):
            same_group = all(upper[x] == upper[x - 1] for upper in grid[:tier])
            if not row[x] and same_group and any(lower[x] for lower in grid[tier + 1 :]):
                row[x] = row[x - 1]
    stacks = [list(dict.fromkeys(filter(None, stack))) for stack in zip(*grid, strict=True)]
    for left, stack in pairwise(stacks):
        if len(stack) == len(left) == 1 and is_bound(stack[0]):
            stack.insert(0, left[0])
    return tuple(_column(column_letter(x), stack, named) for x, stack in enumerate(stacks))


def _column(letter: str, headings: list[str], named: Mapping[str, str]) -> Column:
    heading = " ".join(headings)
    key = named.get(letter.casefold()) or named.get(heading.casefold())
    if key is None:
        return Column(letter, heading, meaning_of(headings))
    if key == "skip":
        return Column(letter, heading, None, skipped=True)
    return Column(letter, heading, meaning_of_key(key, headings))
