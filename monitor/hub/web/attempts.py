"""Limits how fast passwords can be guessed."""

from collections import deque
from typing import NamedTuple

WINDOW_S = 15 * 60
# The limit for a name alone is high, so that one careless computer cannot lock a dispatcher out.
_MOST_FOR_PAIR = 5
_MOST_FOR_ADDRESS = 20
_MOST_FOR_NAME = 50


class _Attempt(NamedTuple):
    time: float
    name: str
    address: str


class Attempts:
    """The logins of the last quarter of an hour that did not succeed."""

    def __init__(self) -> None:
        self._failed: deque[_Attempt] = deque(maxlen=10_000)

    def begin(self, name: str, address: str, now: float) -> float:
        """Count an attempt and return 0, or return the seconds until one is allowed.

        It counts as failed from the start, so that parallel attempts cannot pass the limit.
        """
        while self._failed and self._failed[0].time <= now - WINDOW_S:
            self._failed.popleft()
        by_name = [attempt for attempt in self._failed if attempt.name == name]
        by_address = [attempt for attempt in self._failed if attempt.address == address]
        by_pair = [attempt for attempt in by_name if attempt.address == address]
        limits = (
            (by_pair, _MOST_FOR_PAIR),
            (by_address, _MOST_FOR_ADDRESS),
            (by_name, _MOST_FOR_NAME),
        )
        if oldest := [failed[-most].time for failed, most in limits if len(failed) >= most]:
            return max(oldest) + WINDOW_S - now
        self._failed.append(_Attempt(now, name, address))
        return 0

    def succeed(self, name: str, address: str) -> None:
        for attempt in [a for a in self._failed if (a.name, a.address) == (name, address)]:
            self._failed.remove(attempt)
