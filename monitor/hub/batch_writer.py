"""Turns a batch of messages into one transaction, and into the receipts that may follow it."""

import logging
import math
import sqlite3
import time
from collections import Counter
from collections.abc import Iterable, Mapping

from pydantic import JsonValue

from monitor.config.hub import HubTable
from monitor.events import HUB_SITE
from monitor.hub.payloads import Delivery, RefusedError, Replayed, parse, split_topic
from monitor.hub.presence import Presence
from monitor.hub.store import Transaction, writing
from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import Receipt, Status
from rules.catalogue import Language

log = logging.getLogger(__name__)

COUNTERS = ("events_stored", "events_duplicate", "events_replayed", "events_gone", "refused")

_MAX_RUNS_ASKED = 200
_REFUSAL_LOG_S = 10.0


Reports = Mapping[str, tuple[bool, Mapping[str, JsonValue]]]
"""The hub's own alarms by code: whether each is active, and its evidence."""


class BatchWriter:
    """Blocking, and for one thread at a time."""

    def __init__(self, settings: HubTable, language: Language) -> None:
        self.presence = Presence(settings, language)
        self.counts = Counter(dict.fromkeys(COUNTERS, 0))
        self.missing: dict[str, int] = {}
        """For each site, how many events are known to have been sent, and are not here."""
        self._sites = frozenset(settings.sites) if settings.sites else None
        self._language = language
        self._sent: dict[str, tuple[str, int]] = {}
        self._refusal_logged_s = -math.inf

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
        messages = [m for arrival in arrivals if (m := self._check(arrival, now_s, now))]
        counts: Counter[str] = Counter()
        try:
            with writing(db, now) as transaction:
                asking = {site for m in messages if (site := self._apply(transaction, m, counts))}
                receipts = {site: self._receipt(transaction, site) for site in asking}
                for code, (active, evidence) in reports.items():
                    key = (HUB_SITE, HUB_SITE, code)
                    transaction.set_alarm(key, active, evidence, self._language)
                self.presence.judge(transaction, now_s)
        except BaseException:
            self.presence.forget_saved()
            raise
        self.counts.update(counts)
        return receipts

    def _check(
        self, arrival: Arrival, now_s: float, now: float
    ) -> Delivery | Status | Replayed | None:
        address = split_topic(arrival.topic)
        # An empty payload is how a retained message is deleted.
        if not (address and arrival.payload) or (self._sites and address[0] not in self._sites):
            return None
        try:
            message = parse(*address, arrival.payload)
        except RefusedError as error:
            self._refuse(arrival.topic, str(error), now_s)
            return None
        if isinstance(message, Status):
            self.presence.status(message, not arrival.retained, now_s, now)
        elif isinstance(message, Delivery):
            self.presence.event(message, not arrival.retained, now_s, now)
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

    def _apply(
        self, transaction: Transaction, message: Delivery | Status | Replayed, counts: Counter[str]
    ) -> str | None:
        """Returns the site, if the message calls for a receipt."""
        if isinstance(message, Delivery):
            counts["events_stored" if transaction.add(message) else "events_duplicate"] += 1
            return None
        if isinstance(message, Status):
            if message.journal is None:
                return None
            transaction.name_journal(message.site, message.journal)
            self._sent[message.site] = message.journal, message.sent
            return message.site
        if self._sent.get(message.site, ("", 0))[0] != message.journal:
            return None
        for delivery in message.deliveries:
            self._apply(transaction, delivery, counts)
        counts["events_replayed"] += len(message.deliveries)
        settled = transaction.settled(message.site, message.journal)
        before = settled.count
        for run in message.covers:
            settled.add(*run)
        counts["events_gone"] += settled.count - before
        return message.site

    def _receipt(self, transaction: Transaction, site: str) -> Receipt:
        journal, sent = self._sent[site]
        settled = transaction.settled(site, journal)
        gaps = settled.gaps(sent)
        self.missing[site] = sum(last - first + 1 for first, last in gaps)
        return Receipt(
            journal=journal,
            confirmed=settled.unbroken,
            highest=settled.highest,
            missing=gaps[:_MAX_RUNS_ASKED],
        )
