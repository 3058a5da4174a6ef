"""What operators do to alarms. Each action and its audit entry are one transaction."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from monitor.hub.alarm_state import suppression

Action = Literal[
    "acknowledge",
    "shelve",
    "unshelve",
    "remove_from_service",
    "return_to_service",
    "comment",
    "open_window",
    "close_window",
    "edit_site_file",
    "set_outcome",
    "fetch_capture",
]

Outcome = Literal["confirmed", "nothing_found", "own_work"]

Key = tuple[str, str, str]
"""Site, asset and code."""

_THIS_ALARM = "site = ? AND asset = ? AND code = ?"
_ACKNOWLEDGED = "acked_at = ?, acked_by = ?"


class Missing(Exception):
    """There is no such station, asset, alarm or window."""


@dataclass(frozen=True, slots=True)
class Raise:
    """One time that an alarm was raised."""

    key: Key
    episode: int
    raised_at: float
    station_time: float
    """The same moment on the station's clock, which may be wrong."""
    cause: str | None


def find_raise(connection: sqlite3.Connection, key: Key, episode: int | None) -> Raise:
    """With no `episode`, the latest. That one is known even when retention has taken its event."""
    row = connection.execute(
        "SELECT episode, raised_at, payload FROM alarms "
        f"WHERE {_THIS_ALARM} AND episode = coalesce(?, episode) UNION ALL "
        "SELECT cursor, time, payload FROM events "
        "WHERE site = ? AND asset = ? AND name = ? AND type = 'alarm' AND cursor = ?",
        (*key, episode) * 2,
    ).fetchone()
    fields = json.loads(row["payload"]) if row else {}
    if not fields.get("active"):
        raise Missing("no such raise of an alarm")
    stamp = datetime.fromisoformat(fields.get("station_time", fields["time"])).timestamp()
    return Raise(key, row["episode"], row["raised_at"], stamp, fields.get("cause"))


@dataclass(frozen=True, slots=True)
class Desk:
    """One operator at one moment, with the comment that goes on the record."""

    connection: sqlite3.Connection
    author: str
    now: float
    comment: str = ""

    def acknowledge(self, seen: Iterable[tuple[Key, int]]) -> list[Key]:
        """Acknowledge alarms by the episodes that the operator saw.

        Returns those that were raised again since, which stay unacknowledged.
        """
        raised_again = []
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            for key, episode in seen:
                alarm = self._alarm(key)
                if alarm["episode"] != episode:
                    raised_again.append(key)
                elif alarm["acked_at"] is None:
                    self._update("acknowledge", key, _ACKNOWLEDGED, self.now, self.author)
                elif self.comment:
                    self._record("comment", *key)
        return raised_again

    def shelve(self, key: Key, duration_s: float) -> None:
        until = self.now + duration_s
        with self.connection:
            self._update("shelve", key, "shelved_until = ?", until, until=until)

    def unshelve(self, key: Key) -> None:
        with self.connection:
            self._update("unshelve", key, "shelved_until = NULL")

    def remove_from_service(self, key: Key) -> None:
        with self.connection:
            self._update("remove_from_service", key, "out_of_service = 1")

    def return_to_service(self, key: Key) -> None:
        with self.connection:
            self._update("return_to_service", key, "out_of_service = 0")

    def note(self, key: Key) -> None:
        with self.connection:
            self._alarm(key)
            self._record("comment", *key)

    def set_outcome(self, key: Key, episode: int | None, outcome: Outcome, found: str) -> None:
        """Say what came of a raise. It replaces an earlier outcome, and acknowledges that raise.

        A confirmed alarm with nothing else `found` had the cause that it named.
        """
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            raised, alarm = find_raise(self.connection, key, episode), self._alarm(key)
            cause = None if raised.cause == "undetermined" else raised.cause
            found = (found or cause or "") if outcome == "confirmed" else ""
            self.connection.execute(
                "INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*key, raised.raised_at, cause, outcome, found, self.author, self.now),
            )
            if alarm["episode"] == raised.episode and alarm["acked_at"] is None:
                self._update("acknowledge", key, _ACKNOWLEDGED, self.now, self.author)
            facts = {"outcome": outcome, "found": found, "raised_at": raised.raised_at}
            self._record("set_outcome", key[0], key[1], key[2], None, **facts)

    def fetch_capture(self, key: Key, episode: int | None) -> None:
        """Have the station asked for the capture of a raise, or asked again."""
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            raised = find_raise(self.connection, key, episode)
            self.connection.execute(
                "INSERT INTO captures "
                "(site, asset, code, raised_at, station_time, asked_at, state) "
                "VALUES (?, ?, ?, ?, ?, ?, 'waiting') ON CONFLICT DO UPDATE "
                "SET asked_at = excluded.asked_at, state = 'waiting' WHERE state != 'held'",
                (*key, raised.raised_at, raised.station_time, self.now),
            )
            self._record("fetch_capture", *key, raised_at=raised.raised_at)

    def open_window(
        self, site: str, asset: str | None, starts: float, ends: float, codes: Sequence[str] = ()
    ) -> int:
        """Declare maintenance on an asset, or on the whole station. Returns the window's id.

        `codes` are the dangerous failures and the monitor's own troubles that it hides too.
        """
        with self.connection:
            known = self.connection.execute(
                "SELECT 1 FROM latest WHERE site = :site AND asset = coalesce(:asset, asset) "
                "UNION ALL "
                "SELECT 1 FROM alarms WHERE site = :site AND asset = coalesce(:asset, asset) "
                "LIMIT 1",
                {"site": site, "asset": asset},
            ).fetchone()
            if not known:
                raise Missing("no such station or asset has reported")
            self._record("open_window", site, asset, until=ends, codes=codes)
            inserted = self.connection.execute(
                "INSERT INTO maintenance_windows "
                "(site, asset, starts, ends, author, comment, codes) VALUES (?, ?, ?, ?, ?, ?, ?)",
                (site, asset, starts, ends, self.author, self.comment, json.dumps(codes)),
            )
        return inserted.lastrowid or 0

    def close_window(self, window_id: int) -> None:
        """End a window now. One that has not begun is cancelled."""
        with self.connection:
            closed = self.connection.execute(
                "UPDATE maintenance_windows SET ends = :now, starts = min(starts, :now) "
                "WHERE id = :id AND ends > :now RETURNING site, asset",
                {"now": self.now, "id": window_id},
            ).fetchall()
            if not closed:
                raise Missing("no such maintenance window is open")
            self._record("close_window", *closed[0])

    def _alarm(self, key: Key) -> sqlite3.Row:
        query = f"SELECT * FROM alarms WHERE {_THIS_ALARM}"
        alarm: sqlite3.Row | None = self.connection.execute(query, key).fetchone()
        if alarm is None:
            raise Missing("no such alarm")
        return alarm

    def _update(
        self, action: Action, key: Key, changes: str, *values: object, until: float | None = None
    ) -> None:
        self._alarm(key)
        self.connection.execute(f"UPDATE alarms SET {changes} WHERE {_THIS_ALARM}", (*values, *key))
        self._record(action, *key, until=until)

    def _record(
        self,
        action: Action,
        site: str,
        asset: str | None,
        code: str | None = None,
        until: float | None = None,
        **facts: object,
    ) -> None:
        entry = (self.now, self.author, action, site, asset, code, until, self.comment)
        self.connection.execute(
            "INSERT INTO audit (time, author, action, site, asset, code, until, comment, facts) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*entry, json.dumps(facts)),
        )


def settle(connection: sqlite3.Connection, now: float) -> None:
    """Take off the list the alarms that cleared while suppressed: nobody owes them an answer."""
    returned = connection.execute("SELECT * FROM alarms WHERE NOT active AND acked_at IS NULL")
    settled = [
        (now, alarm["site"], alarm["asset"], alarm["code"], alarm["episode"])
        for alarm in returned.fetchall()
        if suppression(connection, alarm, now)
    ]
    if settled:
        with connection:
            connection.executemany(
                f"UPDATE alarms SET acked_at = ? WHERE {_THIS_ALARM} AND episode = ?", settled
            )
