"""Reads the wiring sheet and the layout sheet into rows of named cells.

Both are lists of assets, so one sheet may have the columns of both.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from drivers.cells import TOTAL_ROW, number
from drivers.errors import InputError
from monitor.commissioning.findings import Findings
from monitor.commissioning.header import numbers_columns
from monitor.commissioning.sheets import DATE_MARK, Merged, Sheet, column_letter, read_sheets
from monitor.commissioning.spelling import is_ditto, letters_of

HEADINGS = {
    "kind": ("Kind", "Тип", "Type", "Вид", "Тип об'єкта", "Тип объекта"),
    "asset": (
        "Asset",
        "Об'єкт",
        "Объект",
        "Name",
        "Asset name",
        "Id",
        "Назва",
        "Найменування",
        "Наименование",
    ),
    "signal": ("Signal", "Сигнал", "Input", "Вхід", "Вход", "Параметр"),
    "device": ("Device", "Пристрій", "Устройство", "Port", "Порт", "Прилад", "Прибор"),
    "unit": (
        "Unit",
        "Адреса Modbus",
        "Modbus unit",
        "Unit id",
        "Адрес Modbus",
        "Адреса",
        "Адрес",
        "Модуль",
    ),
    "terminal": ("Terminal", "Клема", "Клемма", "Channel", "Канал", "Регістр", "Регистр"),
    "range": ("Range", "Діапазон", "Диапазон"),
    "output": ("Output", "Вихід", "Выход", "Output range", "Output signal"),
    "left": ("Left", "Ліворуч", "Зліва", "Слева"),
    "right": ("Right", "Праворуч", "Справа"),
    "neighbours": ("Neighbours", "Сусідні", "Neighbors", "Сусіди", "Соседние"),
    "circuit": ("Circuit", "Рейкове коло", "Рельсовая цепь", "РК", "РЦ", "Секція", "Секция"),
    "normal": ("Normal to", "По плюсу", "Normal", "Плюс"),
    "reverse": ("Reverse to", "По мінусу", "Reverse", "По минусу", "Мінус", "Минус"),
    "approach": ("Approach", "Наближення", "Приближение", "Перед"),
    "protects": ("Protects", "Огороджує", "Ограждает"),
    "settings": ("Settings", "Параметри", "Параметры", "Налаштування", "Настройки"),
    "note": ("Note", "Примітка", "Notes", "Comment", "Примечание", "№", "№ п/п", "№ з/п"),
}
"""Each column's English heading, its Ukrainian one, and other spellings."""

_COLUMN_OF = {letters_of(text): key for key, texts in HEADINGS.items() for text in texts}
# Words that a heading may add to one of those, and the stems of its other grammatical forms.
_FILLER = re.compile(
    r"\(.*\)|\[.*\]|\b(номер|number|no|вимірюван\w+|измер\w+|measur\w+|контрол\w+|датчика"
    r"|перетворювача|преобразователя|transducer|підключення|подключения)\b",
    re.IGNORECASE,
)
_STEMS = {
    "asset": "(назва|найменування|наименование|название)?объ?[єе]кт[ау]",
    "signal": "(назва|наименование|тип|вид)?(сигнал|вход)[ау]",
    "unit": "адреса?(модуля|пристрою|устройства)|модуля",
    "terminal": "клем+[иы]|канал[ау]|рег[іи]стр[ау]",
    "output": "(вихідний|выходной)(сигнал|д[іи]апазон)",
}
_DEEPEST_HEADER = 60
# As a transducer's label has them. The range needs its unit: "0/10 V" is not this.
_RANGE_AND_OUTPUT = re.compile(r"(.*\d.*[^\W\d]|.*\d ?[°%]) ?(?:/|→|->) ?([-+−±]?\d.*)")
_WHOLE_NUMBER = re.compile(r"\d+[.,]0|\d(\.\d+)?E\+0\d")
_NO_VALUE = re.compile(r"[-–—−]+")


@dataclass(frozen=True, slots=True)
class AssetRow:
    place: str
    cells: dict[str, str]
    """By the keys of `HEADINGS`. Empty ones are left out."""

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


def read_asset_rows(path: Path, found: Findings) -> list[AssetRow]:
    """The rows of every sheet of the file that has such headings."""
    w = found.words
    try:
        sheets = read_sheets(path, w)
    except InputError as error:
        found.problems.append(str(error))
        return []
    headed = {name: n for name in sheets if (n := _header_row(sheets[name])) is not None}
    if not headed:
        cause = w("found no headings such as Asset and Signal: begin from a sheet made by --blank")
        found.problem(str(path), cause)
    rows: list[AssetRow] = []
    for name, sheet in sheets.items():
        if name in headed:
            place = f"{path} [{name}]" if len(sheets) > 1 else str(path)
            rows += _rows(sheet, headed[name], place, found)
        elif any(map(any, sheet)):
            found.check("", w("Sheet {sheet} has no known headings, and is left out", sheet=name))
    return rows


def _column_of(heading: str) -> str | None:
    if not heading:
        return None
    letters = letters_of(_FILLER.sub("", heading).replace("№", "") or heading)
    inflected = (key for key, stems in _STEMS.items() if re.fullmatch(stems, letters))
    return _COLUMN_OF.get(letters_of(heading)) or _COLUMN_OF.get(letters) or next(inflected, None)


def _is_header(row: list[str]) -> bool:
    columns = set(map(_column_of, row)) - {None}
    return "asset" in columns and len(columns) > 1


def _header_row(sheet: Sheet) -> int | None:
    return next((n for n, row in enumerate(sheet[:_DEEPEST_HEADER]) if _is_header(row)), None)


def _rows(sheet: Sheet, first: int, place: str, found: Findings) -> Iterator[AssetRow]:
    w, headings, above = found.words, sheet[first], dict[str, str]()
    columns = list(map(_column_of, headings))
    for n, line in enumerate(sheet[first:], first + 1):
        where, filled = w("{file}: row {n}", file=place, n=n), [cell for cell in line if cell]
        if _is_header(line):
            headings, columns = line, list(map(_column_of, line))
            for key in {key for key in columns if columns.count(key) > 1} - {None, "note"}:
                found.problem(where, w("two columns give {key}: remove one", key=key))
            continue
        # A lone cell is a section's heading, unless it looks like an id under "Asset".
        name = "".join(line[columns.index("asset") :][:1])
        heads = len(filled) < 2 and not re.fullmatch(r"\S*\d\S*", name)
        if heads or numbers_columns(line) or TOTAL_ROW.match(filled[0]):
            continue
        cells = {}
        for x, (key, heading, cell) in enumerate(zip_longest(columns, headings, line)):
            column = w("column {letter}", letter=column_letter(x))
            if not cell or key == "note" or _NO_VALUE.fullmatch(cell):
                continue
            if x >= len(headings):
                cause = w("more values than headings: save the file with ; between its cells")
                found.problem(where, cause)
            elif not key:
                found.check("", w("{column} is not imported", column=f"{column} ({heading})"))
            elif cell.startswith(DATE_MARK):
                cause = w("the spreadsheet has turned this into a date: retype it as text")
                found.problem(f"{where}, {column}", cause)
            elif not is_ditto(cell):
                cells[key] = above[key] = cell
            elif key in above:
                cells[key] = Merged(above[key])
            else:
                cause = w("this ditto mark has no value above it: type the value")
                found.problem(f"{where}, {column}", cause)
        # A name that was merged over its rows is saved to CSV in the first of them alone.
        if "signal" in cells and "asset" in above and not name:
            cells["asset"] = above["asset"]
        # A column of numbers with gaps is often exported as 1.0, 2.0.
        for key in cells.keys() & {"unit", "terminal"}:
            if _WHOLE_NUMBER.fullmatch(cells[key]) and (value := number(cells[key])) is not None:
                cells[key] = f"{value:.12g}"
        if "output" not in cells and (both := _RANGE_AND_OUTPUT.fullmatch(cells.get("range", ""))):
            cells["range"], cells["output"] = both.groups()
        if "asset" in cells:
            yield AssetRow(where, cells)
        elif cells:
            found.problem(where, w("it names no asset: fill that cell"))
