"""What one feed has to say: raises are queued, and judged by the alarm's present state."""

import json
import math
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from monitor.config.outputs import FeedSettings
from monitor.events import STATION_ASSET, Alarm
from monitor.hub.alarm_state import suppression
from monitor.hub.current_state import HUB_JOURNAL
from monitor.hub.views.outcomes import AlarmRecords, Outcomes
from monitor.kinds import KINDS

_INTAKE_ROWS = 500
# A root may be raised in the same moment as its consequences, and arrive after them.
_WAIT_FOR_ROOT_S = 2.0
# An old raise may have its clear further on in the same backlog.
_WAIT_FOR_BACKLOG_S = 20.0
_WAIT_AFTER_RESTORE_S = 15.0
# A copy of a station looks like a restart, until the station that it displaced speaks again.
_WAIT_FOR_DUPLICATE_S = 10.0
_ONE_CALL = "feed = ? AND site = ? AND asset = ? AND code = ?"


@dataclass(frozen=True)
class Call:
    """News of one alarm."""

    alarm: Alarm
    """Its latest raise."""
    raises: int
    """How many raises are news. With none, only the clear is."""
    cleared_at: float | None
    late: bool
    maybe_told: bool = False
    """It is from before the store was restored, and may have been sent then."""
    records: AlarmRecords | None = None


class Calls:
    """One feed's queue, which is kept in the store."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        settings: FeedSettings,
        started: float,
        queue: str | None = None,
    ) -> None:
        """A feed that the store does not know begins with what arrived after `started`."""
        self._connection = connection
        self._settings = settings
        self._queue = queue or settings.name
        self._started = started
        restored = connection.execute("SELECT max(time) FROM blind_restores").fetchone()[0]
        self._restored_at: float = restored or -math.inf
        with connection:
            connection.execute(
                "INSERT OR IGNORE INTO feed_progress (feed, cursor) VALUES (?, coalesce(("
                "SELECT cursor FROM events WHERE type = 'alarm' AND received < ? "
                "ORDER BY cursor DESC LIMIT 1), 0))",
                (self._queue, started),
            )

    def take_in(self) -> int:
        """Queue the new raises that are routed to this feed, and return how many there were."""
        name, taken = self._queue, 0
        while rows := self._connection.execute(
            "SELECT cursor, received, events.payload, episode FROM events LEFT JOIN alarms "
            "ON alarms.site = events.site AND alarms.asset = events.asset AND code = name "
            "WHERE type = 'alarm' AND cursor > (SELECT cursor FROM feed_progress WHERE feed = ?) "
            "ORDER BY cursor LIMIT ?",
            (name, _INTAKE_ROWS),
        ).fetchall():
            queued = list(filter(None, map(self._queued, rows)))
            with self._connection:
                # An alarm that chatters keeps its first deadline, or it would never escalate.
                self._connection.executemany(
                    "INSERT INTO feed_calls VALUES (?, ?, ?, ?, 1, ?, ?, FALSE) "
                    "ON CONFLICT DO UPDATE SET raises = raises + 1, late = excluded.late, "
                    "not_before = iif(raises, min(not_before, excluded.not_before), "
                    "excluded.not_before)",
                    queued,
                )
                self._connection.execute(
                    "UPDATE feed_progress SET cursor = ? WHERE feed = ?", (rows[-1]["cursor"], name)
                )
            taken += len(queued)
        return taken

    def due(self, now: float) -> list[Call]:
        """What should be sent now. Raises that no longer need telling are dropped."""
        rows = self._connection.execute(
            "SELECT * FROM feed_calls JOIN alarms USING (site, asset, code) "
            "WHERE feed = ? AND (raises OR NOT active) ORDER BY raised_at",
            (self._queue,),
        ).fetchall()
        calls, dropped, outcomes = [], [], Outcomes(self._connection)
        for row in rows:
            over = not row["active"] and not self._clear_in_doubt(row, now)
            if not (row["raises"] or over):
                continue
            wanted = self._wanted(row, over, now) if row["raises"] else True
            maybe_told = row["raised_at"] < self._restored_at
            # What stations send again after a restore is gathered for one message.
            if maybe_told and 0 <= now - self._started < _WAIT_AFTER_RESTORE_S:
                continue
            if wanted:
                cleared_at = row["cleared_at"] if over else None
                alarm = Alarm.model_validate_json(row["payload"])
                late, records = bool(row["late"]), outcomes.records(_key(alarm), alarm.cause)
                calls.append(Call(alarm, row["raises"], cleared_at, late, maybe_told, records))
            elif wanted is not None:
                dropped.append((None, row["site"], row["asset"], row["code"]))
        self._close(dropped)
        return calls

    def sent(self, calls: Iterable[Call]) -> None:
        self._close(
            [
                (self._settings.clears and call.cleared_at is None, *_key(call.alarm))
                for call in calls
            ]
        )

    def _queued(self, event: sqlite3.Row) -> tuple[str, str, str, str, float, bool] | None:
        alarm, settings = Alarm.model_validate_json(event["payload"]), self._settings
        # A raise that arrived after the present episode's, and did not replace it, is history.
        if not alarm.active or event["cursor"] > (event["episode"] or 0):
            return None
        late = event["received"] - alarm.time > settings.late_after_s
        late |= alarm.time < self._restored_at
        if alarm.test or (late and event["cursor"] != event["episode"]):
            return None
        if not settings.takes(alarm.site, self._kind(alarm), alarm.priority):
            return None
        urgent = alarm.priority == "critical"
        gathered = alarm.time < self._restored_at and (
            event["received"] - self._started < _WAIT_AFTER_RESTORE_S
        )
        wait_s = max(
            settings.escalate_after_s or 0.0,
            _WAIT_FOR_ROOT_S if alarm.grouped_under else 0.0,
            _WAIT_FOR_BACKLOG_S if late and not (urgent or gathered) else 0.0,
        )
        # With no wait there is no deadline at all, which a clock that steps back cannot put off.
        return self._queue, *_key(alarm), event["received"] + wait_s if wait_s else 0.0, late

    def _kind(self, alarm: Alarm) -> str:
        described = self._connection.execute(
            "SELECT payload FROM latest "
            "WHERE site = ? AND asset = ? AND type = 'detail' AND name = 'asset'",
            (alarm.site, alarm.asset),
        ).fetchone()
        if described:
            return str(json.loads(described["payload"])["data"].get("kind"))
        by_code = (kind.name for kind in KINDS if alarm.code.startswith(kind.code_prefixes))
        return next(by_code, "system")

    def _clear_in_doubt(self, row: sqlite3.Row, now: float) -> bool:
        """Whether the clear may be the word of a copy, while the fault stands at the station."""
        if row["journal"] in ("", HUB_JOURNAL):
            return False
        doubt = self._connection.execute(
            "SELECT 1 FROM alarms WHERE (site, asset, code) = (:site, :station, :duplicate) "
            "AND active UNION ALL "
            "SELECT 1 FROM disputes WHERE (site, asset, code) = (:site, :asset, :code) UNION ALL "
            "SELECT 1 FROM events WHERE cursor = :episode AND journal != :journal AND :now - ("
            "SELECT received FROM events WHERE site = :site AND journal = :journal "
            "ORDER BY seq LIMIT 1) BETWEEN -:wait_s AND :wait_s",
            dict(row)
            | {"station": STATION_ASSET, "duplicate": "SYS_SITE_DUPLICATE"}
            | {"now": now, "wait_s": _WAIT_FOR_DUPLICATE_S},
        )
        return doubt.fetchone() is not None

    def _wanted(self, row: sqlite3.Row, over: bool, now: float) -> bool | None:
        """Whether to send a queued raise. None is not yet."""
        escalating = self._settings.escalate_after_s is not None
        if escalating and row["acked_at"] is not None:
            return False
        if suppression(self._connection, row, now):
            return False if over else None
        if now < row["not_before"]:
            return None
        # What is over is worth waking someone for, late or unanswered, only if it was dangerous.
        if not row["active"] and (escalating or row["late"]) and row["priority"] != "critical":
            return False if over else None
        return True

    def _close(self, calls: Sequence[tuple[bool | None, str, str, str]]) -> None:
        """Empty the queue of these alarms, each led by whether a clear is now owed, if known."""
        if not calls:
            return
        name = self._queue
        with self._connection:
            self._connection.executemany(
                "UPDATE feed_calls SET raises = 0, announced = coalesce(?, announced) "
                f"WHERE {_ONE_CALL}",
                [(announced, name, *key) for announced, *key in calls],
            )
            self._connection.execute(
                "DELETE FROM feed_calls WHERE feed = ? AND NOT raises AND NOT announced", (name,)
            )


def _key(alarm: Alarm) -> tuple[str, str, str]:
    return alarm.site, alarm.asset, alarm.code
