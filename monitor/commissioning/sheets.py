"""A CSV file or an XLSX workbook as sheets of text cells."""

import csv
import io
import re
import warnings
import zipfile
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from drivers.cells import declared_separator, find_separator, split
from drivers.errors import InputError
from drivers.text import decode_text, read_small_file

Sheet = list[list[str]]

MAX_FILE_BYTES = 8 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20
MAX_ROWS = 10_000
MAX_COLUMNS = 100
DATE_MARK = "date:"
"""Begins a cell that the spreadsheet holds as a date, as it does when `1/3` is typed."""

_MOST_MERGED_CELLS = 200_000
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_ROW_OF_VALUE = re.compile(rb'<c r="[A-Z]+(\d{5,})"[^>]*[^/>]><')
_KEPT_AS_TEXT = re.compile(r"^'(.*)$|^=\"(.*)\"$")
_SHOWN_AS_DATE = re.compile(
    r"\d\d?[-.](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|січ|лют|бер|кві|тра|чер|лип|сер"
    r"|вер|жов|лис|гру|янв|фев|мар|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек)|\d\d\.\d\d\.\d{4}",
    re.IGNORECASE,
)
_COLOUR_OR_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def read_sheets(path: Path) -> dict[str, Sheet]:
    """Every visible sheet by name. A CSV file is one sheet with no name. Raises `InputError`."""
    data = read_small_file(path, MAX_FILE_BYTES)
    if not data:
        raise InputError(f"{path}: is empty")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file: save it as XLSX or CSV")
    if not data.startswith(b"PK\3\4"):
        return {"": _text_sheet(decode_text(data, str(path)), path)}
    try:
        return _workbook(data, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own models through
        raise InputError(f"{path}: not a readable XLSX workbook: {error}") from None


def _text_sheet(text: str, path: Path) -> Sheet:
    lines = re.sub("\r*\n|\r", "\n", text.replace("\0", "")).rstrip().split("\n")
    if len(lines) > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS} rows")
    try:
        # A header's own commas, as in "Uг, В", and a title's spaces must not outvote the rows.
        rows = [line for line in lines if re.search(r"\d", line)]
        separator = declared_separator(lines[0]) or find_separator(rows) or ";"
        sheet = list(split((line + "\n" for line in lines), separator))
    except csv.Error as error:
        raise InputError(f"{path}: not a table of text: {error}") from None
    return [[_saved_text(cell) for cell in row[:MAX_COLUMNS]] for row in sheet]


def _saved_text(cell: str) -> str:
    """Without the marks that keep a cell as text in Excel, and marked where they were lacking."""
    text = _KEPT_AS_TEXT.sub(r"\1\2", _text(cell))
    return DATE_MARK + text if _SHOWN_AS_DATE.fullmatch(text) else text


def _workbook(data: bytes, path: Path) -> dict[str, Sheet]:
    import openpyxl

    _check_workbook(data, path)
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
    return {sheet.title: _worksheet(sheet) for sheet in visible}


def _check_workbook(data: bytes, path: Path) -> None:
    """Refuse what would take openpyxl minutes, or what it would read as empty."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks past the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        cells = b"".join(archive.read(name) for name in archive.namelist() if "sheets/" in name)
    ranges = (range_boundaries(found.decode()) for found in _MERGED.findall(cells))
    if sum((x2 - x1 + 1) * (y2 - y1 + 1) for x1, y1, x2, y2 in ranges) > _MOST_MERGED_CELLS:
        raise InputError(f"{path}: more than the limit of {_MOST_MERGED_CELLS} merged cells")
    last_row = max(map(int, _ROW_OF_VALUE.findall(cells)), default=0)
    if last_row > MAX_ROWS or cells.count(b"<row ") > 10 * MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS} rows")
    if any(
        b't="str"' not in _cell_tag(cells, m.start())
        for m in _FORMULA_WITHOUT_VALUE.finditer(cells)
    ):
        raise InputError(f"{path}: its formulas have no saved values: open it and save it again")


def _cell_tag(xml: bytes, position: int) -> bytes:
    return xml[xml.rfind(b"<c ", 0, position) : position]


def _worksheet(sheet: Any) -> Sheet:
    height, width = min(sheet.max_row, MAX_ROWS), min(sheet.max_column, MAX_COLUMNS)
    values = sheet.iter_rows(max_row=height, max_col=width, values_only=True)
    rows = [[_text(value) for value in row] for row in values]
    for merged in sheet.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row] if column < width else ():
            row[column] = rows[merged.min_row - 1][column]
    return rows


def _text(value: object) -> str:
    if isinstance(value, date | time | timedelta):
        return f"{DATE_MARK}{value}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else " ".join(_COLOUR_OR_CONTROL.sub("", str(value)).split())
