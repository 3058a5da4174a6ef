"""A Modbus line with seeded faults, on a pty or behind a gateway, written from the specification.

A register holds 100 times its key, plus the tenths of a second on a clock that turns over at 100.
So every value tells which register it came from, and when.
"""

import heapq
import os
import random
import select
import socket
import struct
import threading
import time
import tty
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from drivers.modbus import ModbusModule
from drivers.modbus.links import HangUpError
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock

LINKS = ("pty", "rtu_over_tcp", "tcp")
FAULTS = ("late", "stalled", "doubled", "echoed", "zero", "cut", "garbled", "lost", "closed")


def _crc_of_byte(value):
    for _ in range(8):
        value = value >> 1 ^ 0xA001 * (value & 1)
    return value


_CRC = [_crc_of_byte(value) for value in range(256)]


def with_crc(body):
    crc = 0xFFFF
    for byte in body:
        crc = crc >> 8 ^ _CRC[(crc ^ byte) & 0xFF]
    return body + crc.to_bytes(2, "little")


def key(unit, address):
    return unit * 40 + address % 37


class SimulatedBus:
    """`faults` gives the fault of each request in turn, or None. `dead` units never answer."""

    def __init__(self, link, faults=(), *, dead=(), gateway_s=0, silence_s=0, late_s=None, seed=0):
        self.link, self.dead, self.counts = link, set(dead), Counter()
        self.pauses_s = []
        self.register = lambda unit, address: 100 * key(unit, address) + self.tenths()
        self._faults, self._random = iter(faults), random.Random(seed)
        self._gateway_s, self._silence_s, self._late_s = gateway_s, silence_s, late_s
        self._due, self._order = [], count()
        self._free_s = self._sent_s = 0.0
        self._done = False

    def now(self):
        return time.monotonic()

    def tenths(self):
        return int(self.now() * 10) % 100

    def source_and_clock(self, **keys):
        return ModbusModule(driver="modbus", **self.keys, **keys), Clock()

    def __enter__(self):
        self._server = self._peer = None
        if self.link == "pty":
            self._end, self._port = os.openpty()
            tty.setraw(self._port)
            self.keys = {"device": os.ttyname(self._port), "baud": 115200}
        else:
            self._server, self._end = socket.create_server(("127.0.0.1", 0)), None
            port = self._server.getsockname()[1]
            self.keys = {"host": "127.0.0.1", "port": port, "rtu_over_tcp": self.link != "tcp"}
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        if self._server:
            self._hang_up()
            self._server.close()
        else:
            os.close(self._end)
            os.close(self._port)

    def _serve(self):
        heard, size = b"", 12 if self.link == "tcp" else 8
        while not self._done:
            wait_s = min(0.1, max(0, self._due[0][0] - time.monotonic())) if self._due else 0.1
            ends = [end for end in (self._end, self._server) if end is not None]
            ready = select.select(ends, [], [], wait_s)[0]
            if self._server in ready:
                self._hang_up()
                self._peer, heard = self._server.accept()[0], b""
                self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._end = self._peer.fileno()
            elif ready:
                data = b""
                with suppress(OSError):
                    data = os.read(self._end, 1024)
                heard += data
                if not data:
                    self._hang_up()
            while len(heard) >= size:
                self._answer(heard[:size])
                heard = heard[size:]
            while self._due and self._due[0][0] <= time.monotonic():
                self._write(heapq.heappop(self._due)[2])

    def _write(self, data):
        if data is None:
            self._hang_up()
        elif self._end is not None:
            self._sent_s = time.monotonic()
            with suppress(OSError):
                os.write(self._end, data)

    def _hang_up(self):
        if self._peer:
            self._peer.close()
            self._peer = self._end = None

    def _answer(self, request):
        now_s, tcp, chance = self.now(), self.link == "tcp", self._random
        unit, function, address, length = struct.unpack(">BBHH", request[6 * tcp :][:6])
        self.pauses_s.append(now_s - self._sent_s)

        def framed(body):
            return request[:4] + struct.pack(">H", len(body)) + body if tcp else with_crc(body)

        def send(data, after_s=0.0):
            heapq.heappush(self._due, (max(now_s, self._free_s) + after_s, next(self._order), data))

        if unit in self.dead:
            if self._gateway_s:
                self._free_s = max(now_s, self._free_s) + self._gateway_s
                send(framed(bytes([unit, function | 0x80, 11])))
            return
        if self.pauses_s[-1] < self._silence_s:
            return
        words = [self.register(unit, address + i) for i in range(length)]
        reply = framed(struct.pack(f">BBB{length}H", unit, function, 2 * length, *words))
        fault = next(self._faults, None)
        self.counts[fault] += 1
        late_s = self._late_s or chance.uniform(0.5, 3)
        match fault:
            case "late":
                send(reply, late_s)
            case "stalled":
                self._free_s = max(now_s, self._free_s) + min(late_s, 0.7)
                send(reply)
            case "doubled":
                send(reply)
                send(reply, chance.choice((0, 0.003, 0.005, chance.uniform(0, 0.3))))
            case "echoed" if chance.random() < 0.5:
                send(request + reply)
            case "echoed":
                send(request)
                send(reply, 0.003)
            case "zero":
                send(b"\0" + reply)
            case "cut":
                send(reply[: chance.randrange(1, len(reply))])
            case "garbled":
                # TCP's own checksum guards the data, so there only a header can be wrong.
                spoiled = bytearray(reply)
                spoiled[chance.randrange(2, 9) if tcp else chance.randrange(len(reply))] ^= 0x10
                send(bytes(spoiled))
            case "closed":
                send(None)
                send(reply, 0.002)
            case "closing":
                send(reply)
                send(None)
            case None:
                send(reply)


class CountedBus(SimulatedBus):
    """The same bus in counted time, so a run is quick and repeats exactly.

    It is also the driver's link and clock. A reply takes `reply_s` to arrive.
    """

    running = True

    def __init__(self, link, *args, reply_s=0.002, **keys):
        super().__init__(link, *args, **keys)
        self.queues, self.byte_s = link != "pty", 10 / 115200 * (link == "pty")
        self._now_s, self._reply_s, self._sent_s = 0.0, reply_s, -1.0

    def source_and_clock(self, **keys):
        class Module(ModbusModule):
            def _link(_):
                return self

        return Module(driver="modbus", host="::1", rtu_over_tcp=self.link != "tcp", **keys), self

    def now(self):
        return self._now_s

    def wait(self, seconds):
        self._now_s += max(seconds, 1e-5)
        return True

    def send(self, request):
        self._free_s = max(self._free_s, self._now_s + self._reply_s)
        self._answer(request)

    def receive(self, wait_s):
        self.wait(min(wait_s, self._due[0][0] - self._now_s) if self._due else wait_s)
        data = b""
        while self._due and self._due[0][0] <= self._now_s and self._due[0][2] is not None:
            data += heapq.heappop(self._due)[2]
            self._sent_s = self._now_s
        if not data and self._due and self._due[0][0] <= self._now_s:
            heapq.heappop(self._due)
            if self.queues:
                raise HangUpError
        return data

    def close(self):
        pass


def random_faults(seed, share):
    chance = random.Random(seed)
    while True:
        yield chance.choice(FAULTS) if chance.random() < share else None


@dataclass
class Outcome:
    polls: int = 0
    wrong: list = field(default_factory=list)
    """Values of another register, or more than 2 s old."""
    blind_s: dict = field(default_factory=dict)
    """For each read, by its position: the longest time without its values."""
    unknown: int = 0


def watch(bus, reads, polls, **keys):
    """Poll the bus through the real driver, and check every value."""
    source, clock = bus.source_and_clock(reads=reads, **keys)
    outcome = Outcome(blind_s=dict.fromkeys(range(len(reads)), 0.0))
    registers = [
        (position, key(read.unit, read.address + i))
        for position, read in enumerate(source.reads)
        for i in range(read.count)
    ]
    seen_s = dict.fromkeys(outcome.blind_s, 0.0)
    items = keep_streaming(source, clock)
    for item in items:
        values = item.samples[:, 0] if isinstance(item, Block) else [np.nan] * len(registers)
        for (position, expected), value in zip(registers, values, strict=True):
            blind_s = clock.now() - seen_s[position]
            outcome.blind_s[position] = max(outcome.blind_s[position], blind_s)
            if np.isnan(value):
                outcome.unknown += 1
                continue
            seen_s[position] = clock.now()
            if value // 100 != expected or (bus.tenths() - value) % 100 > 20:
                outcome.wrong.append((position, value, bus.tenths()))
        outcome.polls += 1
        if outcome.polls >= polls:
            break
    items.close()
    return outcome
