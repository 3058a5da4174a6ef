"""A CSV file or an XLSX workbook as sheets of text cells."""

import csv
import io
import logging
import re
import warnings
import zipfile
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from drivers.cells import declared_separator, find_separator, split
from drivers.errors import InputError
from drivers.text import decode_text, detect_encoding, read_small_file
from monitor.presentation.wording import Wording

log = logging.getLogger(__name__)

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
_KEPT_AS_TEXT = re.compile(r"^'(.+)$|^=\"(.*)\"$")
_SHOWN_AS_DATE = re.compile(
    r"\d\d?[-.](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|січ|лют|бер|кві|тра|чер|лип|сер"
    r"|вер|жов|лис|гру|янв|фев|мар|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек)|\d\d\.\d\d\.\d{4}",
    re.IGNORECASE,
)
_COLOUR_OR_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


class Merged(str):
    """A cell that is merged with the one above it, and repeats its text."""


def read_sheets(path: Path, w: Wording) -> dict[str, Sheet]:
    """Every visible sheet by name. A CSV file is one sheet with no name. Raises `InputError`."""
    if not path.exists():
        raise InputError(w("{file}: there is no such file: check its name and folder", file=path))
    data = read_small_file(path, MAX_FILE_BYTES)
    if not data:
        raise InputError(w("{file}: is empty", file=path))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(w("{file}: an old or encrypted Excel file: save it as XLSX", file=path))
    if not data.startswith(b"PK\3\4"):
        return {"": _text_sheet(_decoded(data, path, w), path, w)}
    try:
        return _workbook(data, path, w)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own models through
        text = w(
            "{file}: not a readable XLSX workbook ({error}): save it again", file=path, error=error
        )
        raise InputError(text) from None


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _too_long(path: Path, w: Wording) -> InputError:
    return InputError(w("{file}: more than the limit of {n} rows", file=path, n=MAX_ROWS))


def _decoded(data: bytes, path: Path, w: Wording) -> str:
    try:
        encoding = detect_encoding(data, str(path))
    except InputError:
        text = w("{file}: not text in a known encoding: save it as XLSX, or as UTF-8", file=path)
        raise InputError(text) from None
    if not encoding.startswith("utf"):
        text = w(
            "{file}: read as {encoding}. If names look wrong, save it as UTF-8",
            file=path,
            encoding=encoding,
        )
        log.info("%s", text)
    return decode_text(data, str(path), encoding)


def _text_sheet(text: str, path: Path, w: Wording) -> Sheet:
    lines = re.sub("\r*\n|\r", "\n", text.replace("\0", "")).rstrip().split("\n")
    if len(lines) > MAX_ROWS:
        raise _too_long(path, w)
    try:
        # A header's own commas, as in "Uг, В", and a title's spaces must not outvote the rows.
        rows = [line for line in lines if re.search(r"\d", line)]
        separator = declared_separator(lines[0]) or find_separator(rows or lines) or ";"
        # A lone quote that was typed as a ditto mark would swallow the rows below it.
        edge = re.escape(separator)
        whole_cell = f'(?<![^{edge}])"(?!{edge})(?:[^"]|"")*"(?={edge}|$)'
        lone_quote = re.compile(f'({whole_cell})|(?<={edge})"(?={edge}|$)|^"(?={edge}[^"]*$)')
        mended, quoted = [], False
        for line in lines:
            mended.append(line if quoted else lone_quote.sub(lambda m: m[1] or "〃", line))
            quoted ^= (len(re.findall('"', mended[-1])) - mended[-1].count('-"-')) % 2 == 1
        sheet = list(split((line + "\n" for line in mended), separator))
    except csv.Error as error:
        text = w("{file}: not a table of text ({error}): save it as XLSX", file=path, error=error)
        raise InputError(text) from None
    return [[_saved_text(cell) for cell in row[:MAX_COLUMNS]] for row in sheet]


def _saved_text(cell: str) -> str:
    """Without the marks that keep a cell as text in Excel, and marked where they were lacking."""
    text = _KEPT_AS_TEXT.sub(r"\1\2", _text(cell))
    return DATE_MARK + text if _SHOWN_AS_DATE.fullmatch(text) else text


def _workbook(data: bytes, path: Path, w: Wording) -> dict[str, Sheet]:
    import openpyxl

    _check_workbook(data, path, w)
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
    return {sheet.title: _worksheet(sheet) for sheet in visible}


def _check_workbook(data: bytes, path: Path, w: Wording) -> None:
    """Refuse what would take openpyxl minutes, or what it would read as empty."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                w(
                    "{file}: unpacks past the limit of {n} MiB",
                    file=path,
                    n=MAX_UNPACKED_BYTES >> 20,
                )
            )
        cells = b"".join(archive.read(name) for name in archive.namelist() if "sheets/" in name)
    ranges = (range_boundaries(found.decode()) for found in _MERGED.findall(cells))
    if sum((x2 - x1 + 1) * (y2 - y1 + 1) for x1, y1, x2, y2 in ranges) > _MOST_MERGED_CELLS:
        raise InputError(
            w("{file}: more than the limit of {n} merged cells", file=path, n=_MOST_MERGED_CELLS)
        )
    last_row = max(map(int, _ROW_OF_VALUE.findall(cells)), default=0)
    if last_row > MAX_ROWS or cells.count(b"<row ") > 10 * MAX_ROWS:
        raise _too_long(path, w)
    if any(
        b't="str"' not in _cell_tag(cells, m.start())
        for m in _FORMULA_WITHOUT_VALUE.finditer(cells)
    ):
        raise InputError(
            w("{file}: its formulas have no saved values: open it and save it again", file=path)
        )


def _cell_tag(xml: bytes, position: int) -> bytes:
    return xml[xml.rfind(b"<c ", 0, position) : position]


def _worksheet(sheet: Any) -> Sheet:
    height, width = min(sheet.max_row, MAX_ROWS), min(sheet.max_column, MAX_COLUMNS)
    values = sheet.iter_rows(max_row=height, max_col=width, values_only=True)
    rows = [[_text(value) for value in row] for row in values]
    for merged in sheet.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row] if column < width else ():
            row[column] = Merged(rows[merged.min_row - 1][column])
    return rows


def _text(value: object) -> str:
    if isinstance(value, date | time | timedelta):
        return f"{DATE_MARK}{value}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else " ".join(_COLOUR_OR_CONTROL.sub("", str(value)).split())
