"""The hub as a whole: ingest and the other parts, each restarted if it fails."""

import asyncio
import gc
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

from drivers.errors import InputError
from monitor.config.delivery import MqttSettings
from monitor.config.hub import HubFile, HubTable, HubTables, load_hub
from monitor.hub.context import HubContext
from monitor.hub.ingest import Ingest
from monitor.hub.recovery import prepare_store, replace_store
from monitor.process.service import Service
from monitor.storage.locking import exclusive_use

log = logging.getLogger(__name__)

_START_S = 20.0
_SUBSCRIBE_S = 2.0
_BETWEEN_STORES_S = 3600.0
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_FIRST_RESTART_S, _LONGEST_RESTART_S = 1.0, 60.0

# The table that turns a part on, its name, its coroutine, and the alarms that are its to clear.
_OPTIONAL_PARTS = (
    (
        "influxdb",
        "time-series writer",
        "monitor.hub.timeseries:write_timeseries",
        ("SYS_DATABASE_DOWN", "SYS_DATABASE_REFUSED"),
    ),
    ("feeds", "feeds", "monitor.hub.feeds:run_feeds", ("SYS_FEED_DOWN",)),
)

Part = Callable[[], Awaitable[None]]


async def run_hub(path: Path, service: Service) -> None:
    """Run the hub of this file until the service is stopped."""
    file = load_hub(path)
    async with _broker(file) as mqtt, running_hub(file, file.state_dir, mqtt, file.hub) as context:
        log.info("the hub is running, with its store in %s", file.state_dir)
        # Each batch makes many short-lived objects. Searching the libraries for cycles is waste.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        service.ready()
        turns = context.turns
        while await service.wait(1.0):
            if context.turns != turns:
                turns = context.turns
                service.alive()
            if service.reload.is_set():
                service.reload.clear()
                log.warning("%s: a hub reads its file only when it starts", path)
    log.info("stopped")


def _broker(file: HubFile) -> AbstractAsyncContextManager[MqttSettings]:
    if file.mqtt:
        return nullcontext(file.mqtt)
    from monitor.transport.broker import embedded_broker

    return embedded_broker(file.own_broker)


@asynccontextmanager
async def running_hub(
    tables: HubTables, state_dir: Path, mqtt: MqttSettings, settings: HubTable | None = None
) -> AsyncIterator[HubContext]:
    """Run a hub for the length of the block. Raises `InputError` if it cannot start."""
    with exclusive_use(state_dir, "hub"):
        ingest = Ingest(tables, state_dir, mqtt, settings or HubTable())
        ingest.link.check()
        prepare_store(state_dir)
        context = ingest.context
        context.metrics["part_restarts_total"] = 0
        parts = {"ingest": ingest.store, **_other_parts(context)}
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(_supervise("subscriber", ingest.listen, context)),
                    group.create_task(_keep_parts(parts, ingest)),
                ]
                await _until_started(ingest)
                yield context
                for task in tasks:
                    task.cancel()
        except ExceptionGroup as failures:
            failure: Exception = failures
            while isinstance(failure, ExceptionGroup):
                failure = failure.exceptions[0]
            raise failure from None


async def _keep_parts(parts: dict[str, Part], ingest: Ingest) -> None:
    """Run the parts that use the store, and start them all again on a new one if it is damaged."""
    context, first = ingest.context, True
    while True:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(_supervise(*p, context, first)) for p in parts.items()]
            # A disk that spoils every new store must not fill with them.
            await asyncio.sleep(0 if first else _BETWEEN_STORES_S)
            while not (cause := ingest.damage):  # noqa: ASYNC110
                await asyncio.sleep(1)
            for task in tasks:
                task.cancel()
        first = False
        try:
            await asyncio.to_thread(replace_store, context.state_dir, cause)
        except OSError as error:
            log.error("the damaged store cannot be set aside: %s", error)
        ingest.damage = None


def _other_parts(context: HubContext) -> dict[str, Part]:
    # Named as text, so that a hub loads only the libraries of what it is set up to do.
    names = {
        "dashboard": "monitor.hub.web.server:serve_web",
        "retention": "monitor.hub.retention:keep_retention",
    }
    for table, part, name, codes in _OPTIONAL_PARTS:
        if getattr(context.settings, table):
            names[part] = name
        else:
            for code in codes:
                context.report(code, False, {"reason": "no_longer_monitored"})
    return {part: partial(resolve_name(name), context) for part, name in names.items()}


async def _until_started(ingest: Ingest) -> None:
    """Wait for the dashboard, and briefly for the broker, which may well be down."""
    context = ingest.context
    with suppress(TimeoutError):
        async with asyncio.timeout(_START_S):
            while not (context.web_url or context.metrics["part_restarts_total"]):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
        async with asyncio.timeout(_SUBSCRIBE_S):
            await ingest.subscribed.wait()


async def _supervise(name: str, part: Part, context: HubContext, first: bool = True) -> None:
    """On its `first` start, a part that cannot obey its table ends the hub."""
    delay_s = _FIRST_RESTART_S
    while True:
        began = time.monotonic()
        try:
            return await part()
        except Exception as error:
            lasted_s = time.monotonic() - began
            task = asyncio.current_task()
            if task and task.cancelling():
                log.warning("the hub's %s failed while stopping: %r", name, error)
                return None
            if isinstance(error, InputError) and first and lasted_s < _START_S:
                raise
            delay_s = _FIRST_RESTART_S if lasted_s > _LONGEST_RESTART_S else delay_s
            expected = isinstance(error, InputError | OSError | sqlite3.OperationalError)
            message = "the hub's %s failed, and restarts in %g s: %s"
            log.error(message, name, delay_s, error, exc_info=not expected)
            context.metrics["part_restarts_total"] += 1
        await asyncio.sleep(delay_s)
        first, delay_s = False, min(2 * delay_s, _LONGEST_RESTART_S)
