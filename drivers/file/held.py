"""Values that hold from one change to the next, turned into evenly spaced blocks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drivers.file.damage import Damage
from drivers.file.options import BLOCK_VALUES, FileOptions
from drivers.source import Block, Samples

STEP_HZ = 4.0
"""The monitor judges this often, so a state must last one such step to be seen."""
MAX_CHANGES = 10_000_000

# A stretch with no change is one column of values, however long it is.
_QUIET_STEPS = 256
_BREAK_S, _LONGEST_BREAK_S = 0.5, 2.5
# From this rate on, the pulses themselves are measured, as those of a cab code are.
_EXACT_FROM_HZ = 20.0
_SAME_RESTART_S = 10.0
_LONGEST_RESTART_S = 60.0
_FEWEST_IN_A_HABIT = 4
_HABITUAL_SHARE = 0.1

Indexes = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Changes:
    """Each change's time, channel and new value, sorted by time."""

    times_s: Samples
    channels: Indexes
    values: Samples
    rows_s: Samples
    """The time of every row, also of those that changed nothing."""
    repeats_s: Samples
    """The times at which the logger told a state that it had told already."""


def held_rate_hz(options: FileOptions) -> float:
    """A whole number of samples to a step: one, unless `rate_hz` asks for more."""
    if options.rate_hz and options.rate_hz >= _EXACT_FROM_HZ:
        return options.rate_hz
    return STEP_HZ * math.ceil((options.rate_hz or STEP_HZ) / STEP_HZ)


def held_blocks(
    changes: Changes, width: int, options: FileOptions, damage: Damage
) -> Iterator[Block]:
    """The first row stands at time zero. A channel is unknown until its first change."""
    zero_s, rate_hz = changes.rows_s[0], held_rate_hz(options)
    step_hz = rate_hz if rate_hz >= _EXACT_FROM_HZ else STEP_HZ
    each, before, longest = (
        round(count)
        for count in (rate_hz / step_hz, _BREAK_S * step_hz, _LONGEST_BREAK_S * step_hz)
    )

    def step_of(times_s: Samples) -> Indexes:
        return np.array(np.floor((times_s - zero_s) * step_hz + 1e-4), dtype=np.int64)

    steps, channels, values = _one_to_a_step(step_of(changes.times_s), changes)
    end = int(max(step_of(changes.rows_s[-1:])[0], steps.max(initial=0))) + 1
    breaks = [step_of(span) for span in _restarts(changes, damage)]
    breaks = [np.array([first - before, min(last, first + longest)]) for first, last in breaks]
    unknown = np.array(breaks, dtype=np.int64).reshape(-1, 2)
    state = np.full(width, np.nan)
    most = max(1, BLOCK_VALUES // (width * each))
    silences = [step_of(span) + np.array([2, 0]) for span in _silences(changes, options, damage)]
    edges = [0, *(int(edge) for span in silences if span[0] < span[1] for edge in span), end]
    for begin, finish in zip(edges[::2], edges[1::2], strict=True):
        first = begin
        while first < finish:
            low = int(np.searchsorted(steps, first))
            near = unknown[np.searchsorted(unknown[:, 1], first, "right") :]
            busy = int(min(finish, *steps[low : low + 1], *near[:1, 0], end))
            if busy - first >= _QUIET_STEPS:
                stop = busy
                samples = np.broadcast_to(state[:, None].copy(), (width, (stop - first) * each))
            else:
                stop = min(finish, first + most)
                part = slice(low, int(np.searchsorted(steps, stop)))
                samples = _drawn(
                    state, stop - first, steps[part] - first, channels[part], values[part]
                )
                state = samples[:, -1].copy()
                for since, until in near[: np.searchsorted(near[:, 0], stop)] - first:
                    _blank(samples, max(since, 0), until)
                samples = np.repeat(samples, each, axis=1) if each > 1 else samples
            yield Block(first / step_hz, samples, gap=first == begin > 0, progress=stop / end)
            first = stop


def _one_to_a_step(steps: Indexes, changes: Changes) -> tuple[Indexes, Indexes, Samples]:
    """At most one change of a channel in a step. The end of a short pulse waits for the next."""
    order = np.argsort(changes.channels, kind="stable")
    steps, channels, values = steps[order], changes.channels[order], changes.values[order]
    follows = np.r_[False, (np.diff(channels) == 0) & (np.diff(steps) == 0)][: len(steps)]
    kept = np.ones(len(steps), dtype=bool)
    done = 0
    for row in (np.flatnonzero(follows) - 1).tolist():
        if row < done:
            continue
        before = row - 1
        while before >= 0 and not kept[before]:
            before -= 1
        channel, step = channels[row], steps[row]
        shown = values[before] if before >= 0 and channels[before] == channel else math.nan
        while True:
            done = row + 1
            while done < len(steps) and channels[done] == channel and steps[done] == step:
                done += 1
            others = row + np.flatnonzero(values[row:done] != shown)
            chosen = others[-1] if len(others) else done - 1
            kept[row:done] = False
            kept[chosen], shown = True, values[chosen]
            if chosen == done - 1:
                break
            row, step = done - 1, step + 1
            steps[row] = step
    order = np.flatnonzero(kept)[np.argsort(steps[kept], kind="stable")]
    return steps[order], channels[order], values[order]


def _drawn(
    state: Samples, count: int, steps: Indexes, channels: Indexes, values: Samples
) -> Samples:
    """Samples that begin in this state, with these changes."""
    samples = np.repeat(state[:, None], count, axis=1)
    changed, rows = np.unique(channels, return_inverse=True)
    latest = np.zeros((len(changed), count), dtype=np.int64)
    latest[:, 0] = np.arange(len(changed))
    latest[rows, steps] = len(changed) + np.arange(len(steps))
    samples[changed] = np.r_[state[changed], values][np.maximum.accumulate(latest, axis=1)]
    return samples


def _blank(samples: Samples, since: int, until: int) -> None:
    """Make a span unknown, except in channels whose pulse it would hide."""
    around = samples[:, max(since - 1, 0) : until + 1]
    pulsing = np.count_nonzero(np.abs(np.diff(around, axis=1)) > 0, axis=1) > 1
    samples[~pulsing, since:until] = np.nan


def _restarts(changes: Changes, damage: Damage) -> list[Samples]:
    """The first and last time of each burst of repeated states, unless repeating is a habit."""
    repeats_s, rows_s = changes.repeats_s, changes.rows_s
    edges = [0, *np.flatnonzero(np.diff(repeats_s) > _SAME_RESTART_S) + 1, len(repeats_s)]
    bursts = [repeats_s[[first, stop - 1]] for first, stop in pairwise(edges) if first < stop]
    if len(bursts) >= _FEWEST_IN_A_HABIT:
        apart_s = np.diff([burst[0] for burst in bursts])
        regular = np.mean(np.abs(apart_s / np.median(apart_s) - 1) < 0.05) > 0.7
        if regular or len(bursts) > max(10, _HABITUAL_SHARE * len(rows_s)):
            return []
    # Some loggers close an export with every state, and nothing follows that could be misjudged.
    bursts = [b for b in bursts if b[1] - b[0] < _LONGEST_RESTART_S and b[0] < rows_s[-1]]
    for burst in bursts:
        damage.note(
            "a state is repeated, so the logger restarted or rows are missing: a gap is marked",
            f"at {burst[0] - rows_s[0]:.3f} s",
        )
    return bursts


def _silences(changes: Changes, options: FileOptions, damage: Damage) -> Iterator[Samples]:
    rows_s, gap_s = changes.rows_s, options.max_gap_s or math.inf
    for row in np.flatnonzero(np.diff(rows_s) > gap_s + 1e-6):
        damage.note(
            f"rows are more than {gap_s:.4g} s apart, and the time between is unknown "
            "(max_gap_s sets this limit)",
            f"at {rows_s[row] - rows_s[0]:.3f} s",
        )
        yield rows_s[row : row + 2]
