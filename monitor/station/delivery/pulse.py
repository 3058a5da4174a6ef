"""When a station next states its status."""

import math

from monitor.transport.protocol import HEARTBEAT_S, METERED_HEARTBEAT_S

_ANSWER_EVERY_S = 8.0


class Pulse:
    """On a metered link an event is a sign of life too. Times are on the monotonic clock."""

    def __init__(self, metered: bool) -> None:
        # A second more, so that no status goes just before the round that would stand in for it.
        self._silence_s = METERED_HEARTBEAT_S + 1 if metered else HEARTBEAT_S
        self.longest_s = 2 * self._silence_s if metered else HEARTBEAT_S
        self._latest_s = self._sent_s = self._answered_s = -math.inf

    @property
    def due_s(self) -> float:
        return min(self._latest_s, self._sent_s + self._silence_s)

    def sent(self, now_s: float) -> None:
        self._sent_s = now_s

    def wants_answer(self, now_s: float) -> bool:
        """Whether a small batch should be acknowledged, which otherwise is not worth its bytes:
        the receipts mend a loss. But it costs less than the ping that follows a long silence."""
        if wanted := now_s - self._answered_s >= _ANSWER_EVERY_S:
            self._answered_s = now_s
        return wanted

    def stated(self, now_s: float) -> None:
        self._answered_s = now_s
        self._sent_s, self._latest_s = now_s, now_s + self.longest_s

    def hurry(self, now_s: float, within_s: float = HEARTBEAT_S) -> None:
        """For when the hub should soon check what it has, as after an alarm."""
        self._latest_s = min(self._latest_s, now_s + within_s)
