"""On a metered link: holds readings and small details until they leave together, as a batch."""

import math
from itertools import count

from monitor.events import Alarm, Detail, Event, Reading
from monitor.station.delivery.journal_file import Entry, Waiting, Worth
from monitor.station.delivery.slopes import landmarks
from monitor.transport import batch
from monitor.transport.protocol import BATCH_TOPIC

PROMPT_S = 5.0
"""How long a change of state waits for others. A packet's headers cost more than ten of them."""

# As JSON, which is larger than a batch's body, and takes over five bytes for each value.
_MOST_BYTES, _LARGEST_EVENT_BYTES = 400_000, 50_000


class Gathering:
    """Most of it waits for the next round. What a dispatcher watches for is prompt: a change of
    state, and the reading of an asset that is new, has an alarm, or has lost or regained sight."""

    def __init__(self) -> None:
        self.prompt_at_s = math.inf
        """On the monotonic clock."""
        self.changes = Waiting()
        """What the journal has still to write, for the waiting events to outlast a crash."""
        self._numbers = count(1)
        self._events: dict[int, Reading | Detail] = {}
        self._prompt_assets: set[str] = set()
        self._sight: dict[str, tuple[bool, bool]] = {}
        self._begin()

    def _begin(self) -> None:
        self._bytes = 0
        self._oldest = math.inf
        self._newest = -math.inf
        self._shapes: set[tuple[str, ...]] = set()

    def add(self, event: Event, entry: Entry, now_s: float) -> list[Entry]:
        """The entries to write in its place: itself, or none, or a batch that had no more room."""
        if isinstance(event, Alarm):
            self._sight.pop(event.asset, None)
        small = len(entry.payload) <= _LARGEST_EVENT_BYTES
        if not (isinstance(event, Reading | Detail) and small and batch.fits(event)):
            # An earlier reading must not come after this one, and pass for the present.
            return [*self.take_all(), entry] if isinstance(event, Reading) else [entry]
        full = self.take_all() if self._is_full(event) else []
        number = next(self._numbers)
        self._events[number], self.changes.added[number] = event, entry.payload
        self._bytes += len(entry.payload)
        self._oldest, self._newest = min(self._oldest, event.time), max(self._newest, event.time)
        if isinstance(event, Reading):
            self._shapes.add(tuple(event.values))
            if self._sight.get(event.asset) != (sight := _sight(event)):
                self._sight[event.asset] = sight
                self._prompt_assets.add(event.asset)
        if self._is_prompt(event):
            self.prompt_at_s = min(self.prompt_at_s, now_s + PROMPT_S)
        return full

    def take_prompt(self) -> list[Entry]:
        return self._take([n for n, event in self._events.items() if self._is_prompt(event)])

    def take_all(self) -> list[Entry]:
        self._begin()
        entries = self._take(list(self._events))
        self.changes = Waiting(emptied=self.changes.emptied or bool(entries))
        return entries

    def _is_full(self, event: Event) -> bool:
        span_s = max(self._newest, event.time) - min(self._oldest, event.time)
        return (
            span_s >= batch.LONGEST_SPAN_S - 1
            or self._bytes >= _MOST_BYTES
            or len(self._events) >= batch.MAX_EVENTS
            or len(self._shapes) >= batch.MAX_TABLES
        )

    def _is_prompt(self, event: Reading | Detail) -> bool:
        if isinstance(event, Reading):
            return event.asset in self._prompt_assets
        return event.name == "state"

    def _take(self, numbers: list[int]) -> list[Entry]:
        self.prompt_at_s = math.inf
        self._prompt_assets.clear()
        events: list[Reading | Detail] = []
        readings: dict[str, list[Reading]] = {}
        for number in numbers:
            if isinstance(event := self._events.pop(number), Reading):
                readings.setdefault(event.asset, []).append(event)
            else:
                events.append(event)
            if self.changes.added.pop(number, None) is None:
                self.changes.removed.append(number)
        events += (reading for own in readings.values() for reading in landmarks(own))
        return [Entry(Worth.READING, BATCH_TOPIC, batch.pack(events))] if events else []


def _sight(reading: Reading) -> tuple[bool, bool]:
    values = reading.values
    return any(value is not None for value in values.values()), values.get("delivering") != 0
