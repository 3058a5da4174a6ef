"""The embedded broker: amqtt, behind a gate that checks each client before amqtt sees it.

On its own, amqtt ends a session before it has checked the password of the client that claims it,
lets a last will and retained messages past its topic checks, takes packets of any size, and never
notices a dead connection.
"""

import asyncio
import errno
import hmac
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from io import BytesIO
from typing import Any, Literal

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.errors import AMQTTError, CodecError, MQTTError, NoDataError
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket

from drivers.errors import InputError
from monitor.config.delivery import BrokerSettings, MqttSettings
from monitor.config.secrets import Secret
from monitor.config.web import is_loopback
from monitor.transport.mqtt import load_identity
from monitor.transport.protocol import (
    EVENTS_ROOT,
    MAX_PAYLOAD_BYTES,
    site_topic,
    strict,
    sync_topic,
)

log = logging.getLogger(__name__)

_OWN_USER = "system:local"
_GREETING_S = 10.0
_MAX_UNREAD_BYTES = 16 * 2**20
_MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES + 2**16
_BROKEN = (OSError, EOFError, ValueError, AMQTTError, CodecError, MQTTError, NoDataError)


@asynccontextmanager
async def embedded_broker(settings: BrokerSettings) -> AsyncIterator[MqttSettings]:
    """Run a broker for the length of the block, and give the way to it for this process."""
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)
    broker = _Broker(settings)
    tls = _tls_context(settings)
    if not tls and not is_loopback(settings.host):
        log.warning("passwords reach the broker unencrypted: set broker.cert_file")
    async with AsyncExitStack() as stack:
        public = stack.enter_context(_listen(settings.host, settings.port))
        # This process needs no certificate to trust itself, so it has a door of its own.
        private = stack.enter_context(_listen("127.0.0.1", 0))
        await broker.start()
        stack.push_async_callback(broker.stop)
        for listener, context in ((public, tls), (private, None)):
            server = await asyncio.start_server(broker.admit, sock=listener, ssl=context)
            stack.callback(server.close)
        log.info("the embedded broker listens on %s:%d", *public.getsockname()[:2])
        yield MqttSettings(
            port=private.getsockname()[1],
            username=_OWN_USER,
            password=Secret.model_validate(broker.own_password),
        )


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        hint = "; to use a broker that is already running, name it in an [mqtt] table"
        raise InputError(
            f"broker: cannot listen on {host}:{port}: {error.strerror}"
            + (hint if error.errno == errno.EADDRINUSE else "")
        ) from None


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext | None:
    if not settings.cert_file:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    load_identity(context, settings.cert_file, settings.key_file, "broker")
    return context


def _revealed(table: str, passwords: Mapping[str, Secret]) -> dict[str, str]:
    return {name: secret.reveal(f"broker.{table}.{name}") for name, secret in passwords.items()}


def _is_own(topic: str, site: str, sync: Literal["receipt", "replay"]) -> bool:
    """Whether it is one of a site's topics, in either spelling."""
    topic = strict(topic)
    return topic.startswith(strict(site_topic(site, ""))) or topic == strict(sync_topic(site, sync))


class _Reader:
    """A connection as amqtt reads it, held to limits of size and silence."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.first = BytesIO()
        """Is read before anything more is taken from the network."""
        self.patience_s: float | None = None
        self._reader = reader
        self._transport = writer.transport
        self._deadline: asyncio.TimerHandle | None = None

    async def read(self, n: int = -1) -> bytes:
        if data := self.first.read(n):
            return data
        behind = self._transport.get_write_buffer_size() > _MAX_UNREAD_BYTES
        if behind or not 0 <= n <= _MAX_PACKET_BYTES:
            self._transport.abort()
            raise ConnectionAbortedError
        data = await self._reader.readexactly(n)
        self.wait_at_most(self.patience_s)
        return data

    def wait_at_most(self, seconds: float | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        if seconds:
            self._deadline = asyncio.get_running_loop().call_later(seconds, self._transport.abort)

    def feed_eof(self) -> None:
        self._reader.feed_eof()


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, settings: BrokerSettings) -> None:
        self.own_password = secrets.token_urlsafe()
        self._site_ids = frozenset(settings.stations)
        self._open = not (settings.stations or settings.readers)
        self._passwords = _revealed("stations", settings.stations)
        self._passwords |= _revealed("readers", settings.readers)
        self._passwords[_OWN_USER] = self.own_password
        self._clients: dict[str, tuple[asyncio.StreamWriter, asyncio.Event]] = {}
        listeners = {"default": {"type": "external"}}
        # Each plugin is called for every packet. With none at all, amqtt would load its own.
        plugins: dict[str, Any] = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {}}
        super().__init__({"listeners": listeners, "plugins": plugins})

    async def admit(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        reader = _Reader(stream, writer)
        try:
            # asyncio logs a traceback for a connection that is cancelled at exit.
            with suppress(*_BROKEN, asyncio.CancelledError):
                async with asyncio.timeout(_GREETING_S):
                    greeting = await ConnectPacket.from_stream(reader)
                if self._welcome(greeting):
                    await self._serve(greeting, reader, writer)
                else:
                    peer = writer.get_extra_info("peername")[0]
                    log.warning("the broker refused user %.100r from %s", greeting.username, peer)
                    writer.write(ConnackPacket.build(0, NOT_AUTHORIZED).to_bytes())
        finally:
            reader.wait_at_most(None)
            writer.close()

    async def stop(self) -> None:
        for client_id in list(self._clients):
            await self._dismiss(client_id)
        await self.shutdown()

    def _welcome(self, greeting: Any) -> bool:
        if self._open:
            return True
        expected, given = self._passwords.get(greeting.username), greeting.password or ""
        if expected is None or not hmac.compare_digest(expected.encode(), given.encode()):
            return False
        return not greeting.will_flag or self._may_publish(greeting.username, greeting.will_topic)

    async def _serve(self, greeting: Any, reader: _Reader, writer: asyncio.StreamWriter) -> None:
        # No user can displace another's client, and nothing is queued for a client that is away.
        client_id = greeting.client_id = repr((greeting.username, greeting.client_id))
        greeting.clean_session_flag = True
        reader.first = BytesIO(greeting.to_bytes())
        reader.patience_s = 1.5 * greeting.keep_alive
        reader.wait_at_most(reader.patience_s)
        await self._dismiss(client_id)
        ended = asyncio.Event()
        self._clients[client_id] = writer, ended
        try:
            await self.external_connected(reader, StreamWriterAdapter(writer), "default")
        finally:
            del self._clients[client_id]
            ended.set()

    async def _dismiss(self, client_id: str) -> None:
        while client := self._clients.get(client_id):
            writer, ended = client
            writer.transport.abort()
            await ended.wait()

    def _may_publish(self, user: str, topic: str | None) -> bool:
        if self._open or user == _OWN_USER:
            return True
        if user not in self._site_ids or topic is None:
            return False
        return _is_own(topic, user, "replay")

    def _may_receive(self, user: str, topic: str) -> bool:
        if self._open or user == _OWN_USER:
            return True
        if user in self._site_ids:
            return _is_own(topic, user, "receipt")
        return topic.startswith(f"{EVENTS_ROOT}/")

    async def _topic_filtering(self, session: Any, topic: str, action: Any) -> bool:
        if action == Action.PUBLISH:
            return self._may_publish(session.username, topic)
        if action == Action.SUBSCRIBE and session.username not in self._site_ids:
            return True
        return self._may_receive(session.username, topic)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        topic_filter, qos = subscription
        handler = self._get_handler(session)
        if not (handler and any(s is session for s, _ in self.subscriptions.get(topic_filter, ()))):
            return
        deliveries = [
            handler.mqtt_publish(topic, held.data, min(qos, held.qos or qos), retain=True)
            for topic, held in self._retained_messages.items()
            if self._matches(topic, topic_filter)
        ]
        # amqtt leaves these failures uncollected, and a subscriber that leaves fails them all.
        await asyncio.gather(*deliveries, return_exceptions=True)
