"""Follows the store's events, and writes them to the time-series server."""

import logging
import sqlite3
import time
from contextlib import suppress
from threading import Event

from monitor.hub.batches import WITH_READINGS
from monitor.hub.context import HubContext
from monitor.hub.timeseries.instants import instant_of
from monitor.hub.timeseries.lines import WRITTEN_TYPES, line_of, lines_of_batch
from monitor.hub.timeseries.progress import Progress
from monitor.hub.timeseries.refused import count_refused, set_aside
from monitor.hub.timeseries.server import Server, UnavailableError
from monitor.hub.worker import Backoff
from rules.catalogue import entries

log = logging.getLogger(__name__)

BATCH_EVENTS = 2000
_IDLE_S = 0.25
# Also the most that a killed hub writes twice. More often would wear a station's flash.
_REVIEW_S = 10.0


class Writer:
    """Writes in the order of arrival, and never passes an event that it could not place."""

    def __init__(self, context: HubContext, connection: sqlite3.Connection, server: Server) -> None:
        self._context = context
        self._connection = connection
        self._server = server
        self._progress = Progress(connection, server.settings)
        self._review_at = 0.0
        self._after_gap = True
        self._down_since: float | None = None
        self._backoff = Backoff(first_s=0.5, longest_s=15.0)

    def run(self, stop: Event) -> None:
        while not stop.wait(self.step()):
            pass
        self._progress.save()

    def step(self) -> float:
        """Do one round, and return how long to pause."""
        try:
            if self._after_gap or time.monotonic() >= self._review_at:
                self._review()
            more = self._write_batch()
        except UnavailableError as error:
            pause_s = self._unavailable(error)
        else:
            self._available()
            pause_s = 0.0 if more else _IDLE_S
        newest = self._connection.execute("SELECT max(cursor) FROM events").fetchone()[0] or 0
        self._context.metrics["database_backlog_events"] = max(0, newest - self._progress.written)
        self._context.metrics["database_up"] = float(self._down_since is None)
        return pause_s

    def _review(self) -> None:
        """Go back if the server may have lost something, and note how far events are safe."""
        progress, now = self._progress, time.monotonic()
        self._report_refused()
        asked = self._after_gap or progress.server_started is not None
        started = self._server.started() if asked else None
        if again := progress.confirm(now, started, after_gap=self._after_gap):
            log.info("the database may have restarted: writing the last %d events again", again)
        if started is not None:
            progress.settle(now)
        self._after_gap = False
        self._review_at = now + min(_REVIEW_S, self._server.settings.settle_s / 2)
        # On a full disk, starting over from the saved place would write the same events for ever.
        with suppress(sqlite3.OperationalError):
            progress.save()

    def _write_batch(self) -> bool:
        """Write the next events, and say whether more are waiting."""
        rows = self._connection.execute(
            "SELECT * FROM events WHERE cursor > ? ORDER BY cursor LIMIT ?",
            (self._progress.written, BATCH_EVENTS),
        ).fetchall()
        lines, room, reached = {}, BATCH_EVENTS, self._progress.written
        for row in rows:
            reached, text = row["cursor"], ""
            if row["type"] in WRITTEN_TYPES:
                lines[reached] = self._line(row)
            elif (row["type"], row["name"]) == ("batch", WITH_READINGS):
                text = lines_of_batch(row["payload"], row["site"], row["time"], row["seq"])
                lines[reached] = text
            if (room := room - 1 - text.count("\n")) <= 0:
                break
        if lines:
            self._write(lines)
        self._progress.written = reached
        return room <= 0

    def _line(self, event: sqlite3.Row) -> str:
        moment = instant_of(self._connection, event) if event["type"] == "alarm" else event["time"]
        return line_of(event["payload"], moment, event["seq"])

    def _write(self, lines: dict[int, str]) -> None:
        now = time.monotonic()
        if reasons := self._server.write(lines):
            log.warning(
                "the database refused %d lines, which are set aside: %s",
                len(reasons),
                next(iter(reasons.values())),
            )
            set_aside(self._connection, lines, reasons)
            self._report_refused()
        if self._progress.server_started is None:
            # This answer is the only sign of life that such a server gives.
            self._progress.settle(now)
        metrics = self._context.metrics
        taken = sum(1 + text.count("\n") for cursor, text in lines.items() if cursor not in reasons)
        metrics["database_lines_total"] = metrics.get("database_lines_total", 0) + taken

    def _available(self) -> None:
        if self._down_since is not None:
            log.info("the database takes data again")
        self._down_since = None
        self._backoff.succeeded()
        self._context.report("SYS_DATABASE_DOWN", False, {})

    def _unavailable(self, error: UnavailableError) -> float:
        now = time.monotonic()
        self._after_gap |= error.maybe_crashed
        if self._down_since is None:
            self._down_since = now
            log.warning("cannot write to the database, and will keep trying: %s", error)
        # The wait that was asked for counts too, or a long one would pass with no alarm.
        down_s = now - self._down_since + error.retry_after_s
        if down_s >= entries()["SYS_DATABASE_DOWN"].on_delay_s:
            self._context.report("SYS_DATABASE_DOWN", True, {"database_answer": str(error)})
        return max(self._backoff.failed(), error.retry_after_s)

    def _report_refused(self) -> None:
        count = count_refused(self._connection)
        self._context.metrics["database_refused_lines"] = count
        self._context.report("SYS_DATABASE_REFUSED", count > 0, {"refused_lines": count})
