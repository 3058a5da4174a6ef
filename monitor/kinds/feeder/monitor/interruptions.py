"""Times a feeder's interruptions, and the changeovers of its panel."""

import math
from collections import deque
from dataclasses import dataclass

from drivers.source import Samples
from monitor.kinds.feeder.monitor.meter import SLICES, Meter
from monitor.station.outlet import Tick

_BEFORE, _MOST = 10, 110
"""Slices of a curve: before its interruption, and in all."""


@dataclass(slots=True)
class Interruption:
    start_s: float
    curve: list[tuple[float, float]]
    """Times and the lowest phase's voltages."""
    duration_s: float = math.nan


def slice_starts_s(tick: Tick) -> list[float]:
    return [tick.end_s - tick.length_s * (1 - n / SLICES) for n in range(SLICES)]


class Interruptions:
    def __init__(self) -> None:
        self.open: Interruption | None = None
        self._before: deque[tuple[float, float]] = deque(maxlen=_BEFORE)
        self._was_live = False

    def step(self, tick: Tick, meter: Meter) -> list[Interruption]:
        """Those that have ended in this tick."""
        ended = []
        lowest_v = meter.volts.min(axis=0).tolist() if meter.phases else None
        for n, (time_s, live) in enumerate(zip(slice_starts_s(tick), meter.live, strict=True)):
            if live == 0 and self._was_live and not self.open:
                self.open = Interruption(time_s, list(self._before))
            if lowest_v:
                self._before.append((time_s, lowest_v[n]))
                if self.open and (live == 1 or len(self.open.curve) < _MOST):
                    self.open.curve.append(self._before[-1])
            if live == 1 and self.open:
                self.open.duration_s = time_s - self.open.start_s
                ended.append(self.open)
                self.open = None
            self._was_live = live == 1
        return ended


class Changeover:
    """The time for which the load has no feeder, although one is live."""

    def __init__(self) -> None:
        self.since_s: float | None = None
        self._carrier: int | None = None

    def step(self, tick: Tick, live: Samples, on_load: Samples) -> list[tuple[float, int]]:
        """The changeovers that end, each with its new feeder. Both arrays have a row a feeder."""
        ended = []
        for time_s, alive, fed in zip(
            slice_starts_s(tick), live.T, (live * on_load).T, strict=True
        ):
            if (fed == 1).any():
                carrier = int((fed == 1).argmax())
                if self.since_s is not None and self._carrier not in (None, carrier):
                    ended.append((time_s - self.since_s, carrier))
                self.since_s, self._carrier = None, carrier
            elif math.isnan(fed.sum()) or not alive.any():
                self.since_s = None
            elif self.since_s is None:
                self.since_s = time_s
        return ended
