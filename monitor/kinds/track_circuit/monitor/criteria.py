"""Turns a circuit's measured levels into the criteria k1-k9."""

import math
from collections.abc import Collection, Iterable, Mapping
from enum import IntFlag
from functools import partial, reduce
from operator import or_
from typing import Any

from monitor.kinds.track_circuit.monitor.zones import ZoneTracker
from monitor.station.asset_monitor import Signal
from rules.fault_functions import FAULT_FUNCTIONS, HEALTHY_ROWS, UNEXPLAINED
from rules.track_criteria import (
    Check,
    Criteria,
    Occupancy,
    Relay,
    Scale,
    scale_of,
)

_OCCUPANCY = {True: Occupancy.OCCUPIED, False: Occupancy.FREE, None: Occupancy.UNKNOWN}
_CONTACT = {True: Relay.UP, False: Relay.DOWN, None: Relay.UNKNOWN}


class CriteriaReader:
    """Holds the hysteresis of every measured input."""

    def __init__(
        self,
        measured: Collection[str],
        limits: Mapping[str, float],
        signals: Mapping[str, Signal],
        active: Collection[str],
    ) -> None:
        """`active` is the live set of the circuit's alarms."""
        self._inputs = {
            name: _Input(
                name, _without_empty_zones(scale_of(name, limits)), signals.get(name), active
            )
            for name in measured
        }
        self._occupancy = signals.get("occupancy")
        self._by_contact = "relay" not in measured and "relay_contact" in signals
        self._contact = Relay.UNKNOWN
        self.code_low = False
        """k6 as it would be under a train."""

    def read(
        self, levels: Mapping[str, float | None], contact: bool | None, tick_s: float
    ) -> Criteria:
        """Take one tick's levels, by input. k6 is as it would be under a train."""
        states: dict[str, Any] = {
            name: wired.state(levels[name], tick_s) for name, wired in self._inputs.items()
        }
        if self._occupancy:
            states["occupancy"] = _OCCUPANCY[self._occupancy.state]
        if self._by_contact:
            states["relay"] = self._contact = _CONTACT[contact]
        self.code_low = states.get("code") in (Check.FAILED, Check.UNKNOWN)
        return Criteria(**states)

    def prompt(self, name: str) -> IntFlag:
        """The receiver's or the relay's zone, without hysteresis."""
        return self._inputs[name].prompt if name in self._inputs else self._contact

    def near_a_limit(self, names: Iterable[str]) -> bool:
        """Whether one of these inputs is so near a limit that noise may take it across."""
        return any(self._inputs[name].tracker.contested for name in names if name in self._inputs)

    def fences(self, name: str) -> tuple[float, float]:
        """The limits on either side of an input. There are none while it is near one."""
        return self._inputs[name].tracker.fences if name in self._inputs else (-math.inf, math.inf)

    def sigma(self, name: str) -> float:
        """The noise of an input. It is 0 where that is not followed."""
        return self._inputs[name].tracker.noise.sigma if name in self._inputs else 0.0


class _Input:
    def __init__(
        self, name: str, scale: Scale, signal: Signal | None, active: Collection[str]
    ) -> None:
        self.tracker = ZoneTracker(scale, partial(_alarmed_side, _guards(name, scale), active))
        self._zones = scale.zones
        self._at_least = [reduce(or_, scale.zones[i:]) for i in range(len(scale.zones))]
        self._unknown = type(scale.zones[0])["UNKNOWN"]
        self.prompt: IntFlag = self._unknown
        self._signal = signal
        self._level: float | None = None
        self._waited_s = 0.0

    def state(self, level: float | None, tick_s: float) -> IntFlag:
        if level is None:
            self.prompt = self._unknown
            return self._unknown
        self._waited_s += tick_s
        signal = self._signal
        # A slow source repeats its value between samples, which would pass for a lack of noise.
        if level != self._level or signal is None or signal.frame.samples.size:
            self.tracker.add(level, self._waited_s)
            self._level, self._waited_s = level, 0.0
        states = self._at_least if signal and signal.clipped else self._zones
        self.prompt = states[self.tracker.raw_index]
        return states[self.tracker.index]


def _without_empty_zones(scale: Scale) -> Scale:
    """A warning limit that stands on its hard limit leaves no zone for the warning."""
    kept = [i for i, edge in enumerate(scale.edges) if i == 0 or edge > scale.edges[i - 1]]
    zones = (*(scale.zones[i] for i in kept), scale.zones[-1])
    return Scale(zones, tuple(scale.edges[i] for i in kept))


def _guards(name: str, scale: Scale) -> list[tuple[int, set[str]]]:
    """For each edge: its worse side, and the alarms that stand for the zone on that side."""
    good = [i for i, zone in enumerate(scale.zones) if any(r[name] == zone for r in HEALTHY_ROWS)]
    guards = []
    for edge in range(len(scale.edges)):
        # The forbidden zone is worse than its neighbours, which lie nearer the clear level.
        side = 1 if edge in good or edge > good[-1] else -1
        zone = scale.zones[edge + (side > 0)]
        codes = {f.code for f in FAULT_FUNCTIONS if f.needs.get(name) == zone}
        guards.append((side, codes | {UNEXPLAINED} if name in ("generator", "filter") else codes))
    return guards


def _alarmed_side(guards: list[tuple[int, set[str]]], active: Collection[str], edge: int) -> int:
    side, codes = guards[edge]
    return 0 if codes.isdisjoint(active) else side
