"""Gets one read's values, and never those of another request.

An RTU reply names only its unit, function and size. So a reply that is late, or comes twice, looks
like the answer to any later read of the same form. While up to n such replies may be on their way,
a read is asked until n + 1 replies agree, or else 2n + 1 times for their median. Either result is
the read's own, whichever of the replies were not.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence

import numpy as np

from drivers.modbus.bus import Bus, UnansweredError
from drivers.modbus.frames import Form, Reply, form_of
from drivers.modbus.read import Read
from drivers.source import Samples

_LATEST_REPLY_S = 10.0
# A longer queue of old replies comes in one burst, which is drained.
_MOST_STRAYS = 2
_MOST_DAMAGED = 2
_VOTES_KEPT_S = 0.8
_EXCEPTIONS = {
    **{1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"},
    **{6: "device busy", 10: "the gateway has no path", 11: "the gateway gets no answer"},
}
_OF_A_GATEWAY = (10, 11)


class RefusedError(Exception):
    """The unit answered with an exception."""


class Reader:
    def __init__(self, bus: Bus, reads: Sequence[Read]) -> None:
        self.answered = False
        """The latest call had a reply, even if it then missed one."""
        self._bus = bus
        self._alike: dict[Form, set[Read]] = defaultdict(set)
        for read in reads:
            self._alike[form_of(read)].add(read)
        self._strays_s: dict[Form, deque[float]] = defaultdict(lambda: deque(maxlen=_MOST_STRAYS))
        self._recent: dict[Read, deque[bytes]] = defaultdict(lambda: deque(maxlen=16))
        self._last: dict[Read, Reply] = {}
        self._votes: dict[Read, tuple[float, list[Reply]]] = {}
        self._unsettled: set[Form] = set()
        # A reply may be left over from before the link was opened.
        for form, alike in self._alike.items():
            if len(alike) > 1:
                self._expect_stray(form)

    def values(self, read: Read, silences_s: tuple[float, float], patience_s: float) -> Samples:
        """The silences are before the first request, and before each further one.

        Raises `UnansweredError` or `RefusedError`.
        """
        form, now_s = form_of(read), self._bus.clock.now()
        self.answered = False
        since_s, votes = self._votes.get(read, (now_s, []))
        if now_s - since_s > _VOTES_KEPT_S:
            since_s, votes = now_s, []
        self._votes[read] = since_s, votes
        while True:
            reply = self._ask(read, silences_s[self.answered], patience_s)
            self.answered = reply.exception is None
            if reply.number is not None:
                return _decoded(read, reply)
            if reply.exception is not None:
                if self._last.get(read) != reply:
                    self._expect_stray(form)
                self._last[read] = reply
                return _decoded(read, reply)
            if reply not in votes:
                self._mind_double(read, reply)
            votes.append(reply)
            self._recent[read].append(reply.data)
            strays = self._strays(form)
            usual, count = Counter(votes).most_common(1)[0]
            if count > strays or len(votes) > 2 * strays:
                break
        del self._votes[read]
        if count < len(votes):
            self._bus.drain(self._bus.reply_s)
        self._last[read] = usual
        if count > strays:
            return _decoded(read, usual)
        return np.array(np.sort([_decoded(read, vote) for vote in votes], axis=0)[len(votes) // 2])

    def _ask(self, read: Read, silence_s: float, patience_s: float) -> Reply:
        form, damaged = form_of(read), 0
        while True:
            try:
                reply = self._bus.ask(read, silence_s, patience_s)
                break
            except UnansweredError as error:
                self._expect_stray(form)
                self._unsettled.add(form)
                if error.silent or (damaged := damaged + 1) > _MOST_DAMAGED:
                    raise
        if self._bus.resent:
            self._expect_stray(form)
        if reply.number is None and (form in self._unsettled or self._bus.resent):
            self._bus.drain(self._bus.reply_s)
        self._unsettled.discard(form)
        return reply

    def _mind_double(self, read: Read, reply: Reply) -> None:
        """A reply that another read has just had may be that one again, with ours still to come."""
        form = form_of(read)
        if not any(reply.data in self._recent[other] for other in self._alike[form] - {read}):
            return
        # Where it is also this read's last value, it does no harm unless another follows.
        usual = self._last.get(read) == reply
        if not usual or any(more.fits(form) for more in self._bus.drain(self._bus.reply_s)):
            self._expect_stray(form)

    def _expect_stray(self, form: Form) -> None:
        self._strays_s[form].append(self._bus.clock.now())

    def _strays(self, form: Form) -> int:
        times_s = self._strays_s[form]
        if times_s and times_s[0] < self._bus.clock.now() - _LATEST_REPLY_S:
            times_s.popleft()
            # On a bus with no idle time, every reply could have been one request behind.
            self._bus.drain(self._bus.reply_s)
            return len(times_s) + 1
        return len(times_s)


def _decoded(read: Read, reply: Reply) -> Samples:
    if (code := reply.exception) is not None:
        cause = f"exception {code} ({_EXCEPTIONS.get(code, 'see its manual')})"
        raise UnansweredError(cause, silent=True) if code in _OF_A_GATEWAY else RefusedError(cause)
    if read.is_bits:
        bits = np.unpackbits(np.frombuffer(reply.data, np.uint8), bitorder="little")
        return bits[: read.count].astype(np.float64)
    return read.decode(np.frombuffer(reply.data, ">u2").tolist())
