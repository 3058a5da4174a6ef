"""Keeps the latest samples of one channel, while somebody reads a meter or throws a point."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from drivers.errors import DeviceError, InputError
from drivers.source import Block, Clock, Recording, Samples, Source
from monitor.cli.device_errors import silent_device, worded_device_error
from monitor.presentation.wording import Wording

_KEPT_S = 120.0
_SILENT_AFTER_S = 15.0


class Channel:
    """A live device is read all the time. A recording is read only as far as `wait` asks."""

    def __init__(self, source: Source, row: int, rate_hz: float, w: Wording) -> None:
        self._source, self._row, self._rate_hz, self._words = source, row, rate_hz, w
        self._parts: deque[Samples] = deque()
        self._kept = self._heard = 0
        self._news = threading.Condition()
        self._failure: Exception | None = None
        self._blocks: Iterator[Block] | None = None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Raises `DeviceError` at once for a device that gives nothing."""
        if isinstance(self._source, Recording):
            most = max(1, round(self._rate_hz / 4))
            self._blocks = (p for b in self._source.blocks() for p in b.split(most, self._rate_hz))
            yield
            return
        clock = Clock()
        thread = threading.Thread(target=self._listen, args=(clock,), daemon=True)
        thread.start()
        try:
            self.wait(0)
            yield
        finally:
            clock.stop()
            thread.join()

    def wait(self, seconds: float) -> bool:
        """For this much more signal. False where a recording has ended first."""
        wanted = self._heard + max(1, round(seconds * self._rate_hz))
        if self._blocks is not None:
            while self._heard < wanted and (block := next(self._blocks, None)):
                self._add(block)
            return self._heard >= wanted
        with self._news:
            self._news.wait_for(
                lambda: self._failure or self._heard >= wanted, seconds + _SILENT_AFTER_S
            )
            if self._failure or self._heard < wanted:
                raise self._failure or silent_device(self._words)
        return True

    def latest(self, seconds: float = _KEPT_S) -> tuple[Samples, Samples]:
        """The samples, and 1 for each that was clipped."""
        with self._news:
            both = np.concatenate([np.empty((2, 0)), *self._parts], axis=1)
        samples, clipped = both[:, -max(1, round(seconds * self._rate_hz)) :]
        return samples, clipped

    def _listen(self, clock: Clock) -> None:
        try:
            for block in self._source.stream(clock):
                self._add(block)
        except (DeviceError, InputError) as error:
            with self._news:
                self._failure = worded_device_error(DeviceError(error), self._words)
                self._news.notify()

    def _add(self, block: Block) -> None:
        samples = block.samples[self._row]
        clipped = np.zeros(len(samples)) if block.clipped is None else block.clipped[self._row]
        with self._news:
            self._parts.append(np.array([samples, clipped], dtype=float))
            self._kept += len(samples)
            self._heard += len(samples)
            while self._kept - self._parts[0].shape[1] >= _KEPT_S * self._rate_hz:
                self._kept -= self._parts.popleft().shape[1]
            self._news.notify()
