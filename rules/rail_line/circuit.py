"""A whole track circuit: source, feed end, rails, receiver end, receiver."""

import math
from dataclasses import dataclass

import numpy as np

from rules.rail_line.two_port import Phasors, Reals, TwoPort, line, series

SHUNT_OHM = 0.06
"""The worst shunt that a train may make."""
SURFACE_LEAKAGE = 1.8
EARTH_PATH = 1.7
"""Assumed."""
_NEAREST_BREAK_KM = 1e-6
"""A break at the very end has no ballast to pass through, and no finite impedance."""


@dataclass(frozen=True, slots=True)
class Solution:
    """Phasors for one volt at the source. The circuit is linear: multiply by the real voltage."""

    receiver_v: Phasors
    source_a: Phasors
    feed_v: Phasors
    """Across the rails at the feed end."""
    feed_a: Phasors
    """Into the rails at the feed end."""
    rail_a: Phasors
    """In the rails just ahead of the shunt, under a locomotive's coils; or at the receiver end."""


@dataclass(frozen=True, slots=True)
class RailCircuit:
    """Both ends are given in the direction of the signal. Positions count from the feed end."""

    length_km: float
    rail_ohm_per_km: complex
    feed_end: TwoPort
    receiver_end: TwoPort
    receiver_ohm: complex
    earth_path: float = EARTH_PATH
    surface_leakage: float = SURFACE_LEAKAGE

    def solve(
        self,
        ballast_ohm_km: Reals,
        *,
        shunt_km: Reals | None = None,
        shunt_ohm: Reals = SHUNT_OHM,
        break_km: Reals | None = None,
        break_ohm: Reals = math.inf,
    ) -> Solution:
        """Solve the circuit: clear, with a shunt, with one rail broken, or with both.

        Arrays broadcast. A shunt before 0 or past `length_km` is a train near a jointless
        circuit, which loads that end through the rails between. An infinite `shunt_ohm` is no
        shunt. `break_ohm` is what still joins the broken ends: a failing bond, or 0 for no break.
        """
        place_km = self.length_km if shunt_km is None else np.clip(shunt_km, 0, self.length_km)
        shunt = TwoPort()
        if shunt_km is not None:
            outside_km = np.abs(shunt_km - place_km)
            shunt = TwoPort(c=1 / (shunt_ohm + self.rail_ohm_per_km * outside_km))
        if break_km is None:
            ahead = self._rails(ballast_ohm_km, place_km)
            behind = self._rails(ballast_ohm_km, self.length_km - place_km)
        else:
            gap_ohm = self.gap_ohm(ballast_ohm_km, break_km, break_ohm)
            first = np.less_equal(break_km, place_km)
            ahead = self._broken(ballast_ohm_km, 0.0, place_km, break_km, gap_ohm * first)
            behind = self._broken(
                ballast_ohm_km, place_km, self.length_km, break_km, gap_ohm * ~first
            )
        # Work back from one volt at the receiver, then scale to one volt at the source.
        far_v, far_a = self.receiver_end.input_for(1.0, 1 / self.receiver_ohm)
        rail_v, rail_a = (shunt @ behind).input_for(far_v, far_a)
        feed_v, feed_a = ahead.input_for(rail_v, rail_a)
        source_v, source_a = self.feed_end.input_for(feed_v, feed_a)
        return Solution(*(value / source_v for value in (1.0, source_a, feed_v, feed_a, rail_a)))

    def _rails(self, ballast_ohm_km: Reals, length_km: Reals) -> TwoPort:
        return line(self.rail_ohm_per_km, ballast_ohm_km, length_km)

    def _broken(
        self, ballast_ohm_km: Reals, from_km: Reals, to_km: Reals, at_km: Reals, gap_ohm: Phasors
    ) -> TwoPort:
        at_km = np.clip(at_km, from_km, to_km)
        before = self._rails(ballast_ohm_km, at_km - from_km)
        return before @ series(gap_ohm) @ self._rails(ballast_ohm_km, to_km - at_km)

    def gap_ohm(self, ballast_ohm_km: Reals, break_km: Reals, break_ohm: Reals) -> Phasors:
        """The way round a break through the earth, in parallel with what still joins the ends."""
        spread = math.sqrt(1 + 2 * self.surface_leakage)
        gamma = np.sqrt(self.rail_ohm_per_km / ballast_ohm_km + 0j)
        earth_gamma = self.earth_path * gamma / spread
        coths = sum(
            1 / np.tanh(earth_gamma * np.maximum(side_km, _NEAREST_BREAK_KM))
            for side_km in (break_km, self.length_km - break_km)
        )
        earth_ohm = self.earth_path * gamma * ballast_ohm_km * spread * coths
        gap_ohm: Phasors = 1 / (1 / earth_ohm + 1 / np.maximum(break_ohm, 1e-12))
        return gap_ohm
