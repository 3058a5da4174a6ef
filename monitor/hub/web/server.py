"""Runs the dashboard inside the hub's event loop."""

import asyncio
import errno
import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

import uvicorn

from drivers.errors import InputError
from monitor.config.web import WebSettings
from monitor.hub.accounts import Accounts
from monitor.hub.context import HubContext
from monitor.hub.handling import settle
from monitor.hub.web.app import build_app
from monitor.hub.worker import run_in_thread

log = logging.getLogger(__name__)

_SETTLING_PERIOD_S = 5.0


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        # Signals belong to the service that this is a part of.
        yield


async def serve_web(context: HubContext) -> None:
    """Serve until cancelled. Raises `InputError` if the `[web]` table cannot be obeyed."""
    settings = context.settings.web
    config = uvicorn.Config(
        build_app(context),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=[str(network) for network in settings.trusted_proxies],
        ssl_certfile=settings.cert_file,
        ssl_keyfile=settings.key_file,
        # With no answer of its own, OpenSSL would wait at the terminal for a key's passphrase.
        ssl_keyfile_password="none",
        timeout_graceful_shutdown=1,
    )
    try:
        config.load()
    except OSError as error:
        raise InputError(
            f"web.cert_file: {settings.cert_file} and its key cannot be used: {error}"
        ) from None
    with _listen(settings) as listener:
        # Accepted sockets inherit this. Without it, an answer's body waits 40 ms for its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        context.web_url = _address(settings, listener)
        log.info("the dashboard is at %s", context.web_url)
        _warn_of_exposure(context)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(run_in_thread("alarm handling", partial(_keep_settling, context)))
            await _run(_Server(config), listener)


async def _run(server: _Server, listener: socket.socket) -> None:
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving


def _keep_settling(context: HubContext, stop: threading.Event) -> None:
    with closing(context.connect()) as connection:
        while not stop.wait(_SETTLING_PERIOD_S):
            settle(connection, time.time())


def _warn_of_exposure(context: HubContext) -> None:
    settings = context.settings.web
    if settings.private:
        return
    with closing(context.connect()) as connection:
        if not Accounts(connection).users():
            log.warning("the dashboard needs a login but has no user: see `wayside user add`")
    if not (settings.cert_file or settings.public_url):
        log.warning("the dashboard has no web.cert_file: passwords will cross the network in clear")


def _listen(settings: WebSettings) -> socket.socket:
    host, port = settings.host, settings.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno != errno.EADDRINUSE or "port" in settings.model_fields_set:
            raise InputError(f"web: cannot listen on {host}:{port}: {error.strerror}") from None
    log.warning("port %d is in use, so the dashboard takes a free one", port)
    return socket.create_server((host, 0), family=family)


def _address(settings: WebSettings, listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return settings.url(socket.gethostname() if host in ("0.0.0.0", "::") else host, port)
