"""Sets of sequence numbers, held as runs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from operator import itemgetter

Run = tuple[int, int]
"""A first and a last number, both included."""

_FIRST, _LAST = itemgetter(0), itemgetter(1)


class Ranges:
    """A set of numbers that count from 1."""

    def __init__(self, runs: Iterable[Sequence[int]] = ()) -> None:
        self.runs: list[Run] = []
        for first, last in runs:
            self.add(first, last)

    def add(self, first: int, last: int) -> None:
        if first > last:
            return
        start = bisect_left(self.runs, first - 1, key=_LAST)
        end = bisect_right(self.runs, last + 1, key=_FIRST)
        if start < end:
            first, last = min(first, self.runs[start][0]), max(last, self.runs[end - 1][1])
        self.runs[start:end] = [(first, last)]

    def __contains__(self, number: int) -> bool:
        index = bisect_left(self.runs, number, key=_LAST)
        return index < len(self.runs) and self.runs[index][0] <= number

    @property
    def count(self) -> int:
        return sum(last - first + 1 for first, last in self.runs)

    @property
    def unbroken(self) -> int:
        """The number up to which nothing is missing."""
        return self.runs[0][1] if self.runs and self.runs[0][0] <= 1 else 0

    @property
    def highest(self) -> int:
        return self.runs[-1][1] if self.runs else 0

    def without(self, other: "Ranges") -> "Ranges":
        outside = Ranges([*self.gaps(self.highest), *other.runs])
        return Ranges(outside.gaps(self.highest))

    def gaps(self, through: int) -> list[Run]:
        """The runs that are missing between 1 and `through`."""
        gaps, expected = [], 1
        for first, last in [*self.runs, (through + 1, through + 1)]:
            if expected <= (end := min(first - 1, through)):
                gaps.append((expected, end))
            expected = last + 1
        return gaps
