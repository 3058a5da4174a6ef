"""Trains with axles and a route. A position is a function of time alone."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples
from rules.rail_line import SHUNT_OHM

_BRAKING_KMH_PER_S = 2.0
_WAGON_KM = 0.014
_WAGON_AXLES = np.array([0.12, 0.25, 0.75, 0.88])
"""Two bogies, as shares of a wagon's length."""


@dataclass(frozen=True, slots=True)
class Train:
    """Its head reaches `at_km` at `at_s`, stands there for `stands_s`, and goes on.

    A train that stands brakes to its stop, and gathers speed after it at the same rate.
    To reverse or divide a train, end it with `until_s` while it stands, and let others take its
    place with `since_s`.
    """

    at_s: float
    at_km: float = 0.0
    speed_kmh: float = 60.0
    """Negative towards lower kilometres."""
    length_km: float = 0.4
    stands_s: float = 0.0
    shunt_ohm: float = SHUNT_OHM
    """Of each axle, on clean rails."""
    every_s: float = math.inf
    """It comes again this often. Each run starts a quarter of this time before `at_s`."""
    route: tuple[str, ...] = ()
    """The nodes that it runs through. A plain line needs none."""
    since_s: float = -math.inf
    until_s: float = math.inf
    shunting: bool = False
    """A shunting move gets no cab code."""

    def axles_km(self) -> Samples:
        """Each axle's distance from the train's lower end. Its length is between the outer two."""
        wagons = np.arange(max(1, round(self.length_km / _WAGON_KM)))
        places = np.add.outer(wagons, _WAGON_AXLES).ravel() - _WAGON_AXLES[0]
        return np.asarray(places / places[-1] * self.length_km)

    def exists(self, time_s: Samples) -> NDArray[np.bool_]:
        return (time_s >= self.since_s) & (time_s < self.until_s)

    def span_km(self, time_s: Samples) -> tuple[Samples, Samples]:
        """The lower and the higher end of the train."""
        since_s = time_s - self.at_s
        if math.isfinite(self.every_s):
            since_s = (since_s + self.every_s / 4) % self.every_s - self.every_s / 4
        moving_s = since_s - np.clip(since_s, 0, self.stands_s)
        if self.stands_s:
            braking_s = abs(self.speed_kmh) / _BRAKING_KMH_PER_S
            slow_s = np.clip(moving_s, -braking_s, braking_s)
            moving_s = moving_s - slow_s + slow_s * np.abs(slow_s) / (2 * braking_s)
        head_km = self.at_km + self.speed_kmh / 3600 * moving_s
        tail_km = head_km - math.copysign(self.length_km, self.speed_kmh)
        return np.minimum(head_km, tail_km), np.maximum(head_km, tail_km)
