"""Shares the waveform meters of several sources between two cores."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from monitor.station.source_watch import SourceWatch

# With fewer, most of the work holds Python's lock, and a second thread only gets in the way.
_LEAST_SAMPLES_A_SECOND = 300_000


class SecondCore:
    """A source's meters touch nothing outside it, so the results are those of a single thread."""

    def __init__(self, sources: Sequence[SourceWatch]) -> None:
        shares: tuple[list[SourceWatch], list[SourceWatch]] = [], []
        for source in sorted(sources, key=lambda source: -source.waveform_load):
            if source.waveform_load:
                min(shares, key=_load).append(source)
        self._own, self._lent = sorted(shares, key=_load, reverse=True)
        if _load(self._lent) < _LEAST_SAMPLES_A_SECOND or _cores() < 2:
            self._own, self._lent = self._own + self._lent, []
        self._thread = ThreadPoolExecutor(1, "waveforms")

    def measure(self) -> None:
        """Run every source's meters on its latest frame, and wait for all of them."""
        lent = [self._thread.submit(source.measure_waveforms) for source in self._lent]
        for source in self._own:
            source.measure_waveforms()
        for work in lent:
            work.result()


def _load(sources: Sequence[SourceWatch]) -> float:
    return sum(source.waveform_load for source in sources)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
