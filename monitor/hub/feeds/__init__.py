"""Tells staff of alarms by e-mail, messenger, SMS or webhook."""

import asyncio
import sqlite3
import time
from contextlib import closing
from functools import partial
from threading import Event

from monitor.config.outputs import FeedSettings
from monitor.hub.context import HubContext
from monitor.hub.feeds.calls import forget_other_feeds
from monitor.hub.worker import run_in_thread
from rules.catalogue import entries

_HEALTH_CHECK_S = 2.0


async def run_feeds(context: HubContext) -> None:
    """Serve `[[feeds]]` until cancelled. Each has a thread, so that none waits for another."""
    started = time.time()
    async with asyncio.TaskGroup() as threads:
        threads.create_task(run_in_thread("feeds", partial(_oversee, context)))
        for settings in context.settings.feeds:
            serve = partial(_serve, context, settings, started)
            threads.create_task(run_in_thread(f"feed {settings.name}", serve))


def _serve(context: HubContext, settings: FeedSettings, started: float, stop: Event) -> None:
    # Apprise is slow to import, and a hub without feeds never needs it.
    from monitor.hub.feeds.feed import Feed

    with closing(context.connect()) as connection:
        Feed(context, connection, settings, started).run(stop)


def _oversee(context: HubContext, stop: Event) -> None:
    with closing(context.connect()) as connection:
        forget_other_feeds(connection, [feed.name for feed in context.settings.feeds])
        while not stop.is_set():
            report_health(context, connection, time.time())
            stop.wait(_HEALTH_CHECK_S)


def report_health(context: HubContext, connection: sqlite3.Connection, now: float) -> None:
    """Raise an alarm for feeds that have been failing for a while. The others will carry it."""
    failing = connection.execute(
        "SELECT feed FROM feed_progress WHERE failing_since <= ? ORDER BY feed",
        (now - entries()["SYS_FEED_DOWN"].on_delay_s,),
    ).fetchall()
    queued = connection.execute("SELECT count(*) FROM feed_calls WHERE raises").fetchone()[0]
    context.metrics.update(feeds_failing=len(failing), feed_calls_queued=queued)
    context.report("SYS_FEED_DOWN", bool(failing), {"failing_feeds": [row[0] for row in failing]})
