"""Keeps the hub's store within its ages and its size."""

import logging
import math
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from threading import Event

from monitor.hub.captures.keeping import expire_captures, shed_capture
from monitor.hub.context import HubContext
from monitor.hub.feed_queues import drop_queues, feed_of
from monitor.hub.worker import run_in_thread
from rules.catalogue import entries, term

log = logging.getLogger(__name__)

_MB = 10**6
_DAY_S = 86_400
_ROUND_S = 5.0
_AGE_CHECK_S = 600.0
# Work is cut into slices, with a pause between, so that incoming events never wait long.
_SLICE_ROWS = 500
_SLICE_PAGES = 1000
_PAUSE_S = 0.003
# Shedding goes well below the cap, to be rare, and its alarm clears further below still.
_SHED_TO = 0.9
_CALM_BELOW = 0.8
_DISK_MARGIN = 1.2
# Free pages are soon used again. Giving back a few would only wear the flash.
_FREE_SHARE_KEPT = 0.02


@dataclass(frozen=True)
class _History:
    """One kind of rows, and the columns that say when each arrived and when it happened."""

    term: str
    condition: str = "TRUE"
    table: str = "events"
    arrived: str = "received"
    happened: str = "time"


_IS_SPECTRUM = "(type = 'detail' AND name GLOB 'spectrum_*')"
_SPECTRA = _History("old_readings", _IS_SPECTRUM)
# A replay needs both the changes of state and the readings, which show that the station was alive.
_IS_READING = (
    f"(type IN ('reading', 'batch') OR (type = 'detail' AND name = 'state') OR {_IS_SPECTRUM})"
)
_READINGS = _History("old_readings", _IS_READING)
_REFUSED = _History("old_refused_lines", "TRUE", "refused_lines", "refused", "refused")
_THROWS = _History("old_throws", f"type != 'alarm' AND NOT {_IS_READING}")
_ROLLUPS = _History("old_rollups", "TRUE", "rollups", "hour", "hour")
_ALARMS = _History(
    "old_alarms",
    "type = 'alarm' AND NOT EXISTS (SELECT 1 FROM alarms WHERE alarms.site = events.site "
    "AND alarms.asset = events.asset AND code = name AND active AND episode = cursor)",
)
_CAPTURES = _History("old_captures", table="captures")
_CASES = _History("old_cases", table="captures")
_SHEDDING_ORDER = (_CAPTURES, _READINGS, _REFUSED, _THROWS, _ROLLUPS, _CASES, _ALARMS)


async def keep_retention(context: HubContext) -> None:
    """Apply `[retention]` until cancelled."""

    def keep(stop: Event) -> None:
        with closing(context.connect()) as connection:
            forget_removed_feeds(context, connection)
            Retention(context, connection, stop).run()

    await run_in_thread("retention", keep)


def forget_removed_feeds(context: HubContext, connection: sqlite3.Connection) -> None:
    """Drop the queues of feeds that are no longer in the file."""
    feeds = [feed.name for feed in context.settings.feeds]
    with connection:
        # A feed that is put back later is new, and must not replay what it missed.
        queues = connection.execute("SELECT feed FROM feed_progress").fetchall()
        drop_queues(connection, [queue for (queue,) in queues if feed_of(queue) not in feeds])


class _Sweep:
    """Deletes one kind of history in the order of arrival, which frees whole pages."""

    def __init__(self, connection: sqlite3.Connection, history: _History) -> None:
        self._connection = connection
        self._history = history
        self._passed = 0
        self.deleted = 0

    def step(self, before: float = math.inf, last_row: float = math.inf) -> bool:
        """Take the next slice of rows older than `before`, and say whether there was one."""
        history, now = self._history, time.time()
        rows = self._connection.execute(
            f"SELECT rowid, {history.arrived} FROM {history.table} "
            "WHERE rowid > ? AND rowid <= ? ORDER BY rowid LIMIT ?",
            (self._passed, last_row, _SLICE_ROWS),
        ).fetchall()
        # A row stamped by a clock that ran ahead must not hold up those behind it.
        old = list(takewhile(lambda row: not before <= row[1] <= now, rows))
        if not old:
            return False
        span = (self._passed, old[-1][0])
        # Both clocks must call a row old, so that one wrong clock deletes nothing.
        with self._connection:
            deleted = self._connection.execute(
                f"DELETE FROM {history.table} WHERE rowid > ? AND rowid <= ? "
                f"AND max({history.arrived}, {history.happened}) < ? AND ({history.condition})",
                (*span, before),
            ).rowcount
            if 0 < deleted < len(old) and history.table == "events":
                self._repack(span)
        self.deleted += deleted
        self._passed = span[1]
        return True

    def _repack(self, span: tuple[int, int]) -> None:
        """Close up the events that stay: SQLite frees a page only when it is two thirds empty."""
        rows = self._connection.execute(
            "DELETE FROM events WHERE cursor > ? AND cursor <= ? RETURNING *", span
        ).fetchall()
        self._connection.executemany(
            f"INSERT INTO events VALUES ({', '.join('?' * len(rows[0]))})",
            sorted(map(tuple, rows)),
        )


class Retention:
    """Deletes what is past its age, and what the size cap or a full disk leaves no room for."""

    def __init__(self, context: HubContext, connection: sqlite3.Connection, stop: Event) -> None:
        self._context = context
        self._settings = context.settings.retention
        self._connection = connection
        self._stop = stop
        self._ageing: dict[_History, _Sweep] = {}
        self._shed_at = -math.inf

    def run(self) -> None:
        expire_at = start_over_at = 0.0
        while not self._stop.is_set():
            now = time.monotonic()
            if now >= start_over_at:
                # Sweeps pass over a few rows, such as the raise of an alarm that is still active.
                self._ageing.clear()
                start_over_at = now + _DAY_S
            if now >= expire_at and self.expire(deadline=now + _ROUND_S):
                expire_at = now + min(_AGE_CHECK_S, self._settings.readings_days * _DAY_S)
            self.keep_size()
            self.keep_disk_free()
            self.give_back_space(_FREE_SHARE_KEPT)
            self._stop.wait(_ROUND_S)

    def expire(self, deadline: float = math.inf) -> bool:
        """Delete what is past its age and owed to nobody. Says whether it finished in time."""
        settings, written = self._settings, self._written_up_to()
        for history, days, last_row in (
            (_READINGS, settings.readings_days, written),
            (_SPECTRA, 1.0, math.inf),
            (_THROWS, settings.throws_days, written),
            (_ROLLUPS, settings.rollups_days, math.inf),
            (_ALARMS, settings.alarms_days, min(written, self._fed_up_to())),
        ):
            sweep = self._ageing.setdefault(history, _Sweep(self._connection, history))
            while sweep.step(time.time() - days * _DAY_S, last_row):
                if self._stop.wait(_PAUSE_S) or time.monotonic() > deadline:
                    return False
        with self._connection:
            # Both clocks must call it old, as with events.
            old = "DELETE FROM outcomes WHERE max(raised_at, time) < ?"
            self._connection.execute(old, (time.time() - settings.alarms_days * _DAY_S,))
        expire_captures(self._connection, settings, time.time())
        return True

    def keep_size(self) -> None:
        """Over the cap, delete the least valuable history, whether it is owed or not."""
        used, cap = self._used_bytes(), self._settings.max_mb * _MB
        self._context.metrics["store_bytes"] = used
        calm_s = time.monotonic() - self._shed_at
        if used > cap:
            shed = [kind.term for kind in _SHEDDING_ORDER if self._shed(kind, cap * _SHED_TO)]
            self._shed_at = time.monotonic()
            evidence = {
                "store_mb": round(used / _MB, 1),
                "store_max_mb": self._settings.max_mb,
                "deleted_history": shed[-1] if shed else None,
            }
            self._context.report("SYS_STORE_SHEDDING", True, evidence)
        elif used < cap * _CALM_BELOW and calm_s > entries()["SYS_STORE_SHEDDING"].off_delay_s:
            self._context.report("SYS_STORE_SHEDDING", False, {})

    def keep_disk_free(self) -> None:
        """Give up readings that nobody is owed, and no more: another program may be at fault."""
        free = shutil.disk_usage(self._context.state_dir).free
        least = self._settings.min_free_mb * _MB
        self._context.metrics["disk_free_bytes"] = free
        if free < least:
            evidence = {
                "store_free_mb": round(free / _MB, 1),
                "store_min_free_mb": self._settings.min_free_mb,
            }
            self._context.report("SYS_STORE_DISK_LOW", True, evidence)
            file_bytes = self._pragma("page_count") * self._pragma("page_size")
            # Only up to the limit itself: the alarm stands until someone makes real room.
            self._shed(_READINGS, file_bytes - (least - free), self._written_up_to())
            self.give_back_space()
        elif free >= least * _DISK_MARGIN:
            self._context.report("SYS_STORE_DISK_LOW", False, {})

    def give_back_space(self, share_kept: float = 0.0) -> None:
        """Return the store's free pages to the file system."""
        free_pages = self._pragma("freelist_count")
        if free_pages <= share_kept * self._pragma("page_count"):
            return
        for _ in range(0, free_pages, _SLICE_PAGES):
            # `execute` would free only one page of them.
            self._connection.executescript(f"PRAGMA incremental_vacuum({_SLICE_PAGES})")
            if self._stop.wait(_PAUSE_S):
                return
        # This holds up writers while it waits for readers, so it must not wait long.
        patience_ms = self._pragma("busy_timeout")
        self._pragma("busy_timeout = 100")
        try:
            self._pragma("wal_checkpoint(TRUNCATE)")
        finally:
            self._pragma(f"busy_timeout = {patience_ms}")

    def _shed(self, history: _History, to_bytes: float, last_row: float = math.inf) -> int:
        """Delete the oldest of one kind until the store is small enough. Returns how many."""
        sweep = _Sweep(self._connection, history)
        while self._used_bytes() > to_bytes and not self._stop.wait(_PAUSE_S):
            if history.table == "captures":
                # One is as large as a hundred thousand events, so they go one at a time.
                if not shed_capture(self._connection, labelled=history is _CASES):
                    break
                sweep.deleted += 1
            elif not sweep.step(last_row=last_row):
                break
        if sweep.deleted:
            log.warning(
                "no room in the store: deleted %d %s", sweep.deleted, term(history.term, "en")
            )
            metrics = self._context.metrics
            metrics["store_shed_total"] = metrics.get("store_shed_total", 0) + sweep.deleted
        return sweep.deleted

    def _written_up_to(self) -> float:
        """The cursor up to which the time-series database needs nothing more."""
        database = self._context.settings.influxdb
        if database is None:
            return math.inf
        row = self._connection.execute(
            "SELECT settled FROM database_progress WHERE destination = ?", (database.destination,)
        ).fetchone()
        return row["settled"] if row else 0

    def _fed_up_to(self) -> float:
        feeds = {feed.name for feed in self._context.settings.feeds}
        rows = self._connection.execute("SELECT feed, cursor FROM feed_progress").fetchall()
        return min((row[1] for row in rows if feed_of(row[0]) in feeds), default=math.inf)

    def _used_bytes(self) -> int:
        pages = self._pragma("page_count") - self._pragma("freelist_count")
        return pages * self._pragma("page_size")

    def _pragma(self, pragma: str) -> int:
        return int(self._connection.execute(f"PRAGMA {pragma}").fetchall()[0][0])
