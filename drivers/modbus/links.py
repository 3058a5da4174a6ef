"""Bytes to and from a serial line or a TCP address. Both raise `OSError` when they are lost."""

import select
import socket
from pathlib import Path

from drivers.serial_port import open_port

_MOST_BYTES = 4096


class HangUpError(Exception):
    """The far end has closed the connection. The next request opens a new one."""


def _readable(file: int, wait_s: float) -> bool:
    waiting = select.poll()
    waiting.register(file, select.POLLIN)
    return bool(waiting.poll(max(wait_s, 0) * 1000))


class SerialLink:
    queues = False

    def __init__(self, device: Path, baud: int, parity: str, stop_bits: int) -> None:
        self.byte_s = (9 + (parity != "N") + stop_bits) / baud
        self._port = open_port(device, baud, parity, stop_bits)
        self._port.write_timeout = 1.0

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, wait_s: float) -> bytes:
        """What has come, as soon as anything has."""
        return self._port.read(_MOST_BYTES) if _readable(self._port.fileno(), wait_s) else b""

    def close(self) -> None:
        self._port.close()


class TcpLink:
    queues = True
    """A gateway holds a request back while it waits for another unit."""
    byte_s = 0.0

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address, self._timeout_s = (host, port), timeout_s
        self._socket: socket.socket | None = None

    def send(self, data: bytes) -> None:
        if self._socket is None:
            try:
                self._socket = socket.create_connection(self._address, self._timeout_s)
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
                raise OSError(f"cannot connect: {cause}") from None
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self._socket.sendall(data)
        except ConnectionError:
            self.close()
            raise HangUpError from None

    def receive(self, wait_s: float) -> bytes:
        """What has come, as soon as anything has."""
        try:
            if self._socket and not _readable(self._socket.fileno(), wait_s):
                return b""
            if self._socket and (data := self._socket.recv(_MOST_BYTES)):
                return data
        except ConnectionError:
            pass
        self.close()
        raise HangUpError

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
