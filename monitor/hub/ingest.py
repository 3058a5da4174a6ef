"""The hub's side of the broker: subscribes, hands batches to the store, and sends receipts."""

import asyncio
import hashlib
import logging
import math
import socket
import sqlite3
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from aiomqtt import MqttError
from pydantic import JsonValue

from monitor.config.delivery import MqttSettings
from monitor.config.hub import HubTable, HubTables
from monitor.hub.batch_writer import BatchWriter, Reports
from monitor.hub.context import HubContext
from monitor.hub.inbox import Inbox
from monitor.hub.schema import STORE_NAME
from monitor.storage.damage import is_damage, newest_damaged
from monitor.transport.mqtt import Arrival, Client, Link
from monitor.transport.protocol import (
    EVENTS_ROOT,
    MAX_PAYLOAD_BYTES,
    SYNC_ROOT,
    Receipt,
    escape,
    strict,
)
from rules.catalogue import entries

log = logging.getLogger(__name__)

# Readings gather this long, to share a commit. Anything else is stored at once.
_GATHER_S = 0.5
_CACHE_KIB = 32_768
# A page that changes often is copied once from a long log, which spares both time and flash.
_LOG_SHARE, _LONGEST_LOG_MB = 0.05, 256
_PAGE_BYTES = 4096
_UNWRITABLE = "SYS_STORE_UNWRITABLE"
_BEHIND = "SYS_HUB_BEHIND"

# Readings come at QoS 0, which costs half as much: the receipts repair a loss either way. And so
# the broker's queue for a stopped hub keeps its room for alarms, and holds no stale status.
_SUBSCRIPTIONS = {"status": 0, "alarm/#": 1, "throw/#": 1, "detail/#": 0, "reading/#": 0}


class Ingest:
    """`listen` and `store` run side by side, each until it is cancelled."""

    def __init__(
        self, tables: HubTables, state_dir: Path, mqtt: MqttSettings, settings: HubTable
    ) -> None:
        self.context = HubContext(tables, state_dir, self.report)
        self.subscribed = asyncio.Event()
        self.damage: str | None = None
        """What SQLite said, once it has found the store damaged."""
        self._sites = settings.sites
        self._writer = BatchWriter(settings, tables.web.language or "en", tables.retention)
        self.link = Link(
            mqtt,
            _identifier(state_dir, settings),
            self._arrive,
            persistent=True,
            on_failure=self._link_changed,
        )
        self._client: Client | None = None
        self._link_changes: deque[str | None] = deque(maxlen=2)
        self._inbox = Inbox()
        self._behind_at_s = -math.inf
        self._urgent = asyncio.Event()
        self._reports: dict[str, tuple[bool, Mapping[str, JsonValue]]] = {}
        self._store_failure: tuple[str, float] | None = None
        self._db: sqlite3.Connection | None = None
        self.context.metrics.update(
            ingest_dropped_total=0, ingest_store_failures_total=0, ingest_batches_total=0
        )

    def report(self, code: str, active: bool, evidence: Mapping[str, JsonValue]) -> None:
        """Set one of the hub's own alarms, from any thread."""
        self._reports[entries()[code].code] = active, evidence

    async def listen(self) -> None:
        await self.link.keep(self._subscribe)

    async def store(self) -> None:
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(1, "store") as writer:
            try:
                while True:
                    receipts = await loop.run_in_executor(writer, self._write, *self._batch())
                    await self._confirm(receipts)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_GATHER_S):
                            await self._urgent.wait()
            finally:
                self._link_changed("the hub has stopped")
                # One batch more. Stations still hold whatever a backlog leaves unconfirmed.
                await loop.run_in_executor(writer, self._write, *self._batch())
                await loop.run_in_executor(writer, self._close)
                if self._client:
                    self._link_changed(None)

    async def _subscribe(self, client: Client) -> None:
        self._client = client
        try:
            sites = list(map(escape, self._sites or ()))
            # Both spellings, so that stations can turn `strict_topics` on one at a time.
            for site in dict.fromkeys(map(client.spelled, [*sites, *map(strict, sites)] or ["+"])):
                topics = [(f"{EVENTS_ROOT}/{site}/{t}", qos) for t, qos in _SUBSCRIPTIONS.items()]
                await client.subscribe(*topics, (f"{SYNC_ROOT}/{site}/replay", 0))
            # Only now, or a broker that refuses the subscription would never count as lost.
            self._link_changed(None)
            self.subscribed.set()
            await asyncio.Future()
        finally:
            self._client = None

    def _link_changed(self, trouble: str | None) -> None:
        self.context.broker_connected = trouble is None
        self._link_changes.append(trouble)

    def _arrive(self, arrival: Arrival) -> None:
        if len(arrival.payload) > MAX_PAYLOAD_BYTES:
            # Enough of it to be refused.
            arrival = arrival._replace(payload=arrival.payload[: MAX_PAYLOAD_BYTES + 1])
        if self._inbox.put(arrival, time.monotonic()):
            self._urgent.set()

    def _batch(self) -> tuple[list[Arrival], float, list[str | None]]:
        metrics, now_s = self.context.metrics, time.monotonic()
        arrivals, lag_s = self._inbox.take(now_s)
        dropping = self._inbox.dropped > metrics["ingest_dropped_total"]
        if dropping or lag_s >= entries()[_BEHIND].on_delay_s:
            self._behind_at_s = now_s
        behind = now_s - self._behind_at_s < entries()[_BEHIND].off_delay_s
        evidence = {"lag_s": round(lag_s, 1), "dropped_count": self._inbox.dropped}
        self.report(_BEHIND, behind, evidence if behind else {})
        metrics.update(ingest_dropped_total=self._inbox.dropped, ingest_lag_s=lag_s)
        link_changes = list(self._link_changes)
        self._link_changes.clear()
        if not self._inbox:
            self._urgent.clear()
        return arrivals, lag_s, link_changes

    def _write(
        self, arrivals: list[Arrival], lag_s: float, link_changes: list[str | None]
    ) -> dict[str, Receipt]:
        metrics, writer = self.context.metrics, self._writer
        for trouble in link_changes:
            writer.presence.link(trouble, time.monotonic())
        try:
            receipts = writer.take(self._db or self._open(), arrivals, self._own_alarms(), lag_s)
        except (sqlite3.Error, OSError) as error:
            if not self._store_failure:
                log.error("the store cannot be written, so stations keep their events: %s", error)
            self._store_failure = str(error), time.monotonic()
            if is_damage(error):
                self.damage = str(error)
            metrics["ingest_store_failures_total"] += 1
            self.context.storing, receipts = False, {}
        else:
            metrics["ingest_batches_total"] += 1
            self.context.storing = True
        metrics.update({f"ingest_{name}_total": count for name, count in writer.counts.items()})
        metrics["ingest_events_missing"] = writer.missing
        self.context.turns += 1
        return receipts

    def _own_alarms(self) -> Reports:
        failure = self._store_failure
        if failure and time.monotonic() - failure[1] > entries()[_UNWRITABLE].off_delay_s:
            failure = self._store_failure = None
        aside = newest_damaged(self.context.state_dir / STORE_NAME)
        return self._reports.copy() | {
            _UNWRITABLE: (True, {"error": failure[0]}) if failure else (False, {}),
            "SYS_STORE_DAMAGED": (True, {"file": aside.name}) if aside else (False, {}),
        }

    def _open(self) -> sqlite3.Connection:
        self._db = self.context.connect()
        self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        log_mb = min(_LOG_SHARE * self.context.settings.retention.max_mb, _LONGEST_LOG_MB)
        self._db.execute(f"PRAGMA wal_autocheckpoint = {int(log_mb * 1e6 / _PAGE_BYTES)}")
        return self._db

    def _close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None
        self._writer.presence.forget_saved()

    async def _confirm(self, receipts: dict[str, Receipt]) -> None:
        topics = self._writer.receipt_topics
        if client := self._client:
            # A lost receipt is made good by the one that answers the next status.
            with suppress(MqttError, TimeoutError):
                async with asyncio.timeout(_GATHER_S):
                    await asyncio.gather(
                        *(
                            client.publish(topics[site], receipt.model_dump_json(exclude_none=True))
                            for site, receipt in receipts.items()
                        )
                    )


def _identifier(state_dir: Path, settings: HubTable) -> str:
    """The same after a restart, but a new one when the subscriptions change."""
    identity = repr((socket.gethostname(), state_dir.resolve(), settings.sites))
    return f"wayside-hub-{hashlib.sha256(identity.encode()).hexdigest()[:11]}"
