"""Turns a batch of messages into one transaction, and into the receipts that may follow it."""

import logging
import math
import sqlite3
import time
from collections import Counter
from collections.abc import Iterable, Mapping

from pydantic import JsonValue

from monitor.config.hub import HubTable
from monitor.config.outputs import RetentionSettings
from monitor.events import HUB_SITE
from monitor.hub.captures.fetching import CaptureFetcher
from monitor.hub.correspondent import Correspondent
from monitor.hub.losses import end_old_losses
from monitor.hub.payloads import (
    BatchDelivery,
    Delivery,
    Piece,
    RefusedError,
    Replayed,
    parse,
    split_topic,
)
from monitor.hub.presence import Presence
from monitor.hub.store import Transaction, writing
from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import MAX_PAYLOAD_BYTES, SYNC_ROOT, Receipt, Status
from rules.catalogue import Language

log = logging.getLogger(__name__)

COUNTERS = ("events_stored", "events_duplicate", "events_replayed", "events_gone", "refused")

_REFUSAL_LOG_S = 10.0


_Message = Delivery | BatchDelivery | Status | Replayed

Reports = Mapping[str, tuple[bool, Mapping[str, JsonValue]]]
"""The hub's own alarms by code: whether each is active, and its evidence."""


class BatchWriter:
    """Blocking, and for one thread at a time."""

    def __init__(
        self, settings: HubTable, language: Language, retention: RetentionSettings | None = None
    ) -> None:
        self._captures = CaptureFetcher((retention or RetentionSettings()).capture_max_mb)
        self.presence = Presence(settings, language)
        self.counts = Counter(dict.fromkeys(COUNTERS, 0))
        self.receipt_topics: dict[str, str] = {}
        """Each site is answered in the spelling that its status came in."""
        self._sites = frozenset(settings.sites) if settings.sites else None
        self._language = language
        self._correspondents: dict[str, Correspondent] = {}
        self._uncommitted: Counter[str] = Counter()
        self._pieces: dict[str, tuple[int, bytearray]] = {}
        self._refusal_logged_s = -math.inf

    @property
    def missing(self) -> int:
        """How many events are known to have been sent, and are not here."""
        return sum(correspondent.missing for correspondent in self._correspondents.values())

    def take(
        self,
        db: sqlite3.Connection,
        arrivals: Iterable[Arrival],
        reports: Reports,
        lag_s: float = 0.0,
    ) -> dict[str, Receipt]:
        """Store a batch durably, and return the receipts to send, by site.

        If it raises, nothing was stored or confirmed, and the stations will be asked again.
        Silence is judged as of `lag_s` ago: a station whose messages wait here is not silent.
        """
        now_s, now = time.monotonic() - lag_s, time.time()
        messages = [(m, not a.retained) for a in arrivals if (m := self._check(a, now_s, now))]
        self._uncommitted.clear()
        try:
            with writing(db, now) as transaction:
                receipts = self._apply(transaction, messages, now_s, now - lag_s)
                end_old_losses(transaction, self._language)
                for code, (active, evidence) in reports.items():
                    key = (HUB_SITE, HUB_SITE, code)
                    transaction.set_alarm(key, active, evidence, self._language)
                self.presence.judge(transaction, now_s)
        except BaseException:
            self.presence.forget_saved()
            raise
        self.counts.update(self._uncommitted)
        return receipts

    def _check(self, arrival: Arrival, now_s: float, now: float) -> _Message | None:
        address = split_topic(arrival.topic)
        # An empty payload is how a retained message is deleted.
        if not (address and arrival.payload) or (self._sites and address[0] not in self._sites):
            return None
        try:
            message = parse(*address, arrival.payload)
            if isinstance(message, Piece):
                whole = self._join(message)
                message = parse(*address, whole) if whole else message
        except RefusedError as error:
            self._refuse(arrival.topic, str(error), now_s)
            return None
        if isinstance(message, Piece):
            return None
        if isinstance(message, Status):
            self.presence.status(message, not arrival.retained, now_s, now)
            self._correspondent(message.site).expect(message, not arrival.retained, now_s, now)
            spelling = arrival.topic.split("/")[-2]
            self.receipt_topics[message.site] = f"{SYNC_ROOT}/{spelling}/receipt"
        elif isinstance(message, Delivery):
            self.presence.event(message, not arrival.retained, now_s, now)
        elif isinstance(message, BatchDelivery):
            self.presence.batch(message.site, not arrival.retained, now_s, now)
        else:
            for cause in message.refusals:
                self._refuse(arrival.topic, cause, now_s)
        return message

    def _refuse(self, topic: str, cause: str, now_s: float) -> None:
        self.counts["refused"] += 1
        if now_s - self._refusal_logged_s >= _REFUSAL_LOG_S:
            self._refusal_logged_s = now_s
            total = self.counts["refused"]
            log.warning("refused a message on %.200r (%d so far): %.200r", topic, total, cause)

    def _join(self, piece: Piece) -> bytes | None:
        """The whole replay, after its last piece. One with a piece missing is asked for again."""
        expected, data = self._pieces.pop(piece.site, (0, bytearray()))
        if piece.number == 0:
            data.clear()
        elif piece.number != expected or len(data) > MAX_PAYLOAD_BYTES:
            return None
        data += piece.data
        if piece.number + 1 >= piece.total:
            return bytes(data)
        self._pieces[piece.site] = piece.number + 1, data
        return None

    def _correspondent(self, site: str) -> Correspondent:
        if site not in self._correspondents:
            self._correspondents[site] = Correspondent(site, self._language, self._uncommitted)
        return self._correspondents[site]

    def _apply(
        self,
        transaction: Transaction,
        messages: list[tuple[_Message, bool]],
        now_s: float,
        arrived: float,
    ) -> dict[str, Receipt]:
        """Each message comes with whether it is live, and not retained."""
        asking, stating, alarming = set(), set(), set()
        for message, live in messages:
            site = message.site
            correspondent = self._correspondent(site)
            if isinstance(message, Delivery | BatchDelivery):
                correspondent.event(transaction, message, now_s)
                if isinstance(message, Delivery) and message.event.type == "alarm":
                    alarming.add(site)
            elif isinstance(message, Status):
                correspondent.status(transaction, message, live, now_s, arrived)
                if message.journal:
                    asking.add(site)
                if live and message.state == "online":
                    stating.add(site)
            elif correspondent.replay(transaction, message):
                # A piece that another hub asked for needs no answer from this one.
                if not message.capture or self._captures.take(
                    transaction.db, site, message.capture
                ):
                    asking.add(site)
                alarming.add(site)
        for correspondent in self._correspondents.values():
            if correspondent.held:
                correspondent.release(transaction, now_s)
        for site in stating | alarming:
            self._correspondents[site].compare(transaction, now_s, stated=site in stating)
        receipts = {site: self._correspondents[site].receipt(transaction) for site in asking}
        for site, receipt in receipts.items():
            receipt.capture = self._captures.wanted(transaction.db, site)
        return receipts
