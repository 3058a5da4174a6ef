"""Imports a station's adjustment tables: every table on every sheet of the files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from monitor.commissioning.circuits import Circuit, circuits_of
from monitor.commissioning.findings import Findings
from monitor.commissioning.header import Header, find_header, holds_values, table_spans
from monitor.commissioning.sheets import Sheet, read_sheets
from monitor.commissioning.spelling import folded
from monitor.commissioning.table_rows import read_rows
from monitor.config.site import MAX_ASSETS
from monitor.kinds.track_circuit.table import TrackLimits


class _Table(NamedTuple):
    place: str
    title: str
    sheet: Sheet
    numbers: list[int]
    """The indexes of its rows in the sheet."""
    header: Header


def read_adjustment_tables(
    paths: Sequence[Path],
    found: Findings,
    sheet_names: Sequence[str] = (),
    named: Mapping[str, str] | None = None,
) -> list[Circuit]:
    """`named` gives the keys of columns by letter or heading. What is wrong goes to `found`."""
    w, circuits, known = found.words, dict[str, Circuit](), set[str]()
    named = {column.casefold(): key for column, key in (named or {}).items()}
    for path in paths:
        before = len(circuits), len(found.problems)
        try:
            sheets = _chosen(read_sheets(path, w), sheet_names, path, found)
        except InputError as error:
            found.problems.append(str(error))
            continue
        for place, title, sheet, numbers, header in _tables(sheets, named, path, found):
            known |= {text.casefold() for c in header.columns for text in (c.letter, c.heading)}
            rows = list(read_rows(sheet, numbers, header, title, place, found))
            if len(circuits) + sum(bool(row.name) for row in rows) > 2 * MAX_ASSETS:
                raise InputError(
                    w("{file}: more than the limit of {n} rows", file=path, n=2 * MAX_ASSETS)
                )
            for circuit in circuits_of(rows, found):
                kept = circuits.setdefault(folded(circuit.id), circuit)
                if kept is not circuit:
                    cause = w(
                        "{name} is also at {place}: remove one, or choose sheets with --sheet",
                        name=circuit.id,
                        place=kept.place,
                    )
                    found.problem(circuit.place, cause)
        if before == (len(circuits), len(found.problems)):
            cause = w(
                "found no rows of values under headings such as Circuit, Fн/Fмод, Uг, Uпп min "
                "or Uкр: name the columns, as in --column B=id --column F=receiver_min_v"
            )
            found.problem(str(path), cause)
    for column in sorted(named.keys() - known) if known else ():
        cause = w("there is no column {name}: give its letter or its heading", name=repr(column))
        found.problem("--column", cause)
    imported = list(circuits.values())
    _mark_defaults(imported, found)
    return imported


def _chosen(
    sheets: dict[str, Sheet], names: Sequence[str], path: Path, found: Findings
) -> dict[str, Sheet]:
    w = found.words
    for name in names:
        if name not in sheets:
            cause = w(
                "no sheet {name}: choose from {names}",
                name=repr(name),
                names=", ".join(map(repr, sheets)),
            )
            found.problem(str(path), cause)
    return {name: sheet for name, sheet in sheets.items() if name in names or not names}


def _tables(
    sheets: dict[str, Sheet], named: Mapping[str, str], path: Path, found: Findings
) -> list[_Table]:
    w, tables = found.words, list[_Table]()
    for name, cells in sheets.items():
        sheet = list(map(_titles_once, cells))
        place = f"{path} [{name}]" if len(sheets) > 1 else str(path)
        for span in table_spans(sheet):
            rows = sheet[span.start : span.stop]
            header = find_header(rows, named)
            passed = rows[: header.first_row] if header else rows
            numeric = [row for row in passed if sum(holds_values([c, c]) for c in row) > 2]
            if numeric:
                text = w(
                    "Rows of {sheet} stand under no known headings, and are left out: {row}",
                    sheet=name or path.name,
                    row=" | ".join(filter(None, numeric[0]))[:80],
                )
                found.check("", text)
            if not header:
                continue
            titles = [n for n in span[: header.first_row] if sum(map(bool, sheet[n])) == 1]
            numbers, last = span[header.first_row :], tables[-1] if tables else None
            if last and last.sheet is sheet and last.header.columns == header.columns:
                # The header is repeated on a new page, and ditto marks and branches go on.
                last.numbers.extend([*titles, *numbers])
            else:
                title = "\n".join([name, *("".join(sheet[n]) for n in titles)])
                tables.append(_Table(place, title, sheet, list(numbers), header))
    return tables


def _titles_once(row: list[str]) -> list[str]:
    """Some programs save a merged title into each of its cells."""
    filled = [cell for cell in row if cell]
    repeated = len(filled) > 2 and len(set(filled)) == 1 and row[0] and not holds_values(row)
    return row[:1] if repeated else row


def _mark_defaults(circuits: Sequence[Circuit], found: Findings) -> None:
    """One mark for the limits that the monitor supplies where a table has none."""
    w, defaults = found.words, TrackLimits().in_force()
    for part in ("generator", "filter"):
        low, high = f"{part}_min_v", f"{part}_max_v"
        if any(high in c.limits and low not in c.limits for c in circuits):
            text = w("A lone value is read as {high}, and {low} is 0.7 of it", high=high, low=low)
            found.check("", text)
    tonal = [circuit.limits for circuit in circuits if "type" not in circuit.settings]
    relay = ("relay_down_max_v", "relay_min_v", "relay_max_v")
    others = ("ripple_max_v", "supply_min_v", "supply_max_v", "ballast_min_ohm_km")
    if lacking := [key for key in (*relay, *others) if any(key not in own for own in tonal)]:
        text = w(
            "Where the table has no limit and the input is wired, these defaults hold: {limits}",
            limits=", ".join(f"{key} = {defaults[key]:g}" for key in lacking),
        )
        found.check("", text)
