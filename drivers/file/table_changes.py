"""A table with a column for each channel, and a row only when something changes."""

from collections.abc import Iterable

import numpy as np

from drivers.file.held import MAX_CHANGES, STEP_HZ, Changes
from drivers.file.options import FileOptions
from drivers.file.pace import Pace
from drivers.source import Samples

# A sampled contact mostly stands still from one row to the next.
_LEAST_CHANGING_SHARE = 0.8


def written_on_change(
    times_s: Samples, values: Samples, pace: Pace | None, options: FileOptions
) -> bool:
    """Whether the first rows of a table show a logger that keeps no rate."""
    if options.format == "changes":
        return True
    if pace is None or options.triggered:
        return False
    known = values[~np.isnan(values)]
    contacts = len(known) > 0 and bool(np.isin(known, (0, 1)).all())
    periods = np.diff(np.sort(times_s)) * pace.rate_hz
    stray_s = np.abs(periods - np.maximum(periods.round(), periods > 0)).max() / pace.rate_hz
    on_grid = pace.even and stray_s < 0.5 / STEP_HZ and not pace.tick_s
    if options.max_gap_s and pace.rate_hz < STEP_HZ and (contacts or not on_grid):
        return True
    marked = np.nan_to_num(values, nan=-1)
    changing = np.mean((marked[:, 1:] != marked[:, :-1]).any(axis=0)) >= _LEAST_CHANGING_SHARE
    if not contacts or not changing:
        return False
    return not on_grid or (options.max_gap_s is not None and periods.max() > 1.5)


def leaves_blanks(values: Samples) -> bool:
    """Whether the logger fills only the cells that changed, so that an empty cell is no change."""
    known = ~np.isnan(values)
    begun = np.maximum.accumulate(known, axis=1)
    several = begun.sum(axis=0) > 1
    partial = (begun & ~known)[:, several].any(axis=0)
    # One dead input leaves its own column empty, while all the others are filled.
    repeated = (values[:, 1:] == values[:, :-1]).sum()
    return bool(2 * partial.sum() > partial.size and 2 * repeated < known.sum())


def column_changes(
    batches: Iterable[tuple[Samples, Samples]], blanks: bool, options: FileOptions
) -> Changes:
    """The changes in rows of any order. Values have the shape (channels, rows)."""
    cells, rows_s, repeats_s = [], [], []
    last_s, last = np.inf, np.empty((0, 1))
    count = 0
    for times_s, values in batches:
        before = np.hstack([last if len(last) else values[:, :1], values[:, :-1]])
        steps_s = np.diff(times_s, prepend=last_s)
        known = ~np.isnan(values)
        same = (values == before) | (~known & np.isnan(before))
        # Where the time goes back, another export begins: its first row tells all that it knows.
        told = known if blanks else np.where(steps_s < 0, known, ~same)
        rows, channels = np.nonzero(told.T)
        cells.append((times_s[rows], channels, values[channels, rows]))
        rows_s.append(times_s)
        if np.isin(values[known], (0, 1)).all():
            repeats_s.append(times_s[same.all(axis=0) & known.any(axis=0) & (steps_s > 0)])
        last_s, last = times_s[-1], values[:, -1:]
        if (count := count + max(len(rows), len(times_s))) > MAX_CHANGES:
            raise options.refusal(f"more than the limit of {MAX_CHANGES} changes: split the file")
    times_s, channels, values = (np.concatenate(part) for part in zip(*cells, strict=True))
    order = np.argsort(times_s, kind="stable")
    return Changes(
        times_s[order],
        channels[order],
        values[order],
        np.sort(np.concatenate(rows_s)),
        np.sort(np.concatenate([np.empty(0), *repeats_s])),
    )
