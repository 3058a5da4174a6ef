"""Imports a station's adjustment table: a row for each track circuit."""

import logging
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path

from pydantic import ValidationError

from drivers.cells import TOTAL_ROW
from drivers.errors import InputError
from monitor.commissioning.header import Column, Header, find_header, numbers_columns
from monitor.commissioning.sheets import DATE_MARK, Sheet, read_sheets
from monitor.commissioning.values import read_cell
from monitor.config.site import MAX_ASSETS
from monitor.kinds.track_circuit.table import TrackCircuit, TrackLimits

log = logging.getLogger(__name__)

_MOST_PROBLEMS_SHOWN = 20
_WIDEST_RECEIVER_RATIO = 20
_HINT = "name a column with --column, such as --column B=id or --column H=skip"


@dataclass(frozen=True, slots=True)
class Circuit:
    """One row, by the keys of the site file."""

    id: str
    settings: dict[str, float]
    limits: dict[str, float]


def read_adjustment_table(
    path: Path, sheet_name: str | None = None, named: Mapping[str, str] | None = None
) -> list[Circuit]:
    """`named` gives the keys of columns by letter or heading. Raises `InputError`."""
    named = {column.casefold(): key for column, key in (named or {}).items()}
    sheet, header = _choose(read_sheets(path), sheet_name, named, path)
    _check_columns(header, named, path)
    circuits: dict[str, Circuit] = {}
    problems = []
    for number, row in enumerate(sheet[header.first_row :], header.first_row + 1):
        try:
            if circuit := _circuit(row, header, f"{path}: row {number}"):
                if circuit.id in circuits:
                    raise InputError(f"{path}: row {number}: {circuit.id} is listed twice")
                circuits[circuit.id] = circuit
        except InputError as problem:
            problems.append(str(problem))
        if len(circuits) > MAX_ASSETS:
            raise InputError(f"{path}: more than the limit of {MAX_ASSETS} circuits")
    if len(problems) > _MOST_PROBLEMS_SHOWN:
        problems[_MOST_PROBLEMS_SHOWN:] = [f"and {len(problems) - _MOST_PROBLEMS_SHOWN} more"]
    if problems or not circuits:
        raise InputError("\n".join(problems) or f"{path}: no circuit stands under the header")
    return list(circuits.values())


def _choose(
    sheets: dict[str, Sheet], name: str | None, named: Mapping[str, str], path: Path
) -> tuple[Sheet, Header]:
    if name is not None:
        if name not in sheets:
            raise InputError(f"{path}: no sheet {name!r}: it has {', '.join(map(repr, sheets))}")
        sheets = {name: sheets[name]}
    found = {title: header for title in sheets if (header := find_header(sheets[title], named))}
    if not found:
        raise InputError(
            f"{path}: found no rows of values under headings such as Circuit, Fн/Fмод, Uг, Uф, "
            f"Uпп min, Uпп max, Uкт: {_HINT}"
        )
    if len(found) > 1:
        raise InputError(f"{path}: choose one of {', '.join(map(repr, found))} with --sheet")
    ((title, header),) = found.items()
    return sheets[title], header


def _check_columns(header: Header, named: Mapping[str, str], path: Path) -> None:
    """Log how each column is read, and refuse a header that is ambiguous."""
    known = {text.casefold() for c in header.columns for text in (c.letter, c.heading)}
    if absent := sorted(named.keys() - known):
        raise InputError(f"{path}: --column: there is no column {absent[0]!r}")
    taken: dict[str, Column] = {}
    for column in header.columns:
        if not (meaning := column.meaning):
            if column.heading:
                log.warning("%s is not imported", column)
            continue
        keys = [meaning.key] if meaning.key else list(meaning.pair or ())
        also = " and modulation_hz" if "/" in column.heading and keys == ["carrier_hz"] else ""
        log.info("%s is read as %s%s", column, " and ".join(keys), also)
        for key in keys:
            if taken.setdefault(key, column) is not column:
                raise InputError(f"{path}: {taken[key]} and {column} both give {key}: {_HINT}")
    if "id" not in taken:
        raise InputError(f"{path}: no column names the circuits: {_HINT}")


def _circuit(row: list[str], header: Header, place: str) -> Circuit | None:
    filled = zip(header.columns, chain(row, repeat("")), strict=False)
    cells = [(column, column.meaning, cell) for column, cell in filled if column.meaning]
    name = next((cell for _, meaning, cell in cells if meaning.key == "id"), "")
    cells = [entry for entry in cells if entry[1].key != "id"]
    label = next(filter(None, row), "")
    if not label or numbers_columns(row):
        return None
    if TOTAL_ROW.match(label) or not any(re.search(r"\d", cell) for _, _, cell in cells):
        log.warning("%s (%.40s) holds no circuit's values, and is left out", place, name or label)
        return None
    if any(re.fullmatch(r"[\d.,]+", cell) for cell in row[len(header.columns) :]):
        raise InputError(
            f"{place}: more values than headings: is a decimal comma also a separator?"
        )
    if not name or name.startswith(DATE_MARK):
        cause = "the spreadsheet has turned its name into a date" if name else "it has no name"
        raise InputError(f"{place}: {cause}")
    values: dict[str, float] = {}
    for column, meaning, cell in cells:
        try:
            values |= read_cell(cell, meaning)
        except ValueError as error:
            raise InputError(f"{place}, {column}: {error}") from None
    limits = {key: values.pop(key) for key in TrackLimits.model_fields if key in values}
    settings = {key: values[key] for key in TrackCircuit.model_fields if key in values}
    circuit = Circuit(unicodedata.normalize("NFC", name), settings, limits)
    _validate(circuit, place)
    if empty := [column.heading for column, meaning, cell in cells if not read_cell(cell, meaning)]:
        log.warning("%s (%s) has no value for %s", place, name, "; ".join(empty))
    return circuit


def _validate(circuit: Circuit, place: str) -> None:
    low_v, high_v = map(circuit.limits.get, ("receiver_min_v", "receiver_max_v"))
    if low_v and high_v and high_v > _WIDEST_RECEIVER_RATIO * low_v:
        raise InputError(
            f"{place} ({circuit.id[:40]}): no receiver works from {low_v:g} to {high_v:g} V: "
            "is a cell or a decimal mark missing?"
        )
    try:
        TrackCircuit.model_validate(
            {"id": circuit.id, **circuit.settings, "limits": circuit.limits}
        )
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        raise InputError(f"{place} ({circuit.id[:40]}): {first['loc'][-1]}: {cause}") from None
