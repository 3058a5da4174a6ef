"""Finds room for labels, clear of the tracks and of one another."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

HEIGHT = 18
_LONGEST_NAME = 14
_CELL = 64
_MARGIN = 2
_HALF_TRACK = 3

Spot = tuple[float, float]


class Box(NamedTuple):
    """Its left edge, and the height of its middle."""

    x: float
    y: float
    width: float
    height: float = HEIGHT

    def meets(self, other: "Box") -> bool:
        apart = max(self.x - other.x - other.width, other.x - self.x - self.width)
        return (
            apart < _MARGIN and abs(self.y - other.y) < (self.height + other.height) / 2 + _MARGIN
        )


def shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def text_width(text: str) -> int:
    """Enough for bold letters 13 units high, in a font as wide as DejaVu Sans."""
    return math.ceil(sum(map(_letter_width, text)))


def _letter_width(letter: str) -> float:
    if letter in "MWmw@%…ЖШЩЮФМЫжшщюфмы" or unicodedata.east_asian_width(letter) == "W":
        return 16
    return 5.5 if letter in " -/.,:iljIІЇії" else 9.1 if letter.isdigit() else 11


class Room:
    """What is taken on the sheet."""

    def __init__(self) -> None:
        self._taken: dict[tuple[int, int], list[Box]] = defaultdict(list)

    def take(self, box: Box) -> Box:
        for cell in _cells(box):
            self._taken[cell].append(box)
        return box

    def take_line(self, start: Spot, end: Spot) -> None:
        (x0, y0), (x1, y1) = sorted((start, end))
        if y0 == y1:
            self.take(Box(x0, y0, x1 - x0, 2 * _HALF_TRACK))
            return
        steps = math.ceil(math.dist(start, end) / (2 * _HALF_TRACK))
        for step in range(steps + 1):
            x, y = x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps
            self.take(Box(x - _HALF_TRACK, y, 2 * _HALF_TRACK, 2 * _HALF_TRACK))

    def first_free(self, boxes: Iterable[Box]) -> Box | None:
        for box in boxes:
            if not any(box.meets(other) for cell in _cells(box) for other in self._taken[cell]):
                return self.take(box)
        return None


def _cells(box: Box) -> Iterator[tuple[int, int]]:
    reach = box.height / 2 + _MARGIN
    for x in range(int((box.x - _MARGIN) // _CELL), int((box.x + box.width) // _CELL) + 1):
        for y in range(int((box.y - reach) // _CELL), int((box.y + reach) // _CELL) + 1):
            yield x, y
