"""The dashboard on a real socket: in a thread of the test, or in a `wayside` process."""

import re
from contextlib import contextmanager

from monitor.config.hub import HubTables
from monitor.hub.context import HubContext
from monitor.hub.web.server import serve_web
from tests.support.processes import eventually, in_background


def hub_context(folder, **web):
    settings = HubTables.model_validate({"web": web})
    return HubContext(settings, folder, lambda *_: None, broker_connected=True)


@contextmanager
def serving(context):
    """Gives the address. Stations in the store stay online, since no hub judges them."""
    context.web_url = None
    with in_background(serve_web(context)):
        yield eventually(lambda: context.web_url, "the dashboard")


def address_of(process):
    """The address that a `wayside hub` or `wayside run` logs."""
    logged = eventually(lambda: re.search(r"dashboard is at (\S+)", process.log.read_text()))
    return logged[1]
