"""Many stations in one thread, each on a connection of its own, that repeat one station's traffic.

They say what a station says, at its times: events or batches, statuses and pings. They replay
nothing, so the hub must keep everything the first time.
"""

import heapq
import json
import random
import selectors
import socket
import struct
import time
from itertools import count

from monitor.events import rfc3339
from monitor.station.delivery.pulse import Pulse
from monitor.transport.protocol import (
    METERED_HEARTBEAT_S,
    batch_message,
    event_id,
    site_topic,
    subtopic,
    sync_topic,
)

_PING_S = 15


def packet(kind, body):
    length, size = b"", len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([kind]) + length + bytes([size]) + body


def text(words):
    return struct.pack("!H", len(words.encode())) + words.encode()


def restamped(packed, time_s):
    """The same batch at another time."""
    return packed[:1] + round(time_s * 1000).to_bytes(6) + packed[7:]


class Station:
    def __init__(self, port, site, metered, chance):
        self.site, self.seq, self.pulse = site, 0, Pulse(metered)
        self.journal, self.heard_s = f"{chance.getrandbits(64):016x}", time.monotonic()
        self._metered = metered
        self.standing = {}
        self.link = socket.create_connection(("127.0.0.1", port))
        self.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        greeting = packet(0x10, text("MQTT") + b"\x04\x02\x00\x00" + text(site))
        self.link.sendall(
            greeting + packet(0x82, b"\0\1" + text(sync_topic(site, "receipt")) + b"\0")
        )

    def send(self, content):
        """A batch, or an event of any site and time."""
        self.seq += 1
        identity, now_s = event_id(self.journal, self.seq), time.monotonic()
        self.pulse.sent(now_s)
        if isinstance(content, bytes):
            message = batch_message(identity, restamped(content, time.time()))
            qos = self.pulse.wants_answer(now_s) or len(content) > 1000
            self._publish(sync_topic(self.site, "replay"), message, qos)
            return
        own = {"site": self.site, "time": rfc3339(time.time()), "seq": self.seq, "id": identity}
        message = json.dumps(content.payload() | own).encode()
        self._publish(site_topic(self.site, subtopic(content)), message, 1)
        if content.type == "alarm":
            self.standing = {content.asset: [content.code]} if content.active else {}
            self.pulse.hurry(now_s)

    def beat(self, now_s):
        if now_s >= self.pulse.due_s:
            self.pulse.stated(now_s)
            status = {"site": self.site, "state": "online", "time": rfc3339(time.time())}
            status |= {"journal": self.journal, "sent": self.seq, "first_seq": 1}
            status["standing"] = {"as_of_seq": self.seq, "alarms": self.standing}
            status |= {"heartbeat_s": METERED_HEARTBEAT_S} if self._metered else {}
            self._publish(site_topic(self.site, "status"), json.dumps(status).encode(), 0)
        elif now_s - self.heard_s >= _PING_S:
            self.heard_s = now_s
            self.link.sendall(packet(0xC0, b""))

    def _publish(self, topic, payload, qos):
        number = struct.pack("!H", self.seq % 65_535 + 1) if qos else b""
        self.link.sendall(packet(0x30 | qos << 1, text(topic) + number + payload))


class Fleet:
    """`traffic` is the time and the content of each message in a loop of `loop_s`. Each station
    begins at its own place in it."""

    def __init__(self, port, size, metered, opening, traffic, loop_s):
        self._chance, self._selector = random.Random(1), selectors.DefaultSelector()
        self._traffic, self._loop_s, self._order = traffic, loop_s, count()
        self._due, self.stations = [], []
        for n in range(size):
            station = Station(port, f"site{n}", metered, self._chance)
            self._selector.register(station.link, selectors.EVENT_READ, station)
            station.beat(time.monotonic())
            for event in opening:
                station.send(event)
            self.stations.append(station)
        now_s = time.monotonic()
        for station in self.stations:
            place_s = self._chance.uniform(0, loop_s)
            index = sum(at_s <= place_s for at_s, _ in traffic)
            self._plan(station, now_s - place_s, index)
            # Stations do not start together, so their statuses are not in step.
            station.pulse.hurry(now_s, self._chance.uniform(0, station.pulse.longest_s))
            self._push(now_s + self._chance.random(), station, None, None)

    def step(self):
        """Send what is due, and take what has come."""
        now_s = time.monotonic()
        while self._due[0][0] <= now_s:
            _, _, station, origin_s, index = heapq.heappop(self._due)
            if index is None:
                station.beat(now_s)
                self._push(now_s + 1, station, None, None)
            else:
                station.send(self._traffic[index % len(self._traffic)][1])
                self._plan(station, origin_s, index + 1)
        for key, _ in self._selector.select(0):
            assert key.fileobj.recv(2**16), "the broker closed a connection"
            key.data.heard_s = now_s

    def close(self):
        for station in self.stations:
            station.link.close()
        self._selector.close()

    def _plan(self, station, origin_s, index):
        loops, place = divmod(index, len(self._traffic))
        self._push(
            origin_s + loops * self._loop_s + self._traffic[place][0], station, origin_s, index
        )

    def _push(self, at_s, *rest):
        heapq.heappush(self._due, (at_s, next(self._order), *rest))
