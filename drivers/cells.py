"""The cells of a table saved as text: what parts them, and the numbers in them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from drivers.errors import InputError

# In order of trust: a comma or a space may also stand inside a number or a time.
SEPARATORS = ("\t", ";", "|", ",", " ")
TOTAL_ROW = re.compile(r"(totals?|sum|average|mean|разом|усього|всього|итого|всего)\b", re.I)

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_UNKNOWN = frozenset(("", "-", "--", "---", "–", "—", "?", "na", "n/a", "null", "none", "н/д"))
_INNER_SPACES = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))|(?<=^[-+]) +(?=[\d.])")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MARKED = re.compile(r"[-+]?\d*([.,]\d+)+([eE][-+]?\d+)?")
_OTHER_MARK = {",": ".", ".": ","}


def declared_separator(first_line: str) -> str | None:
    """The separator that a first line such as `sep=;` gives to Excel."""
    match = _SEPARATOR_LINE.fullmatch(first_line.strip(" "))
    return match[1] if match else None


def find_separator(lines: Sequence[str]) -> str | None:
    """The separator that most of these lines hold. None means a single column."""
    filled = [line for line in lines if line.strip()]
    for separator in SEPARATORS:
        parted = Counter(len(row) > 1 for line in filled for row in split([line], separator))
        if parted[True] > parted[False]:
            return separator
    return None


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Lines to rows of cells. A space as the separator stands for any run of spaces."""
    if separator == " ":
        lines = map(str.strip, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def number(cell: str, thousands: str | None = None) -> float | None:
    """A cell's value: NaN where it is empty or says unknown, None where it is not a number.

    A point or a comma is the decimal mark, unless it is `thousands` and parts groups of three.
    """
    text = _plain(cell)
    if text.casefold() in _UNKNOWN:
        return math.nan
    if thousands and _GROUPED[thousands].fullmatch(text):
        text = text.replace(thousands, "")
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


def thousands_mark(cells: Iterable[str], separator: str, decimal: str | None = None) -> str | None:
    """The mark that groups digits in these cells, if any. Raises `InputError` where in doubt."""
    if decimal:
        return _OTHER_MARK[decimal]
    decimals: set[str] = set()
    doubtful: dict[str, str] = {}
    for text in map(_plain, cells):
        if not _MARKED.fullmatch(text):
            continue
        marks = re.findall("[.,]", text)
        if len(marks) > 1:
            if _GROUPED[marks[0]].fullmatch(text):
                return str(marks[0])
        elif _DOUBTFUL.fullmatch(text):
            doubtful.setdefault(marks[0], text)
        else:
            decimals.add(marks[0])
    usual = decimals or {".", "," if separator == ";" and "." not in doubtful else "."}
    for mark, text in doubtful.items():
        if mark not in usual:
            raise InputError(f"{text} may mean {text.replace(mark, '')} or a fraction")
    return None


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _INNER_SPACES.sub("", cell.strip())
