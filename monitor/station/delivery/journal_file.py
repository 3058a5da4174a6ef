"""One journal as an SQLite database: numbered events, and how far they have been delivered."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, Self

from pydantic_core import from_json, to_json

from monitor.events import Alarm, Detail, Event, Reading
from monitor.station.delivery.segments import Segment, Segments
from monitor.storage.database import open_database
from monitor.transport.protocol import BATCH_TOPIC, batch_message, event_id, subtopic
from monitor.transport.ranges import Ranges

_SCHEMA = """
CREATE TABLE journal (
    id           TEXT NOT NULL,     -- that of the newest segment
    site         TEXT NOT NULL,
    head         INTEGER NOT NULL,  -- the last seq given out
    sent         TEXT NOT NULL,     -- JSON: the runs of seq that the broker has taken
    confirmed    INTEGER NOT NULL,  -- the hub has everything up to here
    shed_through INTEGER NOT NULL,  -- the last seq that was shed unconfirmed
    shed_count   INTEGER NOT NULL
);
CREATE TABLE events (
    seq      INTEGER PRIMARY KEY,
    worth    INTEGER NOT NULL,
    written  REAL NOT NULL,
    topic    TEXT NOT NULL,         -- below the site
    payload  BLOB NOT NULL,         -- JSON, without seq and id; or a batch
    checksum INTEGER NOT NULL       -- CRC-32 of topic and payload
);
CREATE INDEX events_by_worth ON events (worth);
-- The newest alarm or detail on each topic. These events are never removed.
CREATE TABLE current (topic TEXT PRIMARY KEY, seq INTEGER NOT NULL UNIQUE) WITHOUT ROWID;
"""
_SEGMENTS = """
CREATE TABLE segments (
    id        TEXT NOT NULL UNIQUE,  -- with seq, an event's identity
    first_seq INTEGER NOT NULL,
    boot      TEXT NOT NULL,
    booted_at REAL NOT NULL
);
INSERT INTO segments SELECT id, 1, '', 0 FROM journal;
"""
_WAITING = """
-- Events of a metered station that are in no batch yet, and so have no seq.
CREATE TABLE waiting (number INTEGER PRIMARY KEY, payload BLOB NOT NULL, checksum INTEGER NOT NULL);
"""
_MIGRATIONS = (_SCHEMA, _SEGMENTS, _WAITING)

_COLUMNS = "e.seq, worth, CAST(e.topic AS BLOB), CAST(payload AS BLOB), checksum, c.seq"
_RUN_OF_WORTH = "e.seq BETWEEN ? AND ? AND +worth >= ? ORDER BY e.seq"
_REMOVABLE = "NOT EXISTS (SELECT 1 FROM current WHERE current.seq = events.seq)"
_PAGE_BYTES = 4096
_LOG_BYTES = 4 * 2**20
_SHED_ROWS = 32
_SHED_ROUNDS = 500
_EXPIRE_ROWS = 2000
_SALVAGE_ROWS = 8


class DamagedError(sqlite3.DatabaseError):
    """The file holds something other than what was written."""

    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


class Worth(IntEnum):
    """The order in which a full journal gives up events."""

    READING = 0
    THROW = 1
    ALARM = 2


class Entry(NamedTuple):
    """An event as it is stored."""

    worth: int
    topic: str
    payload: bytes

    @classmethod
    def of(cls, event: Event) -> Self:
        spectrum = isinstance(event, Detail) and event.name.startswith("spectrum_")
        worth = Worth.ALARM if isinstance(event, Alarm) else Worth.THROW
        if spectrum or isinstance(event, Reading):
            worth = Worth.READING
        return cls(worth, subtopic(event), to_json(event.payload(), inf_nan_mode="null"))

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.topic.encode() + self.payload)


class Record(NamedTuple):
    """An event as it is sent."""

    seq: int
    id: str
    entry: Entry
    newest_seq: int | None
    """Of the alarms or details on its topic."""

    @property
    def is_batch(self) -> bool:
        return self.entry.topic == BATCH_TOPIC

    @property
    def message(self) -> bytes:
        if self.is_batch:
            return batch_message(self.id, self.entry.payload)
        return b'%s,"seq":%d,"id":"%s"}' % (self.entry.payload[:-1], self.seq, self.id.encode())


@dataclass(slots=True)
class Waiting:
    """Changes to the events that wait for a batch, by their numbers."""

    emptied: bool = False
    removed: list[int] = field(default_factory=list)
    added: dict[int, bytes] = field(default_factory=dict)


class JournalFile:
    """For one thread at a time. Progress is saved with the next events, or by `save`."""

    def __init__(self, path: Path | None, site: str, max_bytes: int) -> None:
        """Without a path, the journal is in memory."""
        self.path = path
        if path:
            self._db = open_database(path, _MIGRATIONS)
        else:
            self._db = sqlite3.connect(":memory:", check_same_thread=False)
            self._db.executescript("".join(_MIGRATIONS))
        try:
            log_bytes = min(_LOG_BYTES, max_bytes // 4)
            self._db.execute(f"PRAGMA wal_autocheckpoint = {log_bytes // _PAGE_BYTES}")
            self._db.execute(f"PRAGMA journal_size_limit = {log_bytes}")
            self.max_bytes = self.limit_bytes = max_bytes - log_bytes
            self._load(site)
        except BaseException as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", None)
            # A missing table shows as SQLITE_ERROR.
            if isinstance(error, ValueError | TypeError) or code == sqlite3.SQLITE_ERROR:
                raise DamagedError(error) from None
            raise

    def _load(self, site: str) -> None:
        if not (row := self._db.execute("SELECT * FROM journal").fetchone()):
            row = ("", site, 0, "[]", 0, 0, 0)
            with self._db:
                self._db.execute("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        self.site: str = row[1]
        self.head = int(row[2])
        self.sent = Ranges(json.loads(row[3]))
        self.confirmed, self.shed_through, self.shed_count = map(int, row[4:])
        earlier = [
            Segment(name, int(first_seq), boot, float(booted_at))
            for name, first_seq, boot, booted_at in self._db.execute(
                "SELECT * FROM segments ORDER BY rowid"
            )
        ]
        if self.head and not (earlier and earlier[0].first_seq == 1):
            raise DamagedError("its first segment is missing")
        # Saved with its first events, so that a journal on a full disk can still be read.
        self.segments = Segments(earlier, self.head + 1)
        self._saved = (row[0], *self._progress()[1:])

    @property
    def id(self) -> str:
        """That of the segment being written."""
        return self.segments.present.id

    def close(self) -> None:
        self._db.close()

    def check(self) -> None:
        """Read the whole file. Raises `DamagedError`."""
        if (verdict := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise DamagedError(verdict)

    def write(self, entries: Sequence[Entry], waiting: Waiting | None = None) -> None:
        """Number the entries and make them durable, all or none."""
        now, numbered = time.time(), list(enumerate(entries, self.head + 1))
        with self._db:
            self._make_room()
            if self._db.execute("SELECT 1 FROM events WHERE seq > ?", (self.head,)).fetchone():
                raise DamagedError("it holds events beyond its last number")
            if self.id != self._saved[0]:
                segment = self.segments.present
                self._db.execute("DELETE FROM segments WHERE first_seq > ?", (segment.first_seq,))
                self._db.execute("INSERT INTO segments VALUES (?, ?, ?, ?)", segment)
            self._db.executemany(
                "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)",
                ((seq, int(e.worth), now, e.topic, e.payload, e.checksum) for seq, e in numbered),
            )
            self._db.executemany(
                "INSERT OR REPLACE INTO current VALUES (?, ?)",
                ((e.topic, seq) for seq, e in numbered if e.topic.startswith(("alarm", "detail"))),
            )
            if waiting:
                self._change(waiting)
            self._db.execute(
                "UPDATE journal SET head = ?, "
                "id = ?, sent = ?, confirmed = ?, shed_through = ?, shed_count = ?",
                (self.head + len(entries), *self._progress()),
            )
        self.head += len(entries)
        self._saved = self._progress()

    def waiting(self) -> list[bytes]:
        """The events that were left waiting for a batch, as JSON."""
        query = "SELECT CAST(payload AS BLOB), checksum FROM waiting ORDER BY number"
        rows = self._db.execute(query).fetchall()
        if not all(payload and zlib.crc32(payload) == checksum for payload, checksum in rows):
            raise DamagedError("a waiting event fails its checksum")
        return [payload for payload, _ in rows]

    def _change(self, waiting: Waiting) -> None:
        if waiting.emptied:
            self._db.execute("DELETE FROM waiting")
        self._db.executemany("DELETE FROM waiting WHERE number = ?", zip(waiting.removed))
        self._db.executemany(
            "INSERT OR REPLACE INTO waiting VALUES (?, ?, ?)",
            ((number, payload, zlib.crc32(payload)) for number, payload in waiting.added.items()),
        )

    def save(self) -> None:
        if self._progress() != self._saved:
            self.write(())

    def renew(self) -> None:
        """Take a new identity, under which all that is unconfirmed is sent again."""
        self.segments.begin(self.confirmed + 1)
        self.sent = Ranges([(1, self.confirmed)])
        self.save()

    def read(
        self, first: int, last: int, count: int, size: int, least: Worth = Worth.READING
    ) -> tuple[list[Record], int]:
        """Up to `count` records or about `size` bytes of a run, and the seq that they reach."""
        records = []
        for record in self._records(_RUN_OF_WORTH, first, last, int(least)):
            records.append(record)
            size -= len(record.entry.payload)
            if len(records) >= count or size <= 0:
                return records, record.seq
        return records, last

    def current_alarms(self, after: int = 0) -> list[Record]:
        """The last change of each alarm."""
        newest = "SELECT seq FROM current WHERE topic GLOB 'alarm/*' AND seq > ?"
        return list(self._records(f"e.seq IN ({newest}) ORDER BY e.seq", after))

    def standing_alarms(self) -> dict[tuple[str, str], Record]:
        """The raise of each active alarm, by asset and code."""
        changes = ((from_json(record.entry.payload), record) for record in self.current_alarms())
        return {(a["asset"], a["code"]): record for a, record in changes if a["active"]}

    def unconfirmed(self, least: Worth) -> Iterator[Record]:
        """The unconfirmed records of at least this worth, but for those that cannot be read."""
        for first in range(self.confirmed + 1, self.head + 1, _SALVAGE_ROWS):
            with suppress(sqlite3.Error):
                run = (first, first + _SALVAGE_ROWS - 1, int(least))
                yield from self._records(_RUN_OF_WORTH, *run)

    def expire(self, keep_s: float) -> None:
        """Remove some confirmed events that are past their time, and return spare pages."""
        oldest = f"FROM events WHERE seq <= :confirmed AND {_REMOVABLE} ORDER BY seq LIMIT"
        # By distance, so that events dated ahead by a wrong clock cannot block the rest.
        age = "abs(:now - written)"
        values = {"confirmed": self.confirmed, "now": time.time(), "keep_s": keep_s}
        first = self._db.execute(f"SELECT {age} {oldest} 1", values).fetchone()
        # The margin gathers the removals into few writes.
        if first and first[0] >= 1.01 * keep_s:
            with self._db:
                self._db.execute(
                    f"DELETE FROM events WHERE {age} >= :keep_s "
                    f"AND seq IN (SELECT seq {oldest} {_EXPIRE_ROWS})",
                    values,
                )
        if self.file_bytes > 1.1 * self.max_bytes:
            self._db.executescript("PRAGMA incremental_vacuum(1000)")

    @property
    def file_bytes(self) -> int:
        return _PAGE_BYTES * self._pragma("page_count")

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _progress(self) -> tuple[str, str, int, int, int]:
        sent = json.dumps(self.sent.runs)
        return self.id, sent, self.confirmed, self.shed_through, self.shed_count

    def _records(self, condition: str, *values: int) -> Iterator[Record]:
        query = f"SELECT {_COLUMNS} FROM events e LEFT JOIN current c USING (topic) WHERE"
        rows = self._db.execute(f"{query} {condition}", values)
        for seq, worth, topic, payload, checksum, newest in rows:
            # Worn flash can return wrong bytes inside a page that SQLite finds sound.
            if not (topic and payload and zlib.crc32(topic + payload) == checksum):
                raise DamagedError(f"event {seq} fails its checksum")
            identity = event_id(self.segments.id_at(seq), seq)
            yield Record(seq, identity, Entry(worth, topic.decode(), payload), newest)

    def _make_room(self) -> None:
        for _ in range(_SHED_ROUNDS):
            if self.file_bytes - _PAGE_BYTES * self._pragma("freelist_count") <= self.limit_bytes:
                return
            if self._remove("seq <= ?", self.confirmed):
                continue
            shed = next(filter(None, (self._remove("worth = ?", int(w)) for w in Worth)), None)
            if not shed:
                return
            earlier = self.shed_count if self.shed_through > self.confirmed else 0
            self.shed_count = earlier + len(shed)
            self.shed_through = max(self.shed_through, *shed)

    def _remove(self, condition: str, value: int) -> list[int]:
        oldest = f"SELECT seq FROM events WHERE {condition} AND {_REMOVABLE} ORDER BY seq LIMIT ?"
        rows = self._db.execute(oldest, (value, _SHED_ROWS)).fetchall()
        self._db.executemany("DELETE FROM events WHERE seq = ?", ((row[0],) for row in rows))
        return [row[0] for row in rows]
