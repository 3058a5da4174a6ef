"""Writes readings, alarms and throws to InfluxDB or VictoriaMetrics."""

from contextlib import closing
from threading import Event

from monitor.hub.context import HubContext
from monitor.hub.timeseries.server import Server
from monitor.hub.timeseries.writer import Writer
from monitor.hub.worker import run_in_thread


async def write_timeseries(context: HubContext) -> None:
    """Keep the database of `[influxdb]` up to date with the store, until cancelled.

    Raises `InputError` at once if the table cannot be obeyed.
    """
    assert context.settings.influxdb is not None

    def write(stop: Event) -> None:
        with closing(context.connect()) as connection:
            Writer(context, connection, server).run(stop)

    with closing(Server(context.settings.influxdb)) as server:
        await run_in_thread("time-series writer", write)
