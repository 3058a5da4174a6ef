"""Tells staff of alarms by e-mail, messenger, SMS or webhook."""

import asyncio
import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from threading import Event

from pydantic import JsonValue

from monitor.hub.context import HubContext
from monitor.hub.feed_queues import arrange_queues, feed_of
from monitor.hub.feeds.channel import Channel, open_channels
from monitor.hub.feeds.feed import Feed
from monitor.hub.feeds.morning import keep_mornings
from monitor.hub.feeds.store_failure import warn_of_store_failure
from monitor.hub.worker import run_in_thread
from rules.catalogue import entries

_HEALTH_CHECK_S = 2.0


async def run_feeds(context: HubContext) -> None:
    """Serve `[[feeds]]` until cancelled. Each recipient has a thread, and waits for no other.

    Raises `InputError` at once if an address is bad.
    """
    started = time.time()
    channels = await asyncio.to_thread(open_channels, context.settings.feeds)

    def serve(channel: Channel, stop: Event) -> None:
        with closing(context.connect()) as connection:
            name = channel.settings.name
            arrange_queues(connection, name, [c.queue for c in channels if c.settings.name == name])
            Feed(context, connection, channel, started).run(stop)

    def oversee(stop: Event) -> None:
        with closing(context.connect()) as connection:
            while not stop.is_set():
                report_health(context, connection, time.time(), channels)
                stop.wait(_HEALTH_CHECK_S)

    async with asyncio.TaskGroup() as threads:
        threads.create_task(run_in_thread("feeds", oversee))
        for channel in channels:
            name = f"feed {channel.label}"
            threads.create_task(run_in_thread(name, partial(serve, channel)))
            threads.create_task(
                run_in_thread(name, partial(warn_of_store_failure, context, channel))
            )
            if channel.settings.morning_list is not None:
                threads.create_task(run_in_thread(name, partial(keep_mornings, context, channel)))


def report_health(
    context: HubContext,
    connection: sqlite3.Connection,
    now: float,
    channels: Sequence[Channel] = (),
) -> None:
    """Raise an alarm for feeds that have been failing for a while. The others will carry it."""
    failing = connection.execute(
        "SELECT feed FROM feed_progress WHERE failing_since <= ? ORDER BY feed",
        (now - entries()["SYS_FEED_DOWN"].on_delay_s,),
    ).fetchall()
    queued = connection.execute("SELECT count(*) FROM feed_calls WHERE raises").fetchone()[0]
    feeds = sorted({feed_of(queue) for (queue,) in failing})
    context.metrics.update(feeds_failing=len(feeds), feed_calls_queued=queued)
    evidence: dict[str, JsonValue] = {"failing_feeds": [*feeds]}
    queues = {queue for (queue,) in failing}
    if causes := [f"{c.label}: {c.failure}" for c in channels if c.queue in queues and c.failure]:
        evidence["feed_failures"] = [*causes]
    context.report("SYS_FEED_DOWN", bool(failing), evidence)
