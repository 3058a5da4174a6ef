"""The dashboard on a real socket: in a thread of the test, or in a `wayside` process."""

import asyncio
import re
import threading
from contextlib import contextmanager, suppress

from monitor.config.hub import HubTables
from monitor.hub.context import HubContext
from monitor.hub.web.server import serve_web
from tests.processes import eventually


def hub_context(folder, **web):
    settings = HubTables.model_validate({"web": web})
    return HubContext(settings, folder, lambda *_: None, broker_connected=True)


@contextmanager
def serving(context):
    """Gives the address. Stations in the store stay online, since no hub judges them."""
    loop = asyncio.new_event_loop()
    context.web_url = None
    task = loop.create_task(serve_web(context))

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield eventually(lambda: context.web_url, "the dashboard")
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


def address_of(process):
    """The address that a `wayside hub` or `wayside run` logs."""
    logged = eventually(lambda: re.search(r"dashboard is at (\S+)", process.log.read_text()))
    return logged[1]
