"""The rows of an adjustment table as names and values, with ditto marks filled in."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat

from drivers.cells import TOTAL_ROW
from monitor.commissioning.findings import Findings
from monitor.commissioning.header import NOTE_BELOW, Column, Header, numbers_columns
from monitor.commissioning.headings import NAMING_KEYS, is_aside, is_remark
from monitor.commissioning.sheets import DATE_MARK, Merged, Sheet
from monitor.commissioning.spelling import folded, is_ditto
from monitor.commissioning.values import FOOTNOTE, Values, read_cell

log = logging.getLogger(__name__)

_SIGNATURE = re.compile(
    r"(склав|склала|перевір|затвер|погод|состав|провер|утвер|соглас|розроб|разраб|дата"
    r"|продовж|продолж|аркуш|лист\b|начальник|ш[нч]\w{0,2}\b|виконав|выполнил|исполнит"
    r"|((ст|гол|гл)\w*\.? ?)?([еэ]лектромехан|[іи]нженер))",
    re.IGNORECASE,
)
# Unlike a heading such as "Колії 6-8", an id has no word in it.
_ID_ALONE = re.compile(r"(?!.*([a-zа-яіїє]{3}|[^\W\d]{4} |(?i:гц|hz)))(?=.*\d|.*П$).{1,10}")
_STEM = re.compile(r"[^(]*п|[^(]*\d")


@dataclass(slots=True)
class Row:
    place: str
    name: str
    """Empty where the row goes on with the circuit above."""
    branch: str
    section: str
    """The heading that it stands under."""
    equipment: str
    """The words in its other cells, which may tell the circuit's type."""
    ends: list[Values] = field(default_factory=list)
    """Its values: once, or once for each branch that its cells list."""
    empty: dict[str, Column] = field(default_factory=dict)
    """The columns in which it has no value, by letter."""
    filled: set[str] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    broken: bool = False
    """Its values may stand in the wrong columns or branches."""
    partial: bool = False
    """A cell could not be read. The others are good."""


def check_columns(header: Header, rows: Sheet, place: str, found: Findings) -> list[Column]:
    """Say how each column is read, and give those that are."""
    w, used, taken = found.words, [], dict[str, Column]()
    stated = {meaning.key for meaning in header.meanings}
    for x, column in enumerate(header.columns):
        # "Uкр" beside "Uкр min" and "Uкр max" is the nominal value.
        meaning = column.meaning
        if not meaning or (not meaning.key and stated.issuperset(meaning.pair or ())):
            numeric = any(re.search(r"\d", cell) for row in rows for cell in row[x : x + 1])
            if numeric and not (column.skipped or is_aside(column.heading)):
                text = w(
                    "{column} is not imported. If it holds a limit, name its key with --column",
                    column=column.named(w),
                )
                found.check("", text)
            continue
        keys = [meaning.key] if meaning.key else list(meaning.pair or ())
        if twin := next((key for key in keys if key in taken), None):
            found.problem(
                place,
                w(
                    "{one} and {other} both give {key}: add --column {letter}=skip, "
                    "or name its key in place of skip",
                    one=taken[twin].named(w),
                    other=column.named(w),
                    key=twin,
                    letter=column.letter,
                ),
            )
            continue
        taken |= dict.fromkeys(keys, column)
        used.append(column)
        log.info(
            "%s", w("{column} is read as {keys}", column=column.named(w), keys=", ".join(keys))
        )
    if "id" not in taken:
        found.problem(place, w("no column names the circuits: name it, as in --column B=id"))
        return []
    return used


def read_rows(
    sheet: Sheet, numbers: Sequence[int], header: Header, title: str, place: str, found: Findings
) -> Iterator[Row]:
    """`numbers` are the indexes of the rows under the header, and `title` stands above it."""
    w, section = found.words, title
    used = check_columns(header, [sheet[n] for n in numbers], place, found)
    naming = {c.meaning.key: c.letter for c in used if c.meaning and c.meaning.key in NAMING_KEYS}
    valued = [column for column in used if column.letter not in naming.values()]
    above, circuit = dict[str, str](), ""
    for n in numbers if used else ():
        line, where = sheet[n], w("{file}: row {n}", file=place, n=n + 1)
        filled = zip(header.columns, chain(line, repeat("")), strict=False)
        cells = {column.letter: cell for column, cell in filled}
        text = " ".join(dict.fromkeys(filter(None, line)))
        if not text or numbers_columns(line) or TOTAL_ROW.match(text):
            continue
        if _SIGNATURE.match(text) and sum(cell[:1].isdigit() for cell in line) < 3:
            continue
        name, branch = (cells.get(naming.get(key, ""), "") for key in NAMING_KEYS)
        own, lone = [cells[column.letter] for column in valued], sum(map(bool, line)) == 1
        if NOTE_BELOW.match(text) or (lone and len(text) > 20 and re.search(r"\d[.,]\d", text)):
            found.check("", w("The table has this note: {text}", text=text[:300]))
            continue
        lone_words = lone and len(re.findall(r"[^\W\d]", text)) > 5
        if lone_words or not any(re.search(r"\d", cell) or is_ditto(cell) for cell in own):
            if _ID_ALONE.fullmatch(name):
                yield Row(where, name, branch, section, text, [{}], {c.letter: c for c in valued})
            else:
                section = f"{section}\n{text}"
            continue
        goes_on = isinstance(name, Merged) or is_ditto(name)
        row = Row(where, "" if goes_on else unicodedata.normalize("NFC", name), branch, section, "")
        if any(re.fullmatch(r"[\d.,]+", cell) for cell in line[len(header.columns) :]):
            cause = w("more values than headings: save the file with ; between its cells")
            found.problem(where, cause)
            row.broken = True
        if name.startswith(DATE_MARK):
            found.problem(
                where, w("the spreadsheet has turned this into a date: retype it as text")
            )
        # A ditto mark reaches past a branch's empty cell, but not past another circuit's.
        stem = _STEM.match(folded(row.name))
        begins, circuit = stem and stem[0] != circuit, stem[0] if stem else circuit
        for column in header.columns:
            if column.letter in naming.values():
                continue
            if is_ditto(cell := cells[column.letter]):
                cells[column.letter] = above.get(column.letter, cell)
            elif cell or begins:
                above[column.letter] = cell
        _fill(row, cells, header, valued, found)
        yield row


def _fill(
    row: Row, cells: Mapping[str, str], header: Header, valued: list[Column], found: Findings
) -> None:
    w, read = found.words, list[list[Values]]()
    if FOOTNOTE.search(row.name) and not re.search(r"\([^)]*\)$", row.name):
        row.doubts.append(w("{cell} has a footnote: read it in the table", cell=repr(row.name)))
        row.name = FOOTNOTE.sub("", row.name)
    for column in header.columns:
        if column.meaning or not (cell := cells[column.letter]):
            continue
        if not is_remark(column.heading):
            row.equipment += f" {cell}"
        elif re.search(r"\d", cell):
            row.doubts.append(w("The table has this note: {text}", text=cell[:300]))
    for column in valued:
        cell = cells[column.letter]
        assert column.meaning
        try:
            if is_ditto(cell):
                raise ValueError(w("this ditto mark has no value above it: type the value"))
            values = read_cell(cell, column.meaning, w)
        except ValueError as error:
            found.problem(f"{row.place}, {column.named(w)}", error)
            row.partial = True
            continue
        if not values:
            row.empty[column.letter] = column
            continue
        read.append(values)
        row.filled.add(column.letter)
        if FOOTNOTE.search(cell):
            row.doubts.append(w("{cell} has a footnote: read it in the table", cell=repr(cell)))
        if "/" in cell and column.meaning.key in ("generator_max_v", "filter_max_v", "code_min_v"):
            row.doubts.append(w("{cell} is read as a range", cell=repr(cell)))
    counts = {len(values) for values in read} - {1}
    if len(counts) > 1:
        cause = w("its cells list different numbers of branches: give each branch its own row")
        found.problem(row.place, cause)
        row.broken = True
    row.ends = [{} for _ in range(max(counts, default=1))]
    for values in read:
        for n, end in enumerate(row.ends):
            for key, value in values[min(n, len(values) - 1)].items():
                if end.setdefault(key, value) != value:
                    cause = w("two cells give {key}: leave one of them", key=key)
                    found.problem(row.place, cause)
