"""An asset's readings over any length of time, in fixed memory, with no extreme lost."""

from collections.abc import Mapping

from monitor.hub.views.levels import Column, Levels

# For each name: its lowest and highest value, and the time of each.
_Bucket = dict[str, list[float]]


class Extremes:
    """Keeps the extremes of each stretch of time, and doubles the stretches as it fills."""

    def __init__(self, most_buckets: int) -> None:
        self._most_buckets = most_buckets
        self._buckets: dict[int, _Bucket] = {}
        self._width_s = 1.0
        self._first_s: float | None = None
        self._step_s = float("inf")
        self._last_s = 0.0

    def add(self, time_s: float, values: Mapping[str, float | None]) -> None:
        if self._first_s is None:
            self._first_s = time_s
        else:
            self._step_s = min(self._step_s, time_s - self._last_s)
        self._last_s = time_s
        bucket = self._buckets.setdefault(int((time_s - self._first_s) / self._width_s + 1e-6), {})
        for name, value in values.items():
            if value is not None:
                _widen(bucket, name, [value, time_s, value, time_s])
        while len(self._buckets) > self._most_buckets:
            self._halve()

    def levels(self) -> Levels:
        """Each stretch gives its two extremes in the order in which they came."""
        names = dict.fromkeys(name for bucket in self._buckets.values() for name in bucket)
        times_s: list[float] = []
        columns: dict[str, Column] = {name: [] for name in names}
        halves = 2 if self._width_s > self._step_s else 1
        for index, bucket in self._buckets.items():
            start_s = (self._first_s or 0.0) + index * self._width_s
            if times_s and start_s - times_s[-1] > 1.5 * max(self._width_s, self._step_s):
                times_s.append(times_s[-1] + self._width_s)
                for column in columns.values():
                    column.append(None)
            times_s += [start_s, start_s + self._width_s / 2][:halves]
            for name, column in columns.items():
                column += _extremes(bucket.get(name))[:halves]
        return Levels(resolution="reading", time_s=times_s, values=columns, low={}, high={})

    def _halve(self) -> None:
        merged: dict[int, _Bucket] = {}
        for index, bucket in self._buckets.items():
            wider = merged.setdefault(index // 2, {})
            for name, extremes in bucket.items():
                _widen(wider, name, extremes)
        self._buckets, self._width_s = merged, 2 * self._width_s


def _widen(bucket: _Bucket, name: str, extremes: list[float]) -> None:
    held = bucket.setdefault(name, extremes)
    if extremes[0] < held[0]:
        held[:2] = extremes[:2]
    if extremes[2] > held[2]:
        held[2:] = extremes[2:]


def _extremes(held: list[float] | None) -> Column:
    if held is None:
        return [None, None]
    low, low_at_s, high, high_at_s = held
    return [low, high] if low_at_s <= high_at_s else [high, low]
