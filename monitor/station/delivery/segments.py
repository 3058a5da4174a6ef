"""A journal's segments: the events between one start, or one step of the clock, and the next.

Each segment draws a random id, and its events keep that id for good. A copy of the disk can
rewind `seq`, but what is written next falls in a new segment, so no identity is given out twice.
"""

import secrets
import time
from bisect import bisect_right
from collections.abc import Iterable
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from monitor.transport.protocol import CLOCK_LIMIT_S

_STEP_S = CLOCK_LIMIT_S / 2
_MOST_SHIFTS = 8


class Segment(NamedTuple):
    id: str
    first_seq: int
    boot: str
    """Names the computer's boot. Within one boot, the uptime relates one clock to another."""
    booted_at: float
    """The time of that boot by this segment's clock."""


class Segments:
    """Oldest first. The last is the one being written."""

    def __init__(self, earlier: Iterable[Segment], first_seq: int) -> None:
        self._all = list(earlier)
        self.begin(first_seq)

    def begin(self, first_seq: int) -> None:
        self._all = [segment for segment in self._all if segment.first_seq <= first_seq]
        self._all.append(Segment(secrets.token_hex(8), first_seq, _boot(), _booted_at()))

    @property
    def present(self) -> Segment:
        return self._all[-1]

    def id_at(self, seq: int) -> str:
        return self._all[bisect_right(self._all, seq, key=attrgetter("first_seq")) - 1].id

    def ancestors(self, most: int) -> list[tuple[str, int]]:
        """The id and the last seq of the newest earlier segments."""
        newest = self._all[-most - 1 :]
        return [(newest[n].id, newest[n + 1].first_seq - 1) for n in range(len(newest) - 1)]

    def now(self) -> float:
        """The time by the present segment's clock, even if the computer's has just stepped."""
        return _uptime_s() + self.present.booted_at if self._stepped() else time.time()

    def on_another_clock(self, stamp: float) -> bool:
        """Whether the clock has stepped, and this was stamped after the step."""
        return self._stepped() and abs(stamp - time.time()) < abs(stamp - self.now())

    def shifts_s(self) -> dict[str, float]:
        """What to add to the times of this boot's earlier segments, to get the present clock."""
        present = self.present
        return {
            segment.id: round(present.booted_at - segment.booted_at, 3)
            for segment in self._all[-_MOST_SHIFTS - 1 : -1]
            if segment.boot == present.boot
        }

    def _stepped(self) -> bool:
        return abs(_booted_at() - self.present.booted_at) > _STEP_S


def _booted_at() -> float:
    return time.time() - _uptime_s()


def _uptime_s() -> float:
    # Unlike the monotonic clock, this one counts a suspension, which is then no step.
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


@cache
def _boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return secrets.token_hex(16)
