"""Finds bursts of activity in a stream of levels that rest at unknown, drifting offsets."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

_SPIKE_S = 0.15
_SHORTEST_S = 0.3
_QUIET_TO_END_S = 0.3
_UNKNOWN_TO_END_S = 2.0
_FIRST_REVIEW_S = 2.0
_LONGEST_S = 60.0
_SETTLING_S = 5.0
_NOISE_MARGIN = 4.0
_LIKELY_OFFSET = 2.5
"""In thresholds: a stream that opens further from zero than this may be inside a burst."""


@dataclass(frozen=True, slots=True)
class Burst:
    """One stretch of activity. `levels` has a row for each channel, with its offset removed."""

    first: int
    levels: _Array
    noise: _Array
    """Each channel's standard deviation at rest."""
    start_seen: bool
    end_seen: bool


class BurstFinder:
    """The first `watched` channels decide; the others are carried along."""

    def __init__(self, rate_hz: float, channels: int, watched: int, threshold: float) -> None:
        self._rate_hz = rate_hz
        self._watched = watched
        self._least = self.threshold = threshold
        self._offsets = np.zeros((channels, 1))
        self._noise = np.zeros(channels)
        self._rested = 0
        self._columns: list[_Array] = []
        self._first = self._quiet = self._unknown = 0
        self._was_quiet = self._start_seen = self._overlong = False

    @property
    def active(self) -> bool:
        """Whether a burst is under way, and has lasted too long to be a spike."""
        return self._overlong or self._length >= _SHORTEST_S * self._rate_hz

    @property
    def open_since(self) -> int | None:
        """The index at which the present activity began, however short it is."""
        return self._first if self._columns else None

    def push(self, levels: _Array, first: int) -> list[Burst]:
        """Take columns of levels, the first of which has this index. NaN is unknown."""
        if not self._rested and not self._columns and not self._overlong:
            self._guess_offsets(levels)
        centred = levels - self._offsets
        sizes = np.fmax.reduce(np.abs(centred[: self._watched]), axis=0).tolist()
        if not self._columns and all(size < self.threshold for size in sizes):
            self._rest(centred)
            return []
        if not self._columns and all(map(math.isnan, sizes)):
            self._was_quiet = self._overlong = False
            return []
        found = []
        for n, (column, size) in enumerate(zip(centred.T, sizes, strict=True)):
            offsets = self._offsets
            found.append(self._take(column, size, first + n))
            if self._offsets is not offsets:
                found += self.push(levels[:, n + 1 :], first + n + 1) if n + 1 < len(sizes) else []
                break
        return [burst for burst in found if burst]

    def so_far(self) -> Burst | None:
        """The burst under way, up to its last active level."""
        if self._overlong or not self.active:
            return None
        levels = np.array(self._columns[: self._length]).T
        return Burst(self._first, levels, self._noise.copy(), self._start_seen, self._quiet > 0)

    def close(self) -> Burst | None:
        """End the burst under way, if any."""
        burst = self.so_far()
        self._columns, self._quiet, self._unknown = [], 0, 0
        return burst

    @property
    def _length(self) -> int:
        return len(self._columns) - self._quiet - self._unknown

    def _take(self, column: _Array, size: float, index: int) -> Burst | None:
        active, quiet = size >= self.threshold, size < self.threshold
        was_quiet, self._was_quiet = self._was_quiet, quiet
        if self._overlong:
            self._overlong = not quiet
            return None
        if not self._columns:
            if not active:
                return None
            self._first, self._start_seen = index, was_quiet
        self._columns.append(column)
        self._quiet = 0 if active else self._quiet + quiet
        self._unknown = 0 if active else self._unknown + math.isnan(size)
        if (
            (quiet and self._length < _SPIKE_S * self._rate_hz)
            or self._quiet >= _QUIET_TO_END_S * self._rate_hz
            or self._unknown >= _UNKNOWN_TO_END_S * self._rate_hz
        ):
            return self.close()
        if len(self._columns) in (round(s * self._rate_hz) for s in (_FIRST_REVIEW_S, _LONGEST_S)):
            return self._review()
        return None

    def _guess_offsets(self, levels: _Array) -> None:
        known = levels[:, ~np.isnan(levels[: self._watched]).all(axis=0)]
        opening = np.nan_to_num(known[:, :1])
        if known.size and np.abs(opening[: self._watched]).max() < _LIKELY_OFFSET * self._least:
            self._offsets, self._rested = opening, 1

    def _rest(self, centred: _Array) -> None:
        self._was_quiet, self._overlong = True, False
        count = centred.shape[1]
        if not centred.any():
            self._noise *= 1 - count / (_SETTLING_S * self._rate_hz)
            return
        self._rested += count
        weight = count / min(self._rested, _SETTLING_S * self._rate_hz)
        drift = centred.sum(axis=1) / count
        spread = 1.35 * np.abs(centred - drift[:, None]).sum(axis=1) / count
        known = drift == drift
        self._offsets[known, 0] += weight * drift[known]
        self._noise[known] += weight * (spread - self._noise)[known]
        self.threshold = max(self._least, _NOISE_MARGIN * self._noise[: self._watched].max())

    def _is_new_offset(self) -> bool:
        """A level that stays still is an offset: at the start, nearer zero, or for very long."""
        levels = np.nan_to_num(np.array(self._columns[2:]).T[: self._watched])
        low, middle, high = np.quantile(levels, (0.0, 0.5, 1.0), axis=1)
        offsets = self._offsets[: self._watched, 0]
        return bool((high - low).max() < self.threshold) and (
            not self._rested
            or np.abs(offsets + middle).max() < 0.5 * np.abs(offsets).max()
            or len(self._columns) >= _LONGEST_S * self._rate_hz
        )

    def _review(self) -> Burst | None:
        if self._is_new_offset():
            self._offsets = self._offsets + np.median(np.nan_to_num(self._columns), axis=0)[:, None]
            self._rested = len(self._columns)
            self.close()
        elif len(self._columns) >= _LONGEST_S * self._rate_hz:
            burst = self.close()
            self._overlong = True
            return burst
        return None
