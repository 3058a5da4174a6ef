"""Writes events into the hub's store, each exactly once, with all that is derived from them."""

import json
import sqlite3
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from pydantic import JsonValue

from monitor.events import Alarm, Detail, Reading
from monitor.hub.batches import ONLY_DETAILS, WITH_READINGS
from monitor.hub.current_state import HUB_JOURNAL, Place, apply_alarm, apply_batch, apply_latest
from monitor.hub.payloads import BatchDelivery, Delivery, delivery_of
from monitor.hub.rollups import Rollups
from monitor.hub.site_edits import audit_edit
from monitor.transport.protocol import SITE_EDIT, name_of
from monitor.transport.ranges import Ranges
from rules.catalogue import Language, entries

# Forgetting the newest runs is safe: their events are asked for again, and found to be stored.
_MAX_RUNS = 5000
# Two measurements of one wrong clock differ by less than this.
_RETIMED_WITHIN_S = 30.0

_SavedSegment = tuple[str, int | None, float | None]


@dataclass(slots=True)
class Segment:
    """A row of `journals`. Changes to it are saved."""

    settled: Ranges
    valid_through: int | None
    clock_offset_s: float | None

    def saved(self) -> _SavedSegment:
        return json.dumps(self.settled.runs[:_MAX_RUNS]), self.valid_through, self.clock_offset_s


class Transaction:
    """Changes that become durable together. See `writing`."""

    def __init__(self, db: sqlite3.Connection, now: float) -> None:
        self.db = db
        self.now = now
        self._segments: dict[tuple[str, str], tuple[Segment, _SavedSegment]] = {}
        self._journals: dict[str, set[str]] = {}
        self._rollups = Rollups()

    def add(self, delivery: Delivery) -> bool:
        """Store an event, and say whether it was new."""
        event, seq = delivery.event, delivery.seq
        if delivery.journal not in ("", HUB_JOURNAL):
            settled = self.settled(event.site, delivery.journal)
            if seq in settled:
                if event.type != "alarm" or not self._reuses_id(delivery):
                    return False
                # Its number says nothing of its place, so it counts as from no journal.
                own_id = f"{delivery.id}@{_stamp(delivery.payload)}"
                return self.add(delivery._replace(journal="", id=own_id))
            settled.add(seq, seq)
        twin = self._twin(delivery)
        cursor = twin or self._insert(delivery)
        if cursor is None:
            return False
        line = partial(self._on_line, event.site)
        if event.type == "alarm":
            apply_alarm(self.db, delivery, cursor, line)
        else:
            apply_latest(self.db, delivery, self.now, line)
        if isinstance(event, Reading) and not twin:
            self._rollups.add(event)
        elif isinstance(event, Detail) and event.name == SITE_EDIT and not twin:
            audit_edit(self.db, event)
        return not twin

    def add_batch(self, delivery: BatchDelivery) -> bool:
        """Store a batch as it came, and say whether it was new."""
        site, journal, seq, at, batch, packed = delivery
        settled = self.settled(site, journal)
        if seq in settled:
            return False
        settled.add(seq, seq)
        name = WITH_READINGS if batch.tables else ONLY_DETAILS
        within_s = _RETIMED_WITHIN_S if at != batch.time else 0.0
        # A station may have carried it over from another journal.
        new = self.db.execute(
            "INSERT OR IGNORE INTO events (site, journal, seq, type, asset, name, time, received, "
            "payload) SELECT ?1, ?2, ?3, 'batch', '', ?4, ?5, ?6, ?7 WHERE NOT EXISTS ("
            "SELECT 1 FROM events INDEXED BY events_by_asset WHERE site = ?1 AND asset = '' "
            "AND type = 'batch' AND name = ?4 AND time BETWEEN ?5 - ?8 AND ?5 + ?8 "
            "AND payload = ?7)",
            (site, journal, seq, name, at, self.now, packed, within_s),
        ).rowcount
        apply_batch(self.db, delivery, self.now, partial(self._on_line, site))
        for table in batch.tables if new else ():
            self._rollups.add_table(site, at, table)
        return bool(new)

    def reinstate(self, delivery: Delivery, live_journal: str) -> None:
        """Make an alarm active that its station says is standing, whatever the store holds."""
        alarm = delivery.event
        assert isinstance(alarm, Alarm)
        new = self.add(delivery)
        row = self.db.execute(
            "SELECT active, journal, seq FROM alarms WHERE (site, asset, code) = (?, ?, ?)",
            (alarm.site, alarm.asset, alarm.code),
        ).fetchone()
        cleared_since = row and row["journal"] == live_journal and row["seq"] > delivery.seq
        if not alarm.active or cleared_since or (row and row["active"]):
            return
        if new:
            cursor = self.db.execute("SELECT max(cursor) FROM events").fetchone()[0]
        else:
            # Feeds and the database have passed the first copy, and must learn of this.
            again = alarm.model_copy(update={"time": self.now})
            cursor = self._insert(delivery_of(again, 0, uuid.uuid4().hex))
        apply_alarm(self.db, delivery, cursor, partial(self._on_line, alarm.site), stands=True)

    def segment(self, site: str, journal: str) -> Segment:
        if (site, journal) not in self._segments:
            query = (
                "SELECT settled, valid_through, clock_offset_s FROM journals "
                "WHERE site = ? AND journal = ?"
            )
            row = self.db.execute(query, (site, journal)).fetchone() or ("[]", None, None)
            segment = Segment(Ranges(json.loads(row[0])), row[1], row[2])
            self._segments[site, journal] = segment, (row[0], row[1], row[2])
            if site in self._journals:
                self._journals[site].add(journal)
        return self._segments[site, journal][0]

    def settled(self, site: str, journal: str) -> Ranges:
        """The numbers of a journal that are stored or gone for good. Changes to it are saved."""
        return self.segment(site, journal).settled

    def journals(self, site: str) -> set[str]:
        if site not in self._journals:
            rows = self.db.execute("SELECT journal FROM journals WHERE site = ?", (site,))
            loaded = (journal for of_site, journal in self._segments if of_site == site)
            self._journals[site] = {*loaded, *(row[0] for row in rows)}
        return self._journals[site]

    def name_journal(self, site: str, journal: str, first_seq: int) -> None:
        """Note which segment a station says it is writing now, and where that begins."""
        row = self.db.execute("SELECT journal FROM stations WHERE site = ?", (site,)).fetchone()
        if row and row[0] == journal:
            return
        for other in self.journals(site) - {journal}:
            segment = self.segment(site, other)
            if segment.valid_through is None or segment.valid_through >= first_seq:
                segment.valid_through = first_seq - 1
        self.segment(site, journal).valid_through = None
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
        self._rollups.save(self.db)
        self.db.executemany(
            "INSERT OR REPLACE INTO journals VALUES (?, ?, ?, ?, ?)",
            (
                (*key, *saved)
                for key, (segment, loaded) in self._segments.items()
                if (saved := segment.saved()) != loaded
            ),
        )

    def _on_line(self, site: str, place: Place) -> bool:
        if place.journal in ("", HUB_JOURNAL):
            return False
        through = self.segment(site, place.journal).valid_through
        return through is None or place.seq <= through

    def _reuses_id(self, delivery: Delivery) -> bool:
        """Whether another event has this id, as when a 0.1 station runs on a copy of its disk."""
        event = delivery.event
        row = self.db.execute(
            "SELECT type, asset, name, payload FROM events WHERE (site, journal, seq) = (?, ?, ?)",
            (event.site, delivery.journal, delivery.seq),
        ).fetchone()
        if row is None:
            return False
        same_kind = tuple(row[:3]) == (event.type, event.asset, name_of(event))
        return not same_kind or _stamp(row[3]) != _stamp(delivery.payload)

    def _twin(self, delivery: Delivery) -> int | None:
        """The cursor of the same event, where a station carried it over from another journal."""
        event = delivery.event
        if delivery.journal in ("", HUB_JOURNAL):
            return None
        within_s = _RETIMED_WITHIN_S if delivery.retimed else 0.0
        row = self.db.execute(
            "SELECT cursor FROM events INDEXED BY events_by_asset "
            "WHERE site = ? AND asset = ? AND type = ? AND name = ? AND time BETWEEN ? AND ? "
            "AND journal != ? AND json_remove(payload, '$.seq', '$.id', '$.time') "
            "= json_remove(?, '$.seq', '$.id', '$.time')",
            (
                *(event.site, event.asset, event.type, name_of(event)),
                *(event.time - within_s, event.time + within_s, delivery.journal, delivery.payload),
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


def _stamp(payload: str) -> str:
    """The time that the station gave an event."""
    fields = json.loads(payload)
    return str(fields.get("station_time", fields["time"]))


@contextmanager
def writing(db: sqlite3.Connection, now: float | None = None) -> Iterator[Transaction]:
    """A transaction on the store. `now` is when its events count as received."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        transaction = Transaction(db, time.time() if now is None else now)
        yield transaction
        transaction.finish()
