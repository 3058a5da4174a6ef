"""Where the trains and the faults are over a stretch of time, and what they put on the rails."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples
from monitor.kinds.track_circuit.simulation.faults import EFFECTS, Fault, conditions
from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout, Track
from monitor.kinds.track_circuit.simulation.network import Network, Rails
from monitor.simulation.trains import Train
from rules.rail_line.two_port import Reals

Flags = NDArray[np.bool_]

_RUST_PATCH_KM = 0.0031
"""A wheel's contact on rust varies as it rolls, over about this distance."""
_NEXT_SECTION_KM = 0.4
"""So much of unmonitored track counts as the section next to a circuit."""


class Scene:
    def __init__(
        self, layout: Layout, trains: Sequence[Train], faults: Sequence[Fault], time_s: Samples
    ) -> None:
        self._layout, self._faults, self.time_s = layout, faults, time_s
        self._trains = [(t, t.exists(time_s), *t.span_km(time_s)) for t in trains]
        self.now = {circuit.id: self.conditions(circuit) for circuit in layout.circuits}

    def conditions(self, circuit: Circuit, branch: str | None = None) -> dict[str, Reals]:
        """With a branch named, the faults of the other branches are left out."""
        faults = [f for f in self._faults_on(circuit) if not branch or f.branch in (None, branch)]
        now = conditions(self.time_s, _usual(circuit), faults)
        swing = circuit.supply_swing * np.sin(2 * np.pi * self.time_s / 97)
        return now | {"supply": now["supply"] * (1 + swing)}

    def network(self) -> Network:
        layout = self._layout
        rails = {track: self._under_trains(track) for track in layout.tracks}
        joints_ohm: dict[str, Reals] = {}
        for circuit in layout.circuits:
            # A fault that comes and goes in one place is one lump.
            places = defaultdict(list)
            for fault in self._faults_on(circuit):
                if {"short_ohm", "bond_ohm", "joint_ohm"} & EFFECTS.get(fault.kind, {}).keys():
                    places[fault.branch, fault.place].append(fault)
            for (branch, place), faults in places.items():
                now = conditions(self.time_s, _usual(circuit), faults)
                track, km = layout.spot(circuit, branch, place)
                if np.ndim(now["short_ohm"]):
                    rails[track].shunts.append((km, 1 / now["short_ohm"]))
                if np.ndim(now["bond_ohm"]):
                    rails[track].breaks.append((km, now["bond_ohm"]))
                if np.ndim(now["joint_ohm"]):
                    far = circuit.receivers[branch or next(iter(circuit.receivers))]
                    joints_ohm[circuit.feed if place < 0.5 else far] = now["joint_ohm"]
        return Network(layout, rails, joints_ohm, len(self.time_s))

    def occupied(self, circuit: str) -> Flags:
        """A train is on the circuit."""
        return self._covered(self._layout.own_tracks(circuit))

    def beside(self, circuit: str) -> Flags:
        """A train is on a section next to the circuit."""
        km, found = self._layout.nodes_km, self._covered([])
        for side, tracks in enumerate(self._layout.beyond(circuit)):
            for track in tracks:
                if track.circuit is not None:
                    found |= self.occupied(track.circuit)
                else:
                    edge_km = km[track.left if side else track.right]
                    near_km = edge_km - _NEXT_SECTION_KM, edge_km + _NEXT_SECTION_KM
                    found |= self._covered([track], near_km)
        return found

    def coding(self, circuit: str) -> Flags:
        """The head of a train that gets a cab code is on the circuit."""
        km, found = self._layout.nodes_km, self._covered([])
        for train, exists, low_km, high_km in self._trains:
            head_km = high_km if train.speed_kmh > 0 else low_km
            for track in self._layout.own_tracks(circuit):
                if _takes(train, track) and not train.shunting:
                    found |= exists & (head_km >= km[track.left]) & (head_km <= km[track.right])
        return found

    def _faults_on(self, circuit: Circuit) -> list[Fault]:
        parts = (None, circuit.id, circuit.generator, circuit.cable)
        return [fault for fault in self._faults if fault.on in parts]

    def _covered(
        self, tracks: Iterable[Track], within_km: tuple[float, float] = (-np.inf, np.inf)
    ) -> Flags:
        km, found = self._layout.nodes_km, np.zeros(len(self.time_s), dtype=bool)
        for track in tracks:
            left_km, right_km = (
                max(km[track.left], within_km[0]),
                min(km[track.right], within_km[1]),
            )
            for train, exists, low_km, high_km in self._trains:
                if _takes(train, track):
                    found |= exists & (high_km >= left_km) & (low_km <= right_km)
        return found

    def _under_trains(self, track: Track) -> Rails:
        """A train's outer axles on the track shunt where they are, and the rest halfway between."""
        if track.circuit is None:
            own = {"ballast_ohm_km": self._layout.outer_ballast_ohm_km}
            now = conditions(self.time_s, own, [])
        else:
            now = self.now[track.circuit]
        rails = Rails(now["ballast_ohm_km"])
        left_km, right_km = (self._layout.nodes_km[node] for node in (track.left, track.right))
        for train, exists, low_km, _ in self._trains:
            if not _takes(train, track):
                continue
            axles_km = train.axles_km()
            first, past = (np.searchsorted(axles_km, km - low_km) for km in (left_km, right_km))
            count = (past - first) * exists
            if not count.any():
                continue
            first_km, last_km = (
                np.where(count > 0, low_km + axles_km.take(n, mode="clip"), left_km)
                for n in (first, past - 1)
            )
            film = 0.6 + 0.4 * np.sin(first_km / _RUST_PATCH_KM)
            siemens = 1 / (train.shunt_ohm + now["film_ohm"] * film)
            rails.shunts.append((first_km, siemens * (count > 0)))
            if count.max() > 1:
                rails.shunts.append((last_km, siemens * (count > 1)))
                rails.shunts.append(((first_km + last_km) / 2, siemens * np.maximum(count - 2, 0)))
        return rails


def _usual(circuit: Circuit) -> dict[str, float]:
    return {name: getattr(circuit, name) for name in ("clear_v", "ballast_ohm_km", "traction_a")}


def _takes(train: Train, track: Track) -> bool:
    return not train.route or (track.left in train.route and track.right in train.route)
