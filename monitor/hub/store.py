"""Writes events into the hub's store, each exactly once, with all that is derived from them."""

import json
import sqlite3
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pydantic import JsonValue

from monitor.events import Alarm, Reading
from monitor.hub.current_state import HUB_JOURNAL, apply_alarm, apply_latest
from monitor.hub.payloads import Delivery, delivery_of
from monitor.hub.rollups import roll_up
from monitor.transport.protocol import name_of
from monitor.transport.ranges import Ranges
from rules.catalogue import Language, entries

# Forgetting the newest runs is safe: their events are asked for again, and found to be stored.
_MAX_RUNS = 5000


class Transaction:
    """Changes that become durable together. See `writing`."""

    def __init__(self, db: sqlite3.Connection, now: float) -> None:
        self.db = db
        self.now = now
        self._settled: dict[str, dict[str, Ranges]] = {}
        self._live: dict[str, str | None] = {}
        self._readings: list[Reading] = []

    def add(self, delivery: Delivery) -> bool:
        """Store an event, and say whether it was new."""
        event, seq = delivery.event, delivery.seq
        if delivery.journal not in ("", HUB_JOURNAL):
            settled = self.settled(event.site, delivery.journal)
            if seq in settled:
                return False
            settled.add(seq, seq)
        twin = self._twin(delivery)
        cursor = twin or self._insert(delivery)
        if cursor is None:
            return False
        if event.type == "alarm":
            apply_alarm(self.db, delivery, cursor, self._live_journal(event.site))
        else:
            apply_latest(self.db, delivery, self.now, self._live_journal(event.site))
        if isinstance(event, Reading) and not twin:
            self._readings.append(event)
        return not twin

    def settled(self, site: str, journal: str) -> Ranges:
        """The numbers of a journal that are stored or gone for good. Changes to it are saved."""
        if site not in self._settled:
            rows = self.db.execute("SELECT journal, settled FROM journals WHERE site = ?", (site,))
            self._settled[site] = {row[0]: Ranges(json.loads(row[1])) for row in rows}
        if journal not in self._settled[site]:
            self._settled[site][journal] = Ranges()
        return self._settled[site][journal]

    def name_journal(self, site: str, journal: str) -> None:
        """Note which journal a station says it is writing now."""
        if self._live_journal(site) != journal:
            self._live[site] = journal
            self.db.execute(
                "INSERT INTO stations (site, online, last_seen, journal) VALUES (?, 0, 0, ?) "
                "ON CONFLICT DO UPDATE SET journal = excluded.journal",
                (site, journal),
            )

    def set_station(self, site: str, online: bool, last_seen: float | None) -> None:
        """With no `last_seen`, the stored one stays."""
        self.db.execute(
            "INSERT INTO stations (site, online, last_seen) VALUES (:site, :on, ifnull(:seen, 0)) "
            "ON CONFLICT DO UPDATE SET online = :on, last_seen = ifnull(:seen, last_seen)",
            {"site": site, "on": online, "seen": last_seen},
        )

    def set_alarm(
        self,
        key: tuple[str, str, str],
        active: bool,
        evidence: Mapping[str, JsonValue],
        language: Language,
    ) -> None:
        """Raise or clear an alarm (site, asset, code) on the hub's own word, if it changes."""
        row = self.db.execute(
            "SELECT active, payload FROM alarms WHERE site = ? AND asset = ? AND code = ?", key
        ).fetchone()
        if active == bool(row and row["active"]):
            return
        if active:
            entry = entries()[key[2]]
            fields = dict(zip(("site", "asset", "code"), key, strict=True))
            fields |= {"text": entry.text[language], "action": entry.action[language]}
            fields["priority"] = entry.priority
        else:
            fields = json.loads(row["payload"])
        change = {"time": self.now, "active": active, "evidence": dict(evidence)}
        delivery = delivery_of(Alarm.model_validate(fields | change), 0, uuid.uuid4().hex)
        self.add(delivery._replace(journal=HUB_JOURNAL))

    def finish(self) -> None:
        roll_up(self.db, self._readings)
        self.db.executemany(
            "INSERT INTO journals (site, journal, settled) VALUES (?, ?, ?) ON CONFLICT DO UPDATE "
            "SET settled = excluded.settled WHERE settled != excluded.settled",
            (
                (site, journal, json.dumps(ranges.runs[:_MAX_RUNS]))
                for site, journals in self._settled.items()
                for journal, ranges in journals.items()
            ),
        )

    def _live_journal(self, site: str) -> str | None:
        if site not in self._live:
            row = self.db.execute("SELECT journal FROM stations WHERE site = ?", (site,)).fetchone()
            self._live[site] = row[0] if row else None
        return self._live[site]

    def _twin(self, delivery: Delivery) -> int | None:
        """The cursor of the same event, where a station carried it over from another journal."""
        event = delivery.event
        if delivery.journal in ("", HUB_JOURNAL) or len(self._settled[event.site]) == 1:
            return None
        row = self.db.execute(
            "SELECT cursor FROM events INDEXED BY events_by_asset "
            "WHERE site = ? AND asset = ? AND type = ? AND name = ? AND time = ? AND journal != ? "
            "AND json_remove(payload, '$.seq', '$.id') = json_remove(?, '$.seq', '$.id')",
            (
                *(event.site, event.asset, event.type, name_of(event), event.time),
                *(delivery.journal, delivery.payload),
            ),
        ).fetchone()
        return row[0] if row else None

    def _insert(self, delivery: Delivery) -> int | None:
        event, journal, seq = delivery.event, delivery.journal, delivery.seq
        if journal in ("", HUB_JOURNAL):
            journal = f"id:{delivery.id}"
            known = "SELECT 1 FROM events WHERE site = ? AND journal = ?"
            if self.db.execute(known, (event.site, journal)).fetchone():
                return None
        done = self.db.execute(
            "INSERT OR IGNORE INTO events (site, journal, seq, type, asset, name, time, received, "
            "payload) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *(event.site, journal, seq, event.type, event.asset, name_of(event)),
                *(event.time, self.now, delivery.payload),
            ),
        )
        return done.lastrowid if done.rowcount else None


@contextmanager
def writing(db: sqlite3.Connection, now: float | None = None) -> Iterator[Transaction]:
    """A transaction on the store. `now` is when its events count as received."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        transaction = Transaction(db, time.time() if now is None else now)
        yield transaction
        transaction.finish()
