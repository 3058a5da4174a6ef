"""Messages that wait for the store. It is bounded, and in a backlog alarms overtake the rest."""

from collections import deque

from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import BATCH_MARK

BATCH = 5000
MAX_BYTES = 128 * 2**20

_BYTES_PER_ARRIVAL = 300
# So much of metered stations' batches takes some 15 ms to store, for which an alarm may wait.
_PACKED_BYTES = 16_000
_KEPT_LONGEST = ("alarm", "throw", "status")


class Inbox:
    """What it drops, the receipts ask for again. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self.dropped = 0
        # A status stays behind the events that it counts, or they would be asked for again.
        self._in_order: deque[tuple[Arrival, float]] = deque()
        self._overtaking: list[Arrival] = []
        self._bytes = self._packed_bytes = 0

    def put(self, arrival: Arrival, now_s: float) -> bool:
        """Says whether the store should be woken now. Readings can wait to share a commit."""
        kind = "".join(arrival.topic.split("/", 4)[3:4])
        if self._bytes > MAX_BYTES * (1.5 if kind in _KEPT_LONGEST else 1):
            self.dropped += 1
            return False
        self._bytes += _size(arrival)
        backlog = len(self._in_order) >= BATCH or self._packed_bytes >= _PACKED_BYTES
        if backlog and kind == "alarm":
            self._overtaking.append(arrival)
        else:
            self._in_order.append((arrival, now_s))
        if packed_bytes := _packed_size(arrival):
            self._packed_bytes += packed_bytes
            return self._packed_bytes >= _PACKED_BYTES
        return backlog or kind not in ("reading", "status")

    def take(self, now_s: float) -> tuple[list[Arrival], float]:
        """What to store next, and how long the oldest message that is left has waited."""
        taken: list[Arrival] = []
        packed_bytes = 0
        while self._in_order and len(taken) < BATCH and packed_bytes < _PACKED_BYTES:
            taken.append(self._in_order.popleft()[0])
            packed_bytes += _packed_size(taken[-1])
        taken += self._overtaking
        self._overtaking = []
        self._bytes -= sum(map(_size, taken))
        self._packed_bytes -= packed_bytes
        return taken, now_s - self._in_order[0][1] if self._in_order else 0.0

    def __len__(self) -> int:
        return len(self._in_order) + len(self._overtaking)


def _size(arrival: Arrival) -> int:
    return len(arrival.topic) + len(arrival.payload) + _BYTES_PER_ARRIVAL


def _packed_size(arrival: Arrival) -> int:
    return _size(arrival) if arrival.payload.startswith(BATCH_MARK) else 0
