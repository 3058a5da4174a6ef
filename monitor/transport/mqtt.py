"""A connection to the broker that is made again for as long as it is wanted."""

import asyncio
import logging
import math
import random
import socket
import ssl
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import aiomqtt
from aiomqtt import MqttError, Will

from drivers.errors import InputError
from monitor.config.delivery import MqttSettings
from monitor.config.web import is_loopback
from monitor.transport.protocol import strict

log = logging.getLogger(__name__)

WINDOW = 64
"""How many messages may await the broker's acknowledgement at once."""

_READ_BYTES = 2**17
_KEEPALIVE_S = 15
_CONNECT_S = 20.0
_DISCONNECT_S = 1.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 5.0

# The library's own log repeats each failure that is reported here once.
_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)


class Arrival(NamedTuple):
    """A message from the broker."""

    topic: str
    payload: bytes
    retained: bool


class _ReadAhead:
    """A socket that reads in bulk. The library makes four system calls for each message, and
    each hands the interpreter's lock to the thread that stores them, and back."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._buffer = BytesIO()
        self._size = 0

    def recv(self, size: int) -> bytes:
        if data := self._buffer.read(size):
            return data
        if self._size == _READ_BYTES:
            # More is waiting, and the rest of the event loop gets a turn before it.
            self._buffer, self._size = BytesIO(), 0
            raise BlockingIOError
        data = self._connection.recv(_READ_BYTES)
        self._buffer, self._size = BytesIO(data), len(data)
        return self._buffer.read(size)

    def pending(self) -> int:
        """The library reads on while this is not 0. One read takes a whole TLS record."""
        return self._size - self._buffer.tell()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)


class RefusedError(MqttError):
    """The broker does not allow a subscription."""


class _UnansweredError(MqttError):
    """The broker closed the connection in place of answering the greeting."""


class Client(aiomqtt.Client):
    """A connection that spells topics, and retains messages, as far as its broker allows."""

    hear: Callable[[Arrival], None]
    strict_topics = False
    retains = True
    unusual_topic: str | None = None
    """A topic that some brokers refuse, for as long as this one has not answered it."""

    def spelled(self, topic: str) -> str:
        return strict(topic) if self.strict_topics else topic

    async def publish(  # type: ignore[override]
        self, topic: str, payload: str | bytes, qos: int = 0, retain: bool = False
    ) -> None:
        topic = self.spelled(topic)
        if unusual := qos and topic != strict(topic):
            self.unusual_topic = topic
        await super().publish(topic, payload, qos, retain and self.retains)
        if unusual:
            self.unusual_topic = None

    async def subscribe(self, *filters: tuple[str, int]) -> None:  # type: ignore[override]
        """Each is a filter and its QoS. Raises `MqttError` if the broker refuses one."""
        wanted = list({self.spelled(topic): qos for topic, qos in filters}.items())
        for (topic, _), code in zip(wanted, await super().subscribe(wanted), strict=False):
            if getattr(code, "is_failure", False):
                raise RefusedError(f"the broker refuses a subscription to {topic}")

    async def unsubscribe(self, topic: str) -> None:  # type: ignore[override]
        await super().unsubscribe(self.spelled(topic))

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # Iterating over `messages` would cost a task for each one.
        self.hear(Arrival(message.topic, message.payload, message.retain))

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        client._sock = _ReadAhead(sock)
        super()._on_socket_open(client, userdata, sock)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        # The library would go on waiting for an answer on a connection that is closed.
        if not self._connected.done():
            hint = "closed without an answer: check the port, tls and the client certificate"
            self._connected.set_exception(_UnansweredError(hint))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **options)


@dataclass(frozen=True)
class Link:
    """One client of a broker."""

    settings: MqttSettings
    identifier: str
    on_message: Callable[[Arrival], None]
    will: Will | None = None
    persistent: bool = False
    """Whether the broker should queue messages while this client is away."""
    on_failure: Callable[[str], None] = lambda reason: None

    async def keep(self, session: Callable[[Client], Awaitable[None]]) -> NoReturn:
        """Run `session` on each connection. Raises `InputError` if credentials cannot be read."""
        self.check()
        nodes = self.settings.nodes
        for host, port in nodes:
            if self.settings.password and not self.settings.tls and not is_loopback(host):
                log.warning("the password for %s:%d travels unencrypted: set mqtt.tls", host, port)
        delay_s, turns = _FIRST_RETRY_S, cycle(nodes)
        reported: dict[str, str] = {}
        while True:
            host, port = next(turns)
            began, address, client = time.monotonic(), f"{host}:{port}", None
            try:
                client = await self._connect(host, port)
                log.info("connected to the broker at %s", address)
                reported.clear()
                await _converse(client, session)
            except* (MqttError, InputError, TimeoutError) as failures:
                reason = _reason(failures)
                if client and client.unusual_topic:
                    reason += (
                        f"; if the broker refuses the topic {client.unusual_topic!r}, "
                        "set mqtt.strict_topics = true"
                    )
                self.on_failure(reason)
                if reason != reported.get(address):
                    log.warning("no link to the broker at %s, and retrying: %s", address, reason)
                    reported[address] = reason
            if time.monotonic() - began > _LONGEST_RETRY_S:
                delay_s = _FIRST_RETRY_S
            # At random, so that a thousand stations do not all return in the same instant.
            await asyncio.sleep(delay_s * random.uniform(0.5, 1) / len(nodes))
            delay_s = min(2 * delay_s, _LONGEST_RETRY_S)

    def check(self) -> None:
        """Raises `InputError` if a secret or a certificate cannot be read."""
        _credentials(self.settings)

    async def _connect(self, host: str, port: int) -> Client:
        """A broker that keeps no retained messages hangs up on a last will that asks for it."""
        will = self.will
        try:
            return await self._greet(host, port, will)
        except _UnansweredError:
            if not (will and will.retain):
                raise
        plain = replace(will, retain=False)
        await _leave(await self._greet(host, port, plain))
        # The broker may only have been starting.
        with suppress(_UnansweredError):
            return await self._greet(host, port, will)
        client = await self._greet(host, port, plain)
        client.retains = False
        log.warning(
            "the broker at %s:%d keeps no retained messages, so a subscriber that comes later "
            "will not see standing alarms: allow them (retain_available in Mosquitto)",
            *(host, port),
        )
        return client

    async def _greet(self, host: str, port: int, will: Will | None) -> Client:
        if will and self.settings.strict_topics:
            will = replace(will, topic=strict(will.topic))
        client = Client(
            host,
            port,
            identifier=strict(self.identifier) if self.settings.strict_topics else self.identifier,
            will=will,
            clean_session=not self.persistent,
            keepalive=_KEEPALIVE_S,
            # The library's time-outs can swallow a cancellation. The keepalive finds a dead link.
            timeout=math.inf,
            max_inflight_messages=WINDOW,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
            # Read anew each time, so that a renewed secret or certificate needs no restart.
            **_credentials(self.settings),
        )
        client.hear, client.strict_topics = self.on_message, self.settings.strict_topics
        async with asyncio.timeout(_CONNECT_S):
            return await client.__aenter__()


async def _converse(client: Client, session: Callable[[Client], Awaitable[None]]) -> None:
    async def fail_on_disconnection() -> None:
        await anext(client.messages)

    try:
        async with asyncio.TaskGroup() as tasks:
            watcher = tasks.create_task(fail_on_disconnection())
            await session(client)
            watcher.cancel()
    finally:
        await _leave(client)


async def _leave(client: Client) -> None:
    with suppress(MqttError, OSError):
        async with asyncio.timeout(_DISCONNECT_S):
            await client.__aexit__(None, None, None)


def _reason(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return str(error.__cause__ or error) or "no answer"


def _credentials(settings: MqttSettings) -> dict[str, Any]:
    return {
        "username": settings.username,
        "password": settings.password.reveal("mqtt.password") if settings.password else None,
        "tls_context": _tls_context(settings) if settings.tls else None,
    }


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file}: {error.strerror}") from None
    if settings.cert_file:
        load_identity(context, settings.cert_file, settings.key_file, "mqtt")
    return context


def load_identity(context: ssl.SSLContext, cert: Path, key: Path | None, table: str) -> None:
    """Give a TLS context its certificate. Raises `InputError`."""
    try:
        # With no password given, OpenSSL would stop to ask for one at the terminal.
        context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(
            f"{table}.cert_file: {cert} and its key cannot be used "
            f"(both should be PEM, with no passphrase): {error.strerror}"
        ) from None
