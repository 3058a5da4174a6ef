"""A relay logger's export: a row for each change, with a time, a channel's name and its value.

The rows may come in any order, so the whole file is read before the first block.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.file.change_columns import change_columns
from drivers.file.damage import Damage
from drivers.file.held import MAX_CHANGES, Changes, Indexes, held_blocks, held_rate_hz
from drivers.file.options import MAX_CHANNELS, FileOptions
from drivers.file.states import States
from drivers.file.table_text import TableText
from drivers.source import Block, Layout, Samples

_AT_ONCE_S, _MOST_LOST_AT_ONCE, _RARE_SHARE = 10.0, 5, 0.1


class ChangeLog:
    """The channels are the names that occur, in natural order."""

    def __init__(self, text: TableText) -> None:
        self._text = text
        self._options = text.options
        self._name_columns, self._value_column = change_columns(text)
        self.layout = self._read(Damage(self._options.path, quiet=True))[0]

    def blocks(self, damage: Damage) -> Iterator[Block]:
        self._text.note_encoding()
        layout, changes = self._read(damage)
        return held_blocks(changes, len(layout.channels), self._options, damage)

    def _read(self, damage: Damage) -> tuple[Layout, Changes]:
        text, options = self._text, self._options
        states, clock = States(options.states), text.time_reader()
        names: dict[str, int] = {}
        strange: Counter[str] = Counter()
        parts: list[tuple[Samples, list[int], Samples]] = []
        count = 0
        for times_s, rows in text.timed(clock, damage, (*self._name_columns, self._value_column)):
            *labels, cells = rows.texts
            known = {cell: states.value(cell, text.shape.thousands) for cell in set(cells)}
            for cell, line in zip(cells, rows.lines, strict=True):
                if known[cell] is None:
                    strange[cell.strip()[:40]] += 1
                    damage.note(
                        "a state has no value, so its channel is unknown: add it to states",
                        f"line {line}, {cell[:40]!r}",
                    )
            labelled = channel_names(labels)
            channels = [names.setdefault(name, len(names)) if name else -1 for name in labelled]
            parts.append((times_s, channels, np.array([known[c] for c in cells], dtype=float)))
            count += len(times_s)
            if count > MAX_CHANGES or len(names) > MAX_CHANNELS:
                raise options.refusal(
                    f"more than the limit of {MAX_CHANGES} changes or {MAX_CHANNELS} channels"
                )
        if not names:
            raise options.refusal("no row has both a valid time and a channel's name")
        if strange.total() * 4 > count:
            raise _unknown_words(strange, options)
        times_s, found, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        if nameless := int(np.count_nonzero(found < 0)):
            damage.note("a row without a channel's name is left out", count=nameless)
        ordered = sorted(names, key=natural_order)
        places = np.argsort([names[name] for name in ordered])
        named = found >= 0
        changes = _in_order(times_s[named], places[found[named]], values[named])
        origin = clock.origin()
        start = None if origin is None else origin + float(changes.rows_s[0])
        return Layout(held_rate_hz(options), tuple(ordered), start, held=True), changes


def channel_names(columns: Sequence[Sequence[str]]) -> list[str]:
    """Each row's channel, from the columns that name it."""
    return [" ".join(" ".join(cells).split()) for cells in zip(*columns, strict=True)]


def _unknown_words(words: Counter[str], options: FileOptions) -> Exception:
    listed = ", ".join(f'"{word}" = ?' for word, _ in words.most_common(6))
    return options.refusal(f"give each state its value, such as 1 or 0: states = {{ {listed} }}")


def natural_order(name: str) -> tuple[list[str], str]:
    return [part.zfill(12) for part in re.split(r"(\d+)", name.casefold())], name


def _after_a_lost_row(times_s: Samples, channels: Indexes, repeated: NDArray[np.bool_]) -> Indexes:
    """The rows before which a contact has changed, at a time that nobody knows.

    A restart repeats many states at once, and a habit repeats one channel's state often.
    """
    rows = np.flatnonzero(repeated)
    at_s, counts = times_s[rows], np.bincount(channels)
    first, stop = (np.searchsorted(np.sort(at_s), at_s + s) for s in (-_AT_ONCE_S, _AT_ONCE_S))
    few = stop - first <= min(_MOST_LOST_AT_ONCE, len(counts) / 2)
    rare = (np.bincount(channels, repeated) <= _RARE_SHARE * counts)[channels[rows]]
    lost: Indexes = rows[few & rare & (at_s - times_s[rows - 1] > _AT_ONCE_S)]
    return lost


def _in_order(times_s: Samples, channels: Indexes, values: Samples) -> Changes:
    """Sorted by time, without the rows that overlapping exports hold twice."""
    steps = np.diff(times_s)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        times_s, channels, values = times_s[::-1], channels[::-1], values[::-1]
    order = np.lexsort((times_s, channels))
    times_s, channels, values = times_s[order], channels[order], values[order]
    follows = np.r_[False, np.diff(channels) == 0]
    tied = follows & np.r_[False, np.diff(times_s) == 0]
    # Two changes at one time may stand in either order. Only one order repeats no state.
    for row in np.flatnonzero(tied[1:] & ~tied[:-1] & ~np.r_[tied[2:], False][: len(tied) - 1]):
        after = row + 2 < len(values) and follows[row + 2]
        repeats_before = values[row] == values[row - 1] if follows[row] else after
        if repeats_before and (not after or values[row + 1] == values[row + 2]):
            values[[row, row + 1]] = values[[row + 1, row]]
    same = follows & np.r_[False, values[1:] == values[:-1]]
    # A measured value may well come twice. A contact's state cannot.
    measured = np.unique(channels[~np.isin(values, (0, 1)) & ~np.isnan(values)])
    repeated = same & ~tied & ~np.isin(channels, measured)
    repeats_s = np.sort(times_s[repeated])
    lost = _after_a_lost_row(times_s, channels, repeated)
    values[lost - 1], same[lost - 1], same[lost] = math.nan, False, False
    values[np.isinf(values)] = math.nan
    kept = np.flatnonzero(~same)
    kept = kept[np.argsort(times_s[kept], kind="stable")]
    return Changes(times_s[kept], channels[kept], values[kept], np.sort(times_s), repeats_s)
