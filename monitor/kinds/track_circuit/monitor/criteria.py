"""Turns a circuit's measured levels into the criteria k1-k9."""

from collections.abc import Collection, Mapping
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
    Receiver,
    Relay,
    Scale,
    scale_of,
    within,
)

_OCCUPANCY = {True: Occupancy.OCCUPIED, False: Occupancy.FREE, None: Occupancy.UNKNOWN}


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
            name: _Input(name, scale_of(name, limits), signals.get(name), active)
            for name in measured
        }
        self._occupancy = signals.get("occupancy")
        self.code_low = False
        """k6 as it would be under a train."""

    def read(self, levels: Mapping[str, float | None], tick_s: float) -> Criteria:
        """Take one tick's levels, by input."""
        states: dict[str, Any] = {
            name: wired.state(levels[name], tick_s) for name, wired in self._inputs.items()
        }
        if self._occupancy:
            states["occupancy"] = _OCCUPANCY[self._occupancy.state]
        criteria = Criteria(**states)
        self.code_low = criteria.code in (Check.FAILED, Check.UNKNOWN)
        if self.code_low:
            # Codes are fed only towards a train.
            occupied = criteria.occupied()
            if not occupied:
                return criteria._replace(code=Check.UNKNOWN if occupied is None else Check.MET)
        return criteria

    def false_clear_now(self) -> bool:
        """Whether the latest levels show a false clear, without waiting for hysteresis."""
        receiver, relay = self._inputs["receiver"].prompt, self._inputs["relay"].prompt
        return within(receiver, Receiver.NO_SIGNAL) and within(relay, Relay.PICKED)

    def sigma(self, name: str) -> float:
        """The noise of an input."""
        return self._inputs[name].tracker.noise.sigma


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
