"""Reads the rows above a table's numbers: titles, names, units and descriptions."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import takewhile

from drivers.file.table_settings import Instrument, is_setting

_UNIT = re.compile(
    r"[(\[]?([mkuµμnмк]?(v|a|w|s|hz|ohm|ω|в|а|вт|с|гц|ом)(.?km|.?км)?"
    r"|volts?|amps?|amperes?|watts?|secs?|seconds?|вольт\w*|ампер\w*|сек\w*|min|h"
    r"|utc|bool|0/1|1/0|on/off|units?|°c|%|-"
    r"|deg ?[cf]|ts|rn|sequence|no\.|(milli|micro)(seconds?|volts?)|a\w?1234\d*)"
    r"( ?(rms|ac|dc))?[)\]]?",
    re.IGNORECASE,
)
_PROCESSING = re.compile("smp|avg|max|min|tot|std|wvc|tmx|tmn|", re.IGNORECASE)
_NO_NAME = re.compile(r"values?|ampl(itude)?|data|logic|", re.IGNORECASE)
_TALLEST = 4


@dataclass(frozen=True, slots=True)
class Heading:
    """What stands above one column."""

    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()
    """Its cells in the header's other rows. Which row holds the names is only a guess."""


def read_header(above: list[list[str]], width: int) -> tuple[list[str], list[Heading]]:
    """The row of names as it stands, and the headings as far as the last that has a name."""
    above = list(takewhile(lambda row: not is_setting(row), reversed(above)))[::-1]
    above = [row for row in above if _filled(row) * 2 >= width or len(row) >= width][-_TALLEST:]
    if len(above) > 2 and all(map(_PROCESSING.fullmatch, above[-1])):
        above.pop()
    units: list[str] = []
    if len(above) > 1 and _filled(above[-2]) >= _filled(above[-1]):
        known = sum(bool(_UNIT.fullmatch(cell)) for cell in above[-1])
        if known * 2 >= _filled(above[-1]) and len(above[-2]) >= width < _filled(above[-2]) * 2:
            units = above.pop()
    if not above:
        return [], []
    header = above[-1]
    # A shorter row may have lost its first cell, and would then stand above the wrong columns.
    upper = [row for row in above[:-1] if len(row) >= width or not row[0]]
    names = _names(header, upper[-1] if upper else [], max(width, len(header)))
    names = names[: used_width(names)]
    others = [padded(row, len(names)) for row in (*upper, units) if _filled(row) * 2 > width]
    return header, [
        Heading(name, unit, tuple(row[position] for row in others if row[position]))
        for position, (name, unit) in enumerate(zip(names, padded(units, len(names)), strict=True))
    ]


def with_listed_names(headings: list[Heading], instrument: Instrument) -> list[Heading]:
    """Names that the settings list for these channels replace those that are only units."""
    headings = list(headings)
    for names in instrument.names(len(headings)):
        for position, name in enumerate(names):
            old = headings[position]
            if _UNIT.fullmatch(old.name) or _NO_NAME.fullmatch(old.name):
                aliases = (*old.aliases, old.name) if old.name else old.aliases
                headings[position] = Heading(name, old.unit or old.name, aliases)
            else:
                headings[position] = replace(old, aliases=(*old.aliases, name))
    return headings


def _names(header: list[str], upper: list[str], width: int) -> list[str]:
    """A name that repeats takes that of its group, which stands above the group's first column."""
    counts, group, names = Counter(header), "", []
    for cell, own in zip(padded(header, width), padded(upper, width), strict=True):
        group = own or group
        names.append(f"{group} {cell}".strip() if cell and counts[cell] > 1 else cell or own)
    return names


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def used_width(row: list[str]) -> int:
    """The number of cells, without the empty ones that a trailing separator leaves."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def padded(row: list[str], width: int) -> list[str]:
    """The row, cut or filled with empty cells to this width."""
    return row[:width] + [""] * (width - len(row))
