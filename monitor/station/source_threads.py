"""Reads each source on its own thread, into one bounded queue for the pipeline."""

import logging
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

from drivers.errors import InputError
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock, Source

log = logging.getLogger(__name__)

MOST_BYTES = 48 * 2**20
LONGEST_WAIT_S = 30.0
_CLOSING_S = 3.0


@dataclass(frozen=True, slots=True)
class Arrival:
    """A block, or the reason why a source has stopped giving them."""

    source: str
    content: Block | str
    at_s: float


class SourceThreads:
    """When the pipeline cannot keep up, the oldest blocks are dropped and leave a marked gap."""

    def __init__(self, sources: Mapping[str, Source], clock: Clock) -> None:
        self.dropped_blocks = 0
        self._clock = clock
        self._queue: deque[Arrival] = deque()
        self._bytes = 0
        self._gapped: set[str] = set()
        self._changed = threading.Condition()
        self._readers = [
            threading.Thread(target=self._read, args=item, name=f"source {item[0]}", daemon=True)
            for item in sources.items()
        ]

    def start(self) -> None:
        for reader in self._readers:
            reader.start()

    def close(self) -> None:
        """Stop the clock, and wait for the devices to be released."""
        self._clock.stop()
        deadline_s = self._clock.now() + _CLOSING_S
        for reader in self._readers:
            reader.join(max(0.0, deadline_s - self._clock.now()))

    def get(self, timeout_s: float) -> Arrival | None:
        """The oldest arrival, or None where none comes in time."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._queue, timeout_s):
                return None
            arrival = self._pop()
            if isinstance(arrival.content, Block) and arrival.source in self._gapped:
                self._gapped.remove(arrival.source)
                return replace(arrival, content=replace(arrival.content, gap=True))
            return arrival

    def put(self, source: str, content: Block | str) -> None:
        now_s = self._clock.now()
        with self._changed:
            while self._queue and (
                self._bytes > MOST_BYTES or now_s - self._queue[0].at_s > LONGEST_WAIT_S
            ):
                self._gapped.add(self._pop().source)
                self.dropped_blocks += 1
            self._queue.append(Arrival(source, content, now_s))
            self._bytes += _size(content)
            self._changed.notify()

    def _pop(self) -> Arrival:
        arrival = self._queue.popleft()
        self._bytes -= _size(arrival.content)
        return arrival

    def _read(self, name: str, source: Source) -> None:
        logged = ""
        while self._clock.running:
            try:
                for item in keep_streaming(source, self._clock):
                    trouble = "" if isinstance(item, Block) else str(item)
                    if trouble != logged:
                        log.warning("source %s: %s", name, trouble or "delivering again")
                        logged = trouble
                    self.put(name, item if isinstance(item, Block) else trouble)
                self.put(name, "the recording has ended")
                return
            except InputError as error:
                log.error("source %s: %s", name, error)
                self.put(name, str(error))
                return
            except Exception as error:
                if repr(error) != logged:
                    log.exception("source %s: the driver failed", name)
                logged = repr(error)
                self.put(name, logged)
                self._clock.wait(5.0)


def _size(content: Block | str) -> int:
    return content.samples.nbytes if isinstance(content, Block) else 0
