"""Requests as bytes, and the replies among the bytes that come back. Does no I/O."""

import re
import struct
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from pymodbus.framer import FramerRTU

from drivers.modbus.read import Read

_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTION = 0x80
_LONGEST_FRAME = 260
_TCP_HEAD = re.compile(rb"..\0\0\0(.).[\1-\4\x81-\x84]", re.DOTALL)


class Form(NamedTuple):
    """All that an RTU reply tells of its request. Reads of one form can be mistaken."""

    unit: int
    function: int
    size: int


class Reply(NamedTuple):
    unit: int
    function: int
    data: bytes
    exception: int | None
    number: int | None = None
    """The number of its request, in Modbus TCP."""

    def fits(self, form: Form) -> bool:
        sized = self.exception is not None or len(self.data) == form.size
        return sized and (self.unit, self.function) == form[:2]


def form_of(read: Read) -> Form:
    size = (read.count + 7) // 8 if read.is_bits else 2 * read.length
    return Form(read.unit, _FUNCTIONS[read.table], size)


def _body(read: Read) -> bytes:
    return struct.pack(">BBHH", read.unit, _FUNCTIONS[read.table], read.address, read.length)


def _crc(body: bytes) -> bytes:
    return FramerRTU.compute_CRC(body).to_bytes(2, "big")


def _reply(body: bytes, number: int | None = None) -> Reply:
    if body[1] & _EXCEPTION:
        return Reply(body[0], body[1] ^ _EXCEPTION, b"", body[2], number)
    return Reply(body[0], body[1], body[3:], None, number)


class RtuFrames:
    """Finds replies wherever they begin, so that echoes and stray bytes do no harm."""

    def __init__(self, reads: Iterable[Read]) -> None:
        self.number: int | None = None
        self.unread = b""
        """What has come since the last reply or echo."""
        self._requests = {read: _body(read) + _crc(_body(read)) for read in reads}
        self._echoes = set(self._requests.values())
        patterns = [re.escape(echo) for echo in self._echoes]
        for unit, function, size in set(map(form_of, self._requests)):
            patterns.append(re.escape(bytes([unit, function, size])) + b".{%d}" % (size + 2))
            patterns.append(re.escape(bytes([unit, function | _EXCEPTION])) + b"...")
        self._frame = re.compile(b"|".join(patterns), re.DOTALL)

    def request(self, read: Read) -> bytes:
        self.unread = b""
        return self._requests[read]

    def feed(self, data: bytes) -> list[Reply]:
        self.unread = self.unread[-_LONGEST_FRAME:] + data
        replies, start = [], 0
        while match := self._frame.search(self.unread, start):
            frame, start = match[0], match.start() + 1
            if frame not in self._echoes:
                # The first bytes of an echo can have a valid checksum of their own.
                begins_echo = any(echo.startswith(frame) for echo in self._echoes)
                if begins_echo or _crc(frame[:-2]) != frame[-2:]:
                    continue
                replies.append(_reply(frame[:-2]))
            self.unread, start = self.unread[match.end() :], 0
        return replies


class TcpFrames:
    """Modbus TCP numbers each request, and has no checksum: a frame must end where it says."""

    def __init__(self) -> None:
        self.number: int | None = None
        """Of the latest request."""
        self.unread = b""
        self._sent: deque[bytes] = deque(maxlen=64)
        self._numbers_return = False

    def request(self, read: Read) -> bytes:
        self.number, self.unread = (self.number or 0) % 0xFFFF + 1, b""
        self._sent.append(struct.pack(">HHH", self.number, 0, 6) + _body(read))
        return self._sent[-1]

    def feed(self, data: bytes) -> list[Reply]:
        self.unread = self.unread[-_LONGEST_FRAME:] + data
        replies, start = [], 0
        while match := _TCP_HEAD.search(self.unread, start):
            start, end = match.start() + 1, match.start() + 6 + match[1][0]
            frame = self.unread[match.start() : end]
            if frame not in self._sent:
                if end > len(self.unread) or not self._is_whole(frame, self.unread[end:]):
                    continue
                number = int.from_bytes(frame[:2])
                self._numbers_return |= number > 0
                # Some simple devices answer with the number 0, whatever was asked.
                replies.append(_reply(frame[6:], number if self._numbers_return else None))
            self.unread, start = self.unread[end:], 0
        return replies

    def _is_whole(self, frame: bytes, after: bytes) -> bool:
        """A frame that was cut would take its last bytes from the one that follows."""
        if len(frame) < 9 or len(frame) != 9 + (0 if frame[7] & _EXCEPTION else frame[8]):
            return False
        joined = frame + after
        heads = (_TCP_HEAD.match(joined, start) for start in range(1, len(frame)))
        inner = {head[0][:2] + head[0][6:7] for head in heads if head}
        return not (inner and any(sent[:2] + sent[6:7] in inner for sent in self._sent))
