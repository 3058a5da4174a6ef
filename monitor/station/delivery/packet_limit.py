"""Learns how large a message the broker takes. MQTT 3.1.1 gives it no way to say."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from monitor.transport.protocol import MAX_PAYLOAD_BYTES

log = logging.getLogger(__name__)

_LEAST_BYTES = 2000
# A bad link can look like a limit, and a real limit can be raised.
_FORGET_S = 3600.0


class PacketLimit:
    """A broker closes the link on a message over its limit, or discards the message."""

    def __init__(self) -> None:
        self._bytes = self._event_bytes = MAX_PAYLOAD_BYTES
        self._lowered_s = 0.0
        self._largest_taken = self._drops = 0

    @property
    def bytes(self) -> int:
        """The largest replay."""
        self._forget_in_time()
        return self._bytes

    @property
    def event_bytes(self) -> int:
        """The largest event that can be published with no risk to the link."""
        self._forget_in_time()
        return self._event_bytes

    @contextmanager
    def trying(self, size: int) -> Iterator[None]:
        """Around the publishing of messages up to this size, which a closed link interrupts."""
        try:
            yield
        except BaseException:
            if size > max(self._largest_taken, _LEAST_BYTES):
                self._drops += 1
                if self._drops >= 2:
                    self._lower(size, max(size // 2, self._largest_taken))
                    self._event_bytes = self._bytes
            raise
        if size > self._largest_taken:
            self._largest_taken, self._drops = size, 0

    def discarded(self, size: int) -> None:
        """Messages of this size are acknowledged, but keep failing to reach the hub."""
        if size > _LEAST_BYTES:
            self._lower(size, size // 2)

    def _forget_in_time(self) -> None:
        if time.monotonic() - self._lowered_s >= _FORGET_S:
            self._bytes = self._event_bytes = MAX_PAYLOAD_BYTES

    def _lower(self, refused: int, to_bytes: int) -> None:
        self._bytes, self._lowered_s = max(to_bytes, _LEAST_BYTES), time.monotonic()
        self._drops = 0
        log.warning(
            "the broker does not pass a message of %d bytes, so messages are now kept under %d: "
            "raise its packet limit (max_packet_size in Mosquitto, max_payload in NATS)",
            *(refused, self._bytes),
        )
