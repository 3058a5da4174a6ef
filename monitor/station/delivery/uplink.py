"""Carries the journal to the broker: the present first, then the backlog, then what a hub lacks."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal, TypeVar

from aiomqtt import Will
from pydantic import ValidationError

from monitor.config.delivery import MqttSettings
from monitor.events import Alarm
from monitor.station.black_box.sending import CaptureSender
from monitor.station.delivery.answers import Answers
from monitor.station.delivery.journal import Journal, JournalReplacedError
from monitor.station.delivery.journal_file import JournalFile, Record, Worth
from monitor.station.delivery.outbox import BATCH_BYTES, Batch, Outbox
from monitor.station.delivery.packet_limit import PacketLimit
from monitor.station.delivery.pulse import Pulse
from monitor.transport import batch as batch_format
from monitor.transport.mqtt import WINDOW, Arrival, Client, Link, RefusedError
from monitor.transport.protocol import (
    MAX_PAYLOAD_BYTES,
    METERED_HEARTBEAT_S,
    REASSERT_S,
    SYNC_ROOT,
    Receipt,
    Replay,
    Status,
    escape,
    site_topic,
    subtopic,
    sync_topic,
)

log = logging.getLogger(__name__)

_FAREWELL_S = 3.0
_UNANSWERED_S = 60.0
# Of two hubs, the older must not be forgotten whenever the newer answers.
_OLD_HUB_GONE_S = 90.0
_SMALL_BYTES = 1000

T = TypeVar("T")


async def run_uplink(
    journal: Journal, mqtt: MqttSettings, site_id: str, captures: CaptureSender | None = None
) -> None:
    """Deliver until cancelled. Raises `InputError` if the credentials cannot be read."""
    uplink = _Uplink(journal, site_id, captures)
    farewell = Status(site=site_id, state="offline").model_dump_json(
        include={"type", "site", "state"}
    )
    will = Will(site_topic(site_id, "status"), farewell, qos=1, retain=True)
    link = Link(mqtt, f"wayside-station-{escape(site_id)}", uplink.hear, will)
    loop = asyncio.get_running_loop()
    journal.on_write = lambda: loop.call_soon_threadsafe(uplink.wake.set)
    delivery = asyncio.create_task(link.keep(uplink.converse))
    try:
        await asyncio.shield(delivery)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                await uplink.finish()
        journal.on_write = None
        delivery.cancel()
        await asyncio.wait([delivery])


class _Uplink:
    def __init__(self, journal: Journal, site: str, captures: CaptureSender | None) -> None:
        self._captures = captures
        self.wake = asyncio.Event()
        self._journal = journal
        self._site = site
        self._journal_id = journal.id
        self._outbox = Outbox(journal.settings.expect_hub)
        self._limit = PacketLimit()
        self._answers = Answers(journal.settings.expect_hub, self._limit, journal.metered)
        self._pulse = Pulse(journal.metered)
        self._old_hub_at = -math.inf
        self._disown_at = time.monotonic() + REASSERT_S
        self._receipt: Receipt | None = None
        self._retained: dict[str, tuple[object, Alarm]] = {}
        """What the broker holds on the alarm topics: each event's id, and the event."""
        self._strays: list[Alarm] = []
        self._answer_due_at = math.inf
        self._finishing = False
        self._idle = asyncio.Event()
        self._idle.set()

    def hear(self, message: Arrival) -> None:
        if len(message.payload) > MAX_PAYLOAD_BYTES:
            return
        with suppress(ValidationError):
            if message.topic.startswith(SYNC_ROOT):
                # A retained receipt would speak for a hub that may no longer hold the events.
                if not message.retained:
                    receipt = Receipt.model_validate_json(message.payload)
                    # Of two hubs, the one that lacks nothing must not drown out the other.
                    if receipt.asks or not (self._receipt and self._receipt.asks):
                        self._receipt = receipt
                    if self._journal.metered:
                        self._note_hub(receipt)
                    if receipt.capture and self._captures:
                        self._captures.ask(receipt.capture)
                    self.wake.set()
            elif message.retained:
                alarm = Alarm.model_validate_json(message.payload)
                if alarm.site == self._site:
                    self._retained[subtopic(alarm)] = json.loads(message.payload).get("id"), alarm

    def _note_hub(self, receipt: Receipt) -> None:
        journal, now_s = self._journal, time.monotonic()
        if (receipt.batch_version or 0) < batch_format.VERSION:
            self._old_hub_at = now_s
            # To that hub a batch is no sign of life, and it would call the station silent.
            self._pulse.hurry(now_s, METERED_HEARTBEAT_S)
        too_old = now_s - self._old_hub_at < _OLD_HUB_GONE_S
        journal.link_conditions = {"SYS_HUB_TOO_OLD": {} if too_old else None}
        if receipt.wants_status:
            self._pulse.hurry(now_s, within_s=0)

    async def finish(self) -> None:
        """Send the last events and the offline status, if there is a link."""
        await asyncio.to_thread(self._journal.end_round)
        self._finishing = True
        self.wake.set()
        await self._idle.wait()

    async def converse(self, client: Client) -> None:
        self._idle.clear()
        try:
            # Events must flow even where the access list knows nothing of receipts.
            with suppress(RefusedError):
                await client.subscribe((sync_topic(self._site, "receipt"), 0))
            while not self._finishing:
                if self._journal_id != self._journal.id:
                    self._journal_id = self._journal.id
                    self._outbox = Outbox(self._journal.settings.expect_hub)
                    self._answers = Answers(
                        self._journal.settings.expect_hub, self._limit, self._journal.metered
                    )
                with suppress(JournalReplacedError):
                    await self._deliver(client)
        finally:
            self._idle.set()

    async def _deliver(self, client: Client) -> None:
        await self._announce(client, "online")
        self._outbox.reconnected()
        self._answers.reconnected()
        await self._send(client, await self._use(self._outbox.fresh))
        await self._mend_retained(client)
        self._pulse.hurry(time.monotonic(), within_s=0)
        # A backlog can take long, and the present readings are at its end.
        self._journal.round_wanted = self._journal.metered
        self._expect_answer()
        while not self._finishing:
            self.wake.clear()
            busy = await self._send(client, await self._use(self._outbox.fresh))
            busy |= await self._send(client, await self._use(self._outbox.backlog))
            await self._answer_receipt(client)
            if not busy:
                await self._send_capture(client)
            if time.monotonic() >= self._pulse.due_s:
                self._warn_if_unanswered()
                await self._disown_strays()
                self._pulse.stated(time.monotonic())
                await self._announce(client, "online", qos=0 if self._journal.metered else 1)
            if not busy:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._pulse.due_s - time.monotonic()):
                        await self.wake.wait()
        await self._take_leave(client)

    async def _take_leave(self, client: Client) -> None:
        with suppress(TimeoutError, JournalReplacedError):
            async with asyncio.timeout(_FAREWELL_S / 2):
                for lane in (self._outbox.fresh, self._outbox.backlog):
                    while await self._send(client, await self._use(lane)):
                        pass
        await self._announce(client, "offline")

    async def _use(self, action: Callable[[JournalFile], T]) -> T:
        return await asyncio.to_thread(self._journal.use, self._journal_id, action)

    async def _announce(
        self, client: Client, state: Literal["online", "offline"], qos: int = 1
    ) -> None:
        status = await self._use(lambda file: self._answers.status(file, state))
        topic = site_topic(self._site, "status")
        text = status.model_dump_json(exclude=None if status.heartbeat_s else {"heartbeat_s"})
        await client.publish(topic, text, qos, retain=True)

    async def _send(self, client: Client, batch: Batch) -> bool:
        """Publish a batch, and say whether there was anything in it."""
        if not (batch.records or batch.covers):
            return False
        await self._publish(client, batch.records)
        if any(record.entry.worth == Worth.ALARM for record in batch.records):
            self._pulse.hurry(time.monotonic())
        await self._use(lambda file: self._outbox.taken(file, batch))
        return True

    async def _publish(self, client: Client, records: Sequence[Record]) -> None:
        # A hub will ask for an event that is too large, and get it in pieces.
        records = [r for r in records if len(r.message) <= self._limit.event_bytes]
        for start in range(0, len(records), WINDOW):
            window = records[start : start + WINDOW]
            with self._limit.trying(max(len(record.message) for record in window)):
                async with asyncio.TaskGroup() as tasks:
                    for record in window:
                        tasks.create_task(self._publish_one(client, record, len(records) == 1))
            self._pulse.sent(time.monotonic())

    async def _publish_one(self, client: Client, record: Record, alone: bool) -> None:
        if record.is_batch:
            # In a backlog, only acknowledgements keep the socket free for an alarm.
            small = alone and len(record.message) <= _SMALL_BYTES
            qos = 1 if self._pulse.wants_answer(time.monotonic()) or not small else 0
            await client.publish(sync_topic(self._site, "replay"), record.message, qos)
            return
        # A superseded alarm is history: it must not replace what the broker retains.
        retain = record.entry.worth == Worth.ALARM and record.newest_seq == record.seq
        topic = site_topic(self._site, record.entry.topic)
        await client.publish(topic, record.message, qos=1, retain=retain)

    async def _mend_retained(self, client: Client) -> None:
        """A broker may have lost retained alarms, or hold those of a journal that is no more."""
        if not client.retains:
            return
        self._retained.clear()
        alarms = site_topic(self._site, "alarm/#")
        with suppress(RefusedError):
            await client.subscribe((alarms, 0))
            await client.unsubscribe(alarms)
        current = await self._use(self._outbox.sent_alarms)
        active = set(map(subtopic, await asyncio.to_thread(self._journal.active_alarms)))
        wrong = []
        for record in current:
            held = self._retained.pop(record.entry.topic, None)
            if held[0] != record.id if held else record.entry.topic in active:
                wrong.append(record)
        self._strays = [alarm for _, alarm in self._retained.values() if alarm.active]
        await self._publish(client, wrong)

    async def _disown_strays(self) -> None:
        while self._strays and time.monotonic() >= self._disown_at:
            await asyncio.to_thread(self._journal.disown, self._strays.pop())

    def _expect_answer(self) -> None:
        if self._journal.settings.expect_hub:
            self._answer_due_at = time.monotonic() + _UNANSWERED_S + self._pulse.longest_s

    def _warn_if_unanswered(self) -> None:
        # A broker acknowledges even what its access list makes it discard.
        if time.monotonic() >= self._answer_due_at:
            self._answer_due_at = math.inf
            log.warning(
                "no hub answers, so events stay in the journal: "
                "check the hub and the broker's access list, or set journal.expect_hub = false"
            )

    async def _answer_receipt(self, client: Client) -> None:
        receipt, self._receipt = self._receipt, None
        if receipt is None or receipt.journal != self._journal_id:
            return
        self._expect_answer()
        for replay in await self._use(lambda file: self._answers.answer(file, receipt)):
            self._pulse.hurry(time.monotonic())
            with self._limit.trying(len(replay)):
                await client.publish(sync_topic(self._site, "replay"), replay, qos=1)

    async def _send_capture(self, client: Client) -> None:
        """One piece, no larger than a batch, so that an alarm waits no longer behind it."""
        captures, room_bytes = self._captures, min(BATCH_BYTES, self._limit.bytes)
        if not (captures and (piece := captures.piece(room_bytes, self.wake.set))):
            return
        replay = Replay(journal=self._journal_id, covers=[], events=[], capture=piece)
        message = replay.model_dump_json(exclude_defaults=True)
        if captures.unheard:
            self._limit.discarded(len(message))
        with self._limit.trying(len(message)):
            await client.publish(sync_topic(self._site, "replay"), message, qos=1)
