"""What a relay logger's export holds, for somebody who is writing its source table."""

from collections import Counter
from dataclasses import dataclass

from drivers.cells import number
from drivers.errors import InputError
from drivers.file import FileSource
from drivers.file.change_columns import change_columns, looks_like_changes
from drivers.file.changes import channel_names, natural_order
from drivers.file.damage import Damage
from drivers.file.states import States
from drivers.file.table_text import TableText
from drivers.source import Source


@dataclass(frozen=True, slots=True)
class ChangeSurvey:
    rows: dict[str, int]
    """How many each channel has."""
    span_s: float
    words: dict[str, float | None]
    """The states that are words, each with its value where that is known."""


def survey_changes(source: Source) -> ChangeSurvey | None:
    """None where the source is no log of changes. Its words need not have values yet."""
    if not isinstance(source, FileSource) or source.format not in (None, "changes"):
        return None
    try:
        text = TableText(source) if source.path.is_file() else None
    except (InputError, OSError):
        return None
    if text is None or not looks_like_changes(text):
        return None
    names, value = change_columns(text)
    rows: Counter[str] = Counter()
    cells: dict[str, None] = {}
    ends_s: list[float] = []
    for times_s, batch in text.timed(text.time_reader(), Damage(source.path), (*names, value)):
        rows.update(filter(None, channel_names(batch.texts[:-1])))
        cells.update((c.strip(), None) for c in batch.texts[-1] if number(c) is None)
        ends_s += [times_s.min(), times_s.max()]
    if not rows:
        return None
    states = States(source.states)
    return ChangeSurvey(
        {name: rows[name] for name in sorted(rows, key=natural_order)},
        max(ends_s) - min(ends_s),
        {word: states.word(word) for word in cells},
    )
