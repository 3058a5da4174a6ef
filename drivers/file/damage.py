"""Counts what was wrong in a recording, so that each kind of damage is one warning."""

import logging
from collections import Counter
from pathlib import Path

log = logging.getLogger(__name__)


class Damage:
    """Warns at the first of each kind, and gives the totals when the reading ends."""

    def __init__(self, path: Path, quiet: bool = False) -> None:
        """`quiet` is for a look at the head of a file that will be read again."""
        self._path = path
        self._quiet = quiet
        self._counts: Counter[str] = Counter()

    def note(self, what: str, place: str = "", count: int = 1) -> None:
        if not self._quiet and what not in self._counts:
            log.warning("%s: %s%s", self._path, place and f"{place}: ", what)
        self._counts[what] += count

    def cut_short(self, place: str = "") -> None:
        self.note("the recording is cut short; what it holds is used", place)

    def total(self) -> None:
        for what, count in self._counts.items():
            if count > 1:
                log.warning("%s: %d times in all: %s", self._path, count, what)
