"""Finds the columns of a relay logger's export: the channel's name, and its new value."""

import re

from drivers.errors import InputError
from drivers.file.quality import is_quality
from drivers.file.states import States
from drivers.file.table_shape import Column, Kind
from drivers.file.table_text import TableText
from drivers.file.table_time import heading_words
from drivers.source import Layout

_NAME = re.compile(
    "channel|ch|name|asset|relay|signal|tag|tagname|input|point|object|item|variable|sensor|contact"
    "|канал|назва|название|наименование|ім|имя|реле|сигнал|об|объект|вхід|вход|контакт|параметр"
)
_VALUE = re.compile(
    "value|val|state|status|transition|change|event|level|new|to"
    "|значення|значение|стан|состояние|подія|событие|перехід|переход|нов(ий|е|ое)"
)
_FORMER = re.compile("old|from|prev|previous|before|попередн.*|предыдущ.*|стар(ий|е|ое)|було|было")
_MOST_STATES = 8


def change_columns(text: TableText) -> tuple[tuple[int, ...], int]:
    """The positions of the name, which may stand in several columns, and of the value."""
    options, columns = text.options, text.shape.columns
    if not text.times:
        raise options.refusal("it has no known time column: name one with time_column")
    free = [i for i, c in enumerate(columns) if i not in text.times and c.kind != Kind.EMPTY]
    if len(free) > 2:
        free = [i for i in free if not is_quality(columns[i])]
    wanted = options.channel_column
    names = [
        _position(text, "channel_column", name)
        for name in (wanted if isinstance(wanted, tuple) else () if wanted is None else (wanted,))
    ]
    if options.value_column is not None:
        value = _position(text, "value_column", options.value_column)
    else:
        ranks = {i: _as_value(columns[i], States(options.states)) for i in free if i not in names}
        value = _best(ranks, text, "value_column")
    if not names:
        ranks = {i: _as_name(columns[i]) for i in free if i != value}
        names = [_best(ranks, text, "channel_column")]
    return tuple(names), value


def looks_like_changes(text: TableText, *, plainly: bool = False) -> bool:
    """Whether one column names channels in turn, beside one column of their values.

    `plainly` is for a table that would be misread as anything else.
    """
    try:
        (name, *_), value = change_columns(text)
    except InputError:
        return False
    columns, states = text.shape.columns, States(text.options.states)
    labels, values = columns[name], columns[value]
    several = len(set(labels.cells)) > 1
    if _says(labels, _NAME) and _says(values, _VALUE):
        return several or not plainly
    others = [c for i, c in enumerate(columns) if i not in (name, value, *text.times)]
    if plainly or labels.kind != Kind.TEXT or not several:
        return False
    if any(c.kind == Kind.NUMBER and not (_counts(c) or _says(c, _FORMER)) for c in others):
        return False
    worded = values.kind == Kind.TEXT and len(set(values.cells)) <= _MOST_STATES
    return worded or _is_contact(values, states)


def lacks_names(text: TableText) -> bool:
    """Whether a table has the headings of a log of changes, but no name in any row."""
    columns = [c for i, c in enumerate(text.shape.columns) if i not in text.times]
    return len(columns) == 2 and any(
        _says(name, _NAME)
        and len(heading_words(name)) == 1
        and not any(name.cells)
        and _says(value, _VALUE)
        for name, value in (columns, columns[::-1])
    )


def _position(text: TableText, key: str, wanted: int | str) -> int:
    try:
        return Layout(1.0, tuple(column.name for column in text.shape.columns)).index(wanted)
    except InputError as error:
        raise text.options.refusal(f"{key}: {error}") from None


def _best(ranks: dict[int, tuple[bool, ...]], text: TableText, key: str) -> int:
    if not ranks:
        raise text.options.refusal("a log of changes needs a time, a channel's name and a value")
    best = [position for position, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        names = " or ".join(repr(text.shape.columns[i].name or i) for i in best)
        raise text.options.refusal(f"it leaves a column open: set {key} to {names}")
    return best[0]


def _says(column: Column, words: re.Pattern[str]) -> bool:
    return any(map(words.fullmatch, heading_words(column)))


def _is_contact(column: Column, states: States) -> bool:
    return 2 * sum(states.value(cell) in (0, 1) for cell in column.cells) > len(column.cells)


def _counts(column: Column) -> bool:
    """Whether the column numbers the rows."""
    cells = column.cells
    return len(set(cells)) == len(cells) > 2 and all(map(str.isdigit, cells))


def _as_value(column: Column, states: States) -> tuple[bool, ...]:
    distinct = len(set(column.cells))
    return (
        not _says(column, _FORMER),
        _is_contact(column, states) and distinct > 1,
        _says(column, _VALUE) and not _counts(column) and distinct > 1,
        not _says(column, _NAME),
        _says(column, _VALUE),
        not _counts(column),
        column.kind == Kind.NUMBER,
        1 < distinct <= _MOST_STATES,
        distinct == 2,
    )


def _as_name(column: Column) -> tuple[bool, ...]:
    return (
        not (_says(column, _FORMER) or _says(column, _VALUE)) or _says(column, _NAME),
        len(set(column.cells)) > 1 and (_says(column, _NAME) or not _counts(column)),
        _says(column, _NAME),
        column.kind == Kind.TEXT,
    )
