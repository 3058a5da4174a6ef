"""Turns rows with times of their own into evenly spaced blocks.

Rows whose times agree with their count pass sample for sample, so that rounded or jittered times
do a waveform no harm. Other rows are resampled. A long step is a gap, never bridged.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.file.damage import Damage
from drivers.file.options import FileOptions, rows_a_block
from drivers.file.pace import Pace
from drivers.source import Block, Samples

# Faster recordings are waveforms: holding a value would distort them, where it suits a level.
_FASTEST_LEVELS_HZ = 200.0
_BRIDGED_PERIODS = 5.5
# A shorter step back is a row out of order. An hour's, as in autumn, is always the clock.
_CLOCK_RESET_BOUNDS_S = (2.0, 1500.0)
_MOST_CLOCK_RESETS = 20
_FEW_ROWS = 20
# Loggers as slow as this often change their pace, and give some channels rows of their own.
_SLOW_PERIOD_S = 10.0
_SLOWER_STEPS = 6
_LONGEST_SLOWER_STEP_S = 3600.0


class Grid:
    """Takes batches of rows in the order of the file. The first row stands at time zero."""

    def __init__(self, pace: Pace, options: FileOptions, damage: Damage) -> None:
        self._pace = pace
        self._options = options
        self._damage = damage
        self._period_s = 1 / pace.rate_hz
        self._waveform = pace.rate_hz > _FASTEST_LEVELS_HZ
        self._gap_s = max(options.max_gap_s or self._default_gap_s(), 1.5 * self._period_s)
        self._gap_s += pace.slack_s or pace.tick_s
        self._shift_s = 0.0
        self._resets = 0
        self._next_s = 0.0
        self._last_s: float | None = None
        self._last_values = np.empty((0, 1))
        self._last_cells = np.empty((0, 1))
        self._uneven = pace.long_step_s > 0 or pace.slack_s > self._period_s / 2

    def blocks(self, times_s: Samples, values: Samples) -> Iterator[Block]:
        """`values` has the shape (channels, rows). Rows that share a time must come together."""
        if self._last_s is None:
            self._shift_s, self._last_s = -times_s[0], 0.0
            self._last_values = self._last_cells = values[:, :1]
        times_s, values = self._in_order(times_s + self._shift_s, values, self._last_s)
        steps_s = np.diff(times_s, prepend=self._last_s)
        if self._period_s >= _SLOW_PERIOD_S and len(steps_s) and not self._options.triggered:
            self._learn_slower_pace(steps_s)
            values = self._held_over_other_rows(steps_s, values)
        after_gap = steps_s > self._gap_s
        for first, stop in pairwise(sorted({0, *np.flatnonzero(after_gap), len(times_s)})):
            gap = bool(after_gap[first])
            if gap and not self._options.triggered:
                missing_s = times_s[first] - self._last_s - self._period_s
                self._damage.note(
                    f"rows are more than {self._gap_s:.4g} s apart, and the time between is "
                    f"unknown (max_gap_s sets this limit){_summer_time_hint(missing_s)}",
                    f"at {self._last_s:.3f} s",
                )
            if gap:
                self._next_s = max(self._next_s, float(times_s[first]))
            yield from self._run(times_s[first:stop], values[:, first:stop], gap)
            self._last_s, self._last_values = float(times_s[stop - 1]), values[:, stop - 1 : stop]

    def _default_gap_s(self) -> float:
        if self._pace.even and self._waveform:
            return 0.0
        return max(_BRIDGED_PERIODS * self._period_s, 3 * self._pace.long_step_s)

    def _learn_slower_pace(self, steps_s: Samples) -> None:
        """An outage is one long step. Several in a row are a logger that has slowed down."""
        if self._options.max_gap_s or len(steps_s) < _SLOWER_STEPS:
            return
        runs = sliding_window_view(steps_s, _SLOWER_STEPS)
        # Steps count in pairs, since a row of another channel may split one.
        slower = (runs[:, 1:] + runs[:, :-1]).min(axis=1) > _BRIDGED_PERIODS * self._period_s
        # The longest step of a run may still be an outage.
        paces_s = np.sort(runs[slower])[:, -2]
        if len(paces_s := paces_s[paces_s <= _LONGEST_SLOWER_STEP_S]):
            self._gap_s = max(self._gap_s, 2.5 * float(np.median(paces_s)))
            self._uneven = True

    def _held_over_other_rows(self, steps_s: Samples, values: Samples) -> Samples:
        """A value lasts through one row that comes out of step to tell of other channels."""
        before = np.hstack([self._last_cells, values[:, :-1]])
        self._last_cells, empty = values[:, -1:], np.isnan(values)
        out_of_step = self._uneven | (steps_s < 0.98 * self._period_s - self._pace.slack_s)
        others = out_of_step & (steps_s <= self._gap_s) & ~empty.all(axis=0)
        return np.where(empty & others, before, values)

    def _in_order(
        self, times_s: Samples, values: Samples, last_s: float
    ) -> tuple[Samples, Samples]:
        shortest_s, longest_s = _CLOCK_RESET_BOUNDS_S
        reset_s = max(shortest_s, min(2 * self._gap_s, longest_s), 2 * self._period_s)
        steps = np.diff(times_s, prepend=last_s)
        if steps.min() >= 0:
            return times_s, values
        far = np.abs(steps) > reset_s
        alone = far[:-1] & far[1:] & (np.abs(steps[:-1] + steps[1:]) <= self._gap_s)
        stray = np.r_[alone & ~np.r_[False, alone[:-1]], False]
        times_s, values = self._without(stray, times_s, values)
        steps = np.diff(times_s, prepend=last_s)
        for row in np.flatnonzero(steps < -reset_s):
            shift_s = self._reset(-steps[row], times_s[row] - steps[row])
            times_s[row:] += shift_s
        reached_s = np.maximum.accumulate(np.r_[last_s, times_s])[1:]
        return self._without(times_s < reached_s - self._pace.slack_s, times_s, values)

    def _without(
        self, rows: np.ndarray, times_s: Samples, values: Samples
    ) -> tuple[Samples, Samples]:
        if rows.any():
            place = f"at {times_s[max(int(rows.argmax()) - 1, 0)]:.3f} s"
            self._damage.note("a row out of time order is left out", place, int(rows.sum()))
        return times_s[~rows], values[:, ~rows]

    def _reset(self, back_s: float, at_s: float) -> float:
        self._resets += 1
        if self._resets > _MOST_CLOCK_RESETS:
            raise self._options.refusal(
                f"at {at_s:.3f} s: the time keeps going back: sort the rows by time, oldest first"
            )
        self._damage.note(
            f"the time goes back by {back_s:.6g} s; later rows are moved forward to follow on"
            + _summer_time_hint(back_s + self._period_s),
            f"at {at_s:.3f} s",
        )
        self._shift_s += back_s + self._period_s
        return back_s + self._period_s

    def _run(self, times_s: Samples, values: Samples, gap: bool) -> Iterator[Block]:
        period_s, slack_s = self._period_s, self._pace.slack_s
        late_s = times_s - self._next_s - period_s * np.arange(len(times_s))
        latest_s, earliest_s = float(late_s.max()), float(late_s.min())
        leeway_s = slack_s + 0.01 * period_s
        steer_s = max(0.0, latest_s - leeway_s) + min(0.0, earliest_s + leeway_s)
        counted = latest_s - earliest_s <= 1.5 * slack_s + period_s / 2
        if self._pace.even and counted and abs(steer_s) <= (slack_s + period_s) / 2:
            yield Block(self._next_s + steer_s, np.ascontiguousarray(values), gap)
            self._next_s += steer_s + len(times_s) * period_s
        else:
            slots = (times_s[-1] - times_s[0] + self._pace.tick_s) / period_s + 1
            if len(times_s) > 2 * slots + _FEW_ROWS:
                self._damage.note(
                    f"rows come far faster than the {self._pace.rate_hz:g} a second of the first "
                    "ones, so most are passed over: split the file there",
                    f"after {times_s[0]:.3f} s",
                )
            yield from self._resampled(self._spread(times_s), values, gap)

    def _spread(self, times_s: Samples) -> Samples:
        """Rows that share a coarse time are spaced evenly through its tick."""
        times_s = np.maximum.accumulate(times_s)
        first, stop = (np.searchsorted(times_s, times_s, side) for side in ("left", "right"))
        shares = (np.arange(len(times_s)) - first) / (stop - first)
        return np.asarray(times_s + self._pace.tick_s * shares)

    def _resampled(self, times_s: Samples, values: Samples, gap: bool) -> Iterator[Block]:
        period_s = self._period_s
        times_s = np.r_[min(self._last_s or 0.0, times_s[0]), times_s]
        values = np.hstack([self._last_values, values])
        blended = self._waveform and not self._pace.even
        reach_s = 1e-3 * period_s if blended else period_s / 2
        left = math.floor((times_s[-1] + reach_s - self._next_s) / period_s) + 1
        while (count := min(left, rows_a_block(len(values)))) > 0:
            slots_s = self._next_s + period_s * np.arange(count)
            if blended:
                samples = np.array([np.interp(slots_s, times_s, channel) for channel in values])
            else:
                rows = np.searchsorted(times_s, slots_s + 0.499 * period_s) - 1
                samples = values[:, np.maximum(rows, 0)]
            yield Block(self._next_s, samples, gap)
            self._next_s += count * period_s
            left, gap = left - count, False


def _summer_time_hint(jump_s: float) -> str:
    is_an_hour = math.isclose(jump_s, 3600, abs_tol=2)
    return '. If the clocks changed, set timezone, such as "Europe/Kyiv"' if is_an_hour else ""
