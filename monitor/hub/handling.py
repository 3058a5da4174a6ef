"""What operators do to alarms. Each action and its audit entry are one transaction."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
]

Key = tuple[str, str, str]
"""Site, asset and code."""

_THIS_ALARM = "site = ? AND asset = ? AND code = ?"


class Missing(Exception):
    """There is no such station, asset, alarm or window."""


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
                    changes = "acked_at = ?, acked_by = ?"
                    self._update("acknowledge", key, changes, self.now, self.author)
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
