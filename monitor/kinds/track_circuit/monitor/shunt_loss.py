"""Finds moments when the receiver's signal comes back under a train."""

import math
from dataclasses import dataclass

from monitor.station.asset_monitor import Signal
from monitor.station.outlet import Tick

_ARMED_S = 1.0
_BACK_S = 0.5
_SHORTEST_S = 0.04
_LONGEST_S = 3.0
"""Longer than this, it is the gap between two trains, unless the occupancy relay stays up."""
_LONGEST_OCCUPIED_S = 20.0
_FASTEST_HZ = 200.0


@dataclass(slots=True)
class Loss:
    duration_s: float = 0.0
    age_s: float = 0.0
    """Since the level first rose above the shunt limit."""
    peak_v: float = 0.0
    lasted: bool = False
    """It was more than a stray sample."""


class ShuntLossDetector:
    """A loss is a rise from a settled shunt well into the forbidden zone, and a fall back."""

    def __init__(self, receiver: Signal, shunt_max_v: float, receiver_min_v: float) -> None:
        self._receiver = receiver
        self._shunt_max_v = shunt_max_v
        self._lost_v = shunt_max_v + (receiver_min_v - shunt_max_v) / 4
        self.reset()

    def reset(self) -> None:
        """Wait for the next settled shunt."""
        self._loss: Loss | None = None
        self._shunted_s = self._unshunted_s = self._run_s = 0.0
        self._occupied_throughout = True

    def step(self, tick: Tick, occupied: bool) -> Loss | None:
        """Take a tick of a pass, and return a loss that ended in it."""
        levels_v, period_s = self._levels(tick)
        self._occupied_throughout = occupied and (self._occupied_throughout or not self._loss)
        ended = None
        for level_v in levels_v:
            if self._loss:
                self._loss.age_s += period_s
            if math.isnan(level_v):
                self._shunted_s = self._run_s = 0.0
                self._loss = None
            elif level_v <= self._shunt_max_v:
                ended = self._shunted(period_s) or ended
            else:
                self._unshunted(level_v, period_s)
        return ended

    def _levels(self, tick: Tick) -> tuple[list[float], float]:
        receiver = self._receiver
        if receiver.measured:
            return [math.nan if receiver.level is None else receiver.level], tick.length_s
        every = math.ceil(receiver.rate_hz / _FASTEST_HZ)
        return receiver.samples[::every].tolist(), every / receiver.rate_hz

    def _shunted(self, period_s: float) -> Loss | None:
        self._shunted_s += period_s
        self._unshunted_s = self._run_s = 0.0
        loss = self._loss
        if loss is None or self._shunted_s < _BACK_S:
            return None
        self._loss, self._shunted_s = None, _ARMED_S
        return loss if loss.lasted else None

    def _unshunted(self, level_v: float, period_s: float) -> None:
        if self._loss is None and self._shunted_s >= _ARMED_S:
            self._loss = Loss()
        self._shunted_s = 0.0
        self._unshunted_s += period_s
        if self._unshunted_s > (_LONGEST_OCCUPIED_S if self._occupied_throughout else _LONGEST_S):
            self._loss = None
        self._run_s = self._run_s + period_s if level_v > self._lost_v else 0.0
        if self._loss and self._run_s:
            self._loss.duration_s += period_s
            self._loss.peak_v = max(self._loss.peak_v, level_v)
            self._loss.lasted |= self._run_s >= min(1.0, max(_SHORTEST_S, 1.5 * period_s))
