"""One request at a time on a link: the silence before it, and the wait for its reply."""

import math
from collections import defaultdict, deque

from drivers.modbus.frames import Reply, RtuFrames, TcpFrames, form_of
from drivers.modbus.links import HangUpError, SerialLink, TcpLink
from drivers.modbus.read import Read
from drivers.source import Clock

# Gateways usually wait for a dead unit for about a second, and serve nobody meanwhile.
_GATEWAY_BUSY_S = 1.4
# A USB adapter hands bytes over in bursts 16 ms apart.
_BURST_S = 0.02
_FRAME_BYTES = 13
_OVERDUE_S = 0.12
_FEWEST_DELAYS = 8


class UnansweredError(Exception):
    """No usable reply came. It may yet come."""

    def __init__(self, cause: str, *, silent: bool) -> None:
        super().__init__(cause)
        self.silent = silent
        """The whole time-out was spent."""


class Bus:
    def __init__(
        self,
        link: SerialLink | TcpLink,
        frames: RtuFrames | TcpFrames,
        clock: Clock,
        timeout_s: float,
        silence_s: float,
    ) -> None:
        self.clock, self.timeout_s, self.queues = clock, timeout_s, link.queues
        self.heard_units: set[int] = set()
        """Units that sent values when they were not being asked."""
        self.pause_s = math.inf
        """How long the line had been quiet before the latest request."""
        self.hurried = False
        """The latest request had to wait for its silence, so it had no more than that."""
        self.resent = False
        """The latest request may have reached its unit twice."""
        self._link, self._frames, self._silence_s = link, frames, silence_s
        self._heard_s = -math.inf
        self._unanswered: tuple[int, float] | None = None
        self._held_s: dict[int, float] = {}
        """For a silent unit: how long the gateway last took, at most, to serve another."""
        self._delays_s: deque[float] = deque([0.0], maxlen=16)
        self._units_delays_s: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=256))
        self._replies_on_connection = 0

    @property
    def reply_s(self) -> float:
        """A time within which a reply that is on its way will have come."""
        # One long delay is a stall, and says nothing of the next reply.
        usual_s = sorted(self._delays_s)[-2 if len(self._delays_s) > 3 else -1]
        return min(2 * usual_s + _BURST_S, self.timeout_s)

    def overdue_s(self, unit: int) -> float:
        """When to give up a first request: a unit that has always been quick has missed it."""
        delays_s = self._units_delays_s[unit]
        if len(delays_s) < _FEWEST_DELAYS:
            return self.timeout_s
        return min(self.timeout_s, _OVERDUE_S + 2 * max(delays_s))

    def ask(self, read: Read, silence_s: float, patience_s: float) -> Reply:
        """The first reply that could be this read's. Raises `UnansweredError`."""
        self.resent = False
        for _ in range(3):
            silence_s = max(silence_s, self._silence_s)
            self.hurried = self.clock.now() <= self._heard_s + silence_s + 0.002
            self.drain(silence_s)
            self.pause_s = self.clock.now() - self._heard_s
            try:
                self._link.send(self._frames.request(read))
                return self._await(read, patience_s)
            except HangUpError:
                # A device that closes after each reply has not taken the request.
                self.resent |= self._replies_on_connection != 1
                self._replies_on_connection = 0
        raise UnansweredError("the connection is closed with no answer", silent=False)

    def drain(self, quiet_s: float) -> list[Reply]:
        """Listen until the line has been quiet for this long, and return what came."""
        replies: list[Reply] = []
        until_s = self.clock.now() + quiet_s + self.timeout_s
        try:
            while (now_s := self.clock.now()) < until_s:
                if (more := self._listen(min(self._heard_s + quiet_s, until_s) - now_s)) is None:
                    break
                replies += more
        except HangUpError:
            self._replies_on_connection = 0
            self.clock.wait(self._heard_s + quiet_s - self.clock.now())
        self.heard_units.update(reply.unit for reply in replies if reply.exception is None)
        return replies

    def _await(self, read: Read, patience_s: float) -> Reply:
        form, sent_s = form_of(read), self.clock.now()
        until_s = sent_s + patience_s + (form.size + _FRAME_BYTES) * self._link.byte_s
        behind = self._unanswered if self.queues else None
        if behind and behind[0] != read.unit:
            busy_s = min(_GATEWAY_BUSY_S, self._held_s.pop(behind[0], math.inf) + patience_s)
            until_s = max(until_s, behind[1] + busy_s)
        while self.clock.running:
            garbled = isinstance(self._frames, RtuFrames) and (
                len(self._frames.unread) >= max(form.size + 5, 9)
            )
            end_s = min(until_s, self._heard_s + self.reply_s) if garbled else until_s
            replies = self._listen(min(end_s - self.clock.now(), 0.2))
            for reply in reversed(replies or ()):
                if self._answers(reply, read):
                    if not self._unanswered and reply.exception is None:
                        self._delays_s.append(self.clock.now() - sent_s)
                        self._units_delays_s[read.unit].append(self._delays_s[-1])
                    if behind and behind[0] != read.unit:
                        self._held_s[behind[0]] = self.clock.now() - behind[1]
                    self._held_s.pop(read.unit, None)
                    self._unanswered = None
                    return reply
                if reply.exception is None:
                    self.heard_units.add(reply.unit)
            if self.clock.now() >= (end_s if replies is None else until_s):
                break
        silent = self.clock.now() >= until_s
        if silent:
            self._unanswered = (read.unit, sent_s)
        if len(self._frames.unread) > 1:
            raise UnansweredError("damaged answer: check baud, parity and wiring", silent=silent)
        raise UnansweredError("no answer", silent=silent)

    def _answers(self, reply: Reply, read: Read) -> bool:
        if reply.number is None:
            return reply.fits(form_of(read))
        # 0 and 255 address the device itself, which may answer under another number.
        unit = reply.unit if read.unit in (0, 255) else read.unit
        return reply.number == self._frames.number and reply.fits(form_of(read)._replace(unit=unit))

    def _listen(self, wait_s: float) -> list[Reply] | None:
        """None where not a byte came."""
        if not (data := self._link.receive(wait_s)):
            return None
        self._heard_s = self.clock.now()
        replies = self._frames.feed(data)
        self._replies_on_connection += len(replies)
        return replies
