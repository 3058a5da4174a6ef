"""Chooses what the uplink sends next. It works on the journal, and knows nothing of the network."""

import json
from typing import NamedTuple

from monitor.station.delivery.journal_file import JournalFile, Record, Worth
from monitor.transport.mqtt import WINDOW
from monitor.transport.ranges import Run
from rules.catalogue import PRIORITIES

# Small enough that a new alarm waits only seconds behind one, even on a GPRS link.
BATCH_BYTES = 32_768
_MAX_FRESH = 4 * WINDOW


class Batch(NamedTuple):
    """Records to publish, and the runs of seq that are dealt with once the broker has them."""

    records: list[Record]
    covers: list[Run]


class Outbox:
    """The sending order of one journal."""

    def __init__(self, expect_hub: bool) -> None:
        self._expect_hub = expect_hub
        self._present = 0
        """Unsent events up to this seq are backlog."""
        self._after_outage = True
        self._overtaken: set[str] = set()
        """Alarm topics whose last message was history, sent after the present state."""

    def reconnected(self) -> None:
        self._after_outage = True

    def fresh(self, file: JournalFile) -> Batch:
        """New events in order; or, where too many wait, only the present state of alarms."""
        if self._after_outage or file.head - self._present > _MAX_FRESH:
            alarms = file.current_alarms(0 if self._after_outage else self._present)
            unsent = sorted((r for r in alarms if r.seq not in file.sent), key=_urgency)
            self._after_outage, self._present = False, file.head
            return Batch(unsent, [(record.seq, record.seq) for record in unsent])
        if self._present == file.head:
            return Batch([], [])
        first = self._present + 1
        records, self._present = file.read(first, file.head, WINDOW, BATCH_BYTES)
        return Batch(records, [(first, self._present)])

    def backlog(self, file: JournalFile) -> Batch:
        """The oldest unsent events; after the last of them, the alarms that they overtook."""
        if gaps := file.sent.gaps(self._present):
            return gather(file, gaps, WINDOW, BATCH_BYTES)
        overtaken = self.sent_alarms(file) if self._overtaken else []
        records = [record for record in overtaken if record.entry.topic in self._overtaken]
        return Batch(records, [])

    def taken(self, file: JournalFile, batch: Batch) -> None:
        """The broker has acknowledged a batch."""
        for record in batch.records:
            if record.newest_seq == record.seq:
                self._overtaken.discard(record.entry.topic)
            elif record.entry.worth == Worth.ALARM and (record.newest_seq or 0) in file.sent:
                self._overtaken.add(record.entry.topic)
        for run in batch.covers:
            file.sent.add(*run)
        if not self._expect_hub:
            file.confirmed = file.sent.unbroken

    def sent_alarms(self, file: JournalFile) -> list[Record]:
        """The last change of each alarm, where the broker has had it."""
        return [record for record in file.current_alarms() if record.seq in file.sent]


def gather(
    file: JournalFile, runs: list[Run], count: int, size: int, least: Worth = Worth.READING
) -> Batch:
    """Up to `count` records or about `size` bytes, from the start of these runs."""
    batch = Batch([], [])
    for first, last in runs:
        records, reach = file.read(first, last, count - len(batch.records), size, least)
        batch.records.extend(records)
        batch.covers.append((first, reach))
        size -= sum(len(record.entry.payload) for record in records)
        if size <= 0 or len(batch.records) >= count:
            break
    return batch


def _urgency(record: Record) -> tuple[bool, int]:
    alarm = json.loads(record.entry.payload)
    return not alarm["active"], PRIORITIES.index(alarm["priority"])
