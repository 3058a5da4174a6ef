"""Writes readings, alarms and throws to InfluxDB or VictoriaMetrics."""

import asyncio
from contextlib import closing
from threading import Event

from monitor.hub.context import HubContext
from monitor.hub.worker import run_in_thread


async def write_timeseries(context: HubContext) -> None:
    """Keep the database of `[influxdb]` up to date with the store, until cancelled."""
    settings = context.settings.influxdb
    if settings is None:
        for code in ("SYS_DATABASE_DOWN", "SYS_DATABASE_REFUSED"):
            context.report(code, False, {})
        await asyncio.Event().wait()
        return

    def write(stop: Event) -> None:
        # The client is slow to import, and most stations never need it.
        from monitor.hub.timeseries.server import Server
        from monitor.hub.timeseries.writer import Writer

        with closing(context.connect()) as connection, closing(Server(settings)) as server:
            Writer(context, connection, server).run(stop)

    await run_in_thread("time-series writer", write)
