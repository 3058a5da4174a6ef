"""What a station tells a hub beside its events: its status, and the replays that receipts ask."""

import base64
import json
import logging
import math
import time
from typing import Literal

from monitor.station.delivery.journal_file import JournalFile, Record, Worth
from monitor.station.delivery.outbox import BATCH_BYTES, gather
from monitor.station.delivery.packet_limit import PacketLimit
from monitor.transport.protocol import (
    HEARTBEAT_S,
    MAX_ANCESTORS,
    METERED_HEARTBEAT_S,
    Receipt,
    Standing,
    Status,
    event_id,
    part_of,
)
from monitor.transport.ranges import Run

log = logging.getLogger(__name__)

_REPLAY_EVENTS = 500
_STANDING_BYTES = 1000
_ENVELOPE_BYTES = 200
_TRIES = 3


class Answers:
    """Speaks for one segment of a journal."""

    def __init__(self, expect_hub: bool, limit: PacketLimit, metered: bool = False) -> None:
        self._metered = metered
        self._expect_hub = expect_hub
        self._limit = limit
        self._statements = 0
        self._asked: object = None
        self._answered_s = -math.inf
        self._tries = self._largest_bytes = 0
        self._relabelled = 0

    def status(self, file: JournalFile, state: Literal["online", "offline"]) -> Status:
        return Status(
            site=file.site,
            state=state,
            time=file.segments.now(),
            journal=file.id,
            sent=file.sent.unbroken,
            first_seq=file.segments.present.first_seq,
            clock_shifts_s=file.segments.shifts_s(),
            standing=self._standing(file),
            heartbeat_s=METERED_HEARTBEAT_S if self._metered else None,
        )

    def answer(self, file: JournalFile, receipt: Receipt) -> list[bytes]:
        """Note what a hub holds, and make the messages that bring what it lacks."""
        if receipt.highest > file.head:
            log.warning("the hub knows later events: this computer was resumed from a snapshot")
            file.renew()
            return []
        inherited = file.segments.present.first_seq - 1
        # It may fall, when a hub is restored from a backup. But a hub that cannot relate this
        # segment to the earlier ones says nothing of those.
        if self._expect_hub and (receipt.knows_ancestors or receipt.confirmed >= inherited):
            # Only the broker's intake counts, so that a copy gives up nothing that it never sent.
            file.confirmed = min(receipt.confirmed, file.sent.unbroken)
        wanted = [(first, min(last, file.head)) for first, last in receipt.missing]
        wanted = [(first, last) for first, last in wanted if first <= last][:_REPLAY_EVENTS]
        introduce = receipt.knows_ancestors is False
        if not (introduce or wanted or receipt.disputed):
            self._asked = None
            return []
        if not self._due((introduce, [first for first, _ in wanted[:1]], receipt.disputed)):
            return []
        if receipt.knows_ancestors is None:
            messages = self._for_first_release(file, wanted)
        elif introduce:
            ancestors = file.segments.ancestors(MAX_ANCESTORS)
            messages = self._in_pieces(file, _replay(file, [], [], ancestors=ancestors))
        else:
            messages = self._restated(file, receipt) + self._missing(file, wanted)
        self._largest_bytes = max(map(len, messages), default=0)
        return messages

    def reconnected(self) -> None:
        self._asked = None

    @property
    def _room_bytes(self) -> int:
        # Half, as ids and the event that fills a batch come on top.
        return min(BATCH_BYTES, self._limit.bytes // 2)

    def _due(self, asked: object) -> bool:
        if asked != self._asked:
            self._asked, self._tries = asked, 0
        elif time.monotonic() - self._answered_s < HEARTBEAT_S / 2:
            # A receipt that crossed the last replay on its way asks for the same again.
            return False
        elif self._tries >= _TRIES - 1:
            self._limit.discarded(self._largest_bytes)
        self._tries += 1
        self._answered_s = time.monotonic()
        return True

    def _standing(self, file: JournalFile) -> Standing:
        keys = list(file.standing_alarms())
        size = sum(len(asset.encode()) + len(code) + 8 for asset, code in keys)
        parts = size // _STANDING_BYTES + 1
        part = self._statements % parts
        self._statements += 1
        alarms: dict[str, list[str]] = {}
        for asset, code in keys:
            if part_of(asset, parts) == part:
                alarms.setdefault(asset, []).append(code)
        return Standing(as_of_seq=file.head, part=part, parts=parts, alarms=alarms)

    def _restated(self, file: JournalFile, receipt: Receipt) -> list[bytes]:
        standing = file.standing_alarms() if receipt.disputed else {}
        records = [standing[key] for key in receipt.disputed if key in standing]
        return self._in_pieces(file, _replay(file, [], records, restated=True)) if records else []

    def _missing(self, file: JournalFile, wanted: list[Run]) -> list[bytes]:
        if not wanted:
            return []
        batch = gather(file, wanted, _REPLAY_EVENTS, self._room_bytes)
        return self._in_pieces(file, _replay(file, batch.covers, batch.records))

    def _in_pieces(self, file: JournalFile, replay: bytes) -> list[bytes]:
        if len(replay) <= self._limit.bytes:
            return [replay]
        size = (self._limit.bytes - _ENVELOPE_BYTES) * 3 // 4
        cuts = [replay[start : start + size] for start in range(0, len(replay), size)]
        return [
            _replay(file, [], [], piece=(index, len(cuts), base64.b64encode(cut).decode()))
            for index, cut in enumerate(cuts)
        ]

    def _for_first_release(self, file: JournalFile, wanted: list[Run]) -> list[bytes]:
        """A hub of release 0.1 takes each segment for a new journal. It asks for everything
        again, and clears the alarms that do not come under the new id."""
        first_seq = file.segments.present.first_seq
        standing = {
            record.seq: record._replace(id=event_id(file.id, record.seq))
            for record in file.standing_alarms().values()
            if record.seq < first_seq
        }
        urgent = [record for seq, record in standing.items() if seq > self._relabelled]
        self._relabelled = first_seq
        first, last = wanted[0]
        if first <= (had := min(file.confirmed, first_seq - 1)):
            # Days of readings that it has confirmed once are not worth the link's time.
            records, reach = file.read(
                first, min(last, had), _REPLAY_EVENTS, self._room_bytes, Worth.THROW
            )
            covers = [(first, reach)]
        elif self._metered:
            # It reads no batches. They stay missing, and so in the journal, until it is upgraded.
            records, _ = gather(file, wanted, _REPLAY_EVENTS, self._room_bytes, Worth.THROW)
            covers = [(record.seq, record.seq) for record in records]
            if not (records or urgent):
                return []
        else:
            records, covers = gather(file, wanted, _REPLAY_EVENTS, self._room_bytes)
            if lost := sum(record.is_batch for record in records):
                log.warning("%d batches of readings are lost to a hub that cannot read them", lost)
                records = [record for record in records if not record.is_batch]
        records = [standing.get(record.seq, record) for record in records]
        replay = _replay(file, covers, records)
        if len(replay) > self._limit.bytes:
            # It cannot join pieces, so the events go one by one.
            urgent, replay = urgent + records, _replay(file, covers, [])
        messages = [*(_replay(file, [], [record]) for record in urgent), replay]
        if too_large := sum(len(message) > self._limit.bytes for message in messages):
            log.error("%d events are too large for the broker, and are lost to the hub", too_large)
        return [message for message in messages if len(message) <= self._limit.bytes]


def _replay(file: JournalFile, covers: list[Run], records: list[Record], **more: object) -> bytes:
    if batches := [base64.b64encode(r.message).decode() for r in records if r.is_batch]:
        more["batches"] = batches
    head = json.dumps({"journal": file.id, "covers": covers, **more}, separators=(",", ":"))
    events = b",".join(record.message for record in records if not record.is_batch)
    return b'%s,"events":[%s]}' % (head[:-1].encode(), events)
