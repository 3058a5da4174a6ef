"""The present state in the store, `alarms` and `latest`, kept right in any order of arrival."""

import json
import sqlite3
from collections.abc import Callable
from typing import NamedTuple

from monitor.events import STATION_ASSET, Alarm, Detail, Reading
from monitor.hub.batches import Unpacker, moment
from monitor.hub.payloads import BatchDelivery, Delivery
from monitor.transport.protocol import name_of

HUB_JOURNAL = "hub"
"""Marks the changes that the hub itself makes."""

_LISTING = (STATION_ASSET, "station")
_Latest = tuple[str, str, str, str, str, int, float, float, str]
"""Site, asset, type, name, journal, seq, time, received and payload."""
_FOLLOW = (
    "UPDATE latest SET seq = ?6, time = ?7, received = ?8, payload = ?9 "
    "WHERE (site, asset, type, name) = (?1, ?2, ?3, ?4) AND journal = ?5 AND seq < ?6"
)


class Place(NamedTuple):
    """Where an event stands in its station's order."""

    journal: str
    seq: int
    time: float

    def follows(self, other: "Place", line: "Line") -> bool:
        """Whether this is the newer. Clocks step, so time decides only where nothing else can."""
        if self.journal == HUB_JOURNAL:
            return True
        if self.journal == other.journal:
            # A sender with no journal may have begun to count afresh.
            return self.seq > other.seq or (not self.journal and self.time > other.time)
        if self.journal and other.journal:
            mine, theirs = line(self), line(other)
            if mine != theirs:
                return mine
            if mine and self.seq != other.seq:
                return self.seq > other.seq
        return self.time >= other.time


Line = Callable[[Place], bool]
"""Whether a place is in the history that its station has now, across all segments."""


def _place(delivery: Delivery) -> Place:
    return Place(delivery.journal, delivery.seq, delivery.event.time)


def apply_alarm(
    db: sqlite3.Connection, delivery: Delivery, cursor: int, line: Line, *, stands: bool = False
) -> None:
    """Bring `alarms` up to date with an alarm event, which is stored at `cursor`.

    `stands` is the station's word that this is the present, whatever its place.
    """
    alarm, place = delivery.event, _place(delivery)
    assert isinstance(alarm, Alarm)
    key = (alarm.site, alarm.asset, alarm.code)
    where = "WHERE site = ? AND asset = ? AND code = ?"
    row = db.execute(f"SELECT * FROM alarms {where}", key).fetchone()
    if row is None:
        # A clearing whose raise is unknown asks nothing of anyone, until that raise arrives.
        db.execute(
            "INSERT INTO alarms (site, asset, code, active, priority, raised_at, episode, payload, "
            "acked_at) VALUES (?, ?, ?, 0, ?, ?, ?, ?, ?)",
            (*key, alarm.priority, alarm.time, cursor, delivery.payload, alarm.time),
        )
    held = Place(row["journal"], row["seq"], row["time"]) if row else None
    same_line = held is not None and (held.journal == place.journal or (line(held) and line(place)))
    if held is None or stands or place.follows(held, line):
        raise_seq = place.seq if alarm.active else row["raise_seq"] if same_line else -1
        db.execute(
            "UPDATE alarms SET active = ?, cleared_at = ?, journal = ?, seq = ?, time = ?, "
            f"raise_seq = ? {where}",
            (alarm.active, None if alarm.active else alarm.time, *place, raise_seq, *key),
        )
        # One journal never raises twice without a clearing, though that may be still to come.
        # A raise from elsewhere only repeats what is known.
        new_episode = row is None or not row["active"] or (same_line and place.journal != "")
    else:
        # Raised and cleared during an outage: the clearing came first.
        new_episode = same_line and row["raise_seq"] < place.seq
        new_episode &= alarm.active and not row["active"] and cursor != row["episode"]
        if new_episode:
            db.execute(f"UPDATE alarms SET raise_seq = ? {where}", (place.seq, *key))
    if alarm.active and new_episode:
        db.execute(
            "UPDATE alarms SET priority = ?, raised_at = ?, episode = ?, payload = ?, "
            f"acked_at = NULL, acked_by = NULL {where}",
            (alarm.priority, alarm.time, cursor, delivery.payload, *key),
        )


def apply_latest(db: sqlite3.Connection, delivery: Delivery, received: float, line: Line) -> None:
    """Bring `latest` up to date with a reading, throw or detail."""
    event, place = delivery.event, _place(delivery)
    row = (event.site, event.asset, event.type, name_of(event), *place, received, delivery.payload)
    # Nearly every event is a reading that follows the last one of its own journal.
    if isinstance(event, Reading) and db.execute(_FOLLOW, row).rowcount:
        return
    newest = _put_if_newer(db, row, line)
    if newest and isinstance(event, Detail) and (event.asset, event.name) == _LISTING:
        _drop_removed(db, event, place, line)


def apply_batch(
    db: sqlite3.Connection, delivery: BatchDelivery, received: float, line: Line
) -> None:
    """Bring `latest` up to date with the newest events of a batch."""
    site, journal, seq, time, batch, _ = delivery
    unpacker = Unpacker(site, journal, seq, time, batch)
    rows = [
        (site, asset, "detail" if name else "reading", name, journal, seq, moment(time, age_ms),
         received, unpacker.payload(asset, name, age_ms, content))
        for (asset, name), (age_ms, content) in batch.newest().items()
    ]  # fmt: skip
    if db.executemany(_FOLLOW, rows).rowcount < len(rows):
        for row in rows:
            _put_if_newer(db, row, line)


def _put_if_newer(db: sqlite3.Connection, row: _Latest, line: Line) -> bool:
    place = Place(*row[4:7])
    held = db.execute(
        "SELECT journal, seq, time FROM latest "
        "WHERE site = ? AND asset = ? AND type = ? AND name = ?",
        row[:4],
    ).fetchone()
    newer = (
        place.follows(Place(*held), line) if held else not _was_removed(db, *row[:2], place, line)
    )
    if newer:
        db.execute(
            "INSERT INTO latest (site, asset, type, name, journal, seq, time, received, payload) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
            "(journal, seq, time, received, payload) = "
            "(excluded.journal, excluded.seq, excluded.time, excluded.received, excluded.payload)",
            row,
        )
    return newer


def _lacks(assets: object, asset: str) -> bool:
    return isinstance(assets, dict) and asset != STATION_ASSET and asset not in assets


def _drop_removed(db: sqlite3.Connection, listing: Detail, place: Place, line: Line) -> None:
    rows = db.execute(
        "SELECT rowid, asset, journal, seq, time FROM latest WHERE site = ?", (listing.site,)
    ).fetchall()
    for rowid, asset, *held in rows:
        if _lacks(listing.data.get("assets"), asset) and place.follows(Place(*held), line):
            db.execute("DELETE FROM latest WHERE rowid = ?", (rowid,))


def _was_removed(db: sqlite3.Connection, site: str, asset: str, place: Place, line: Line) -> bool:
    """Whether this is backfill of an asset that the station has since stopped listing."""
    listing = db.execute(
        "SELECT journal, seq, time, payload FROM latest "
        "WHERE site = ? AND asset = ? AND type = 'detail' AND name = 'station'",
        (site, STATION_ASSET),
    ).fetchone()
    if listing is None or place.follows(Place(*listing[:3]), line):
        return False
    return _lacks(json.loads(listing["payload"])["data"].get("assets"), asset)
