"""The station's rails as one electrical network, solved for each feed at its own frequency.

Signals pass from circuit to circuit where there is no joint, or where one has failed. Equipment
that is tuned to another carrier does not load the rails. Arrays run over the steps of time, and
only the steps at which something has changed are solved.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout, Track
from rules.rail_line import rail_ohm_per_km
from rules.rail_line.two_port import Phasors, Reals, TwoPort, line, series

_REACH_KM = 1.5
"""Track that begins further than this beyond a circuit does not matter to it."""

Receiver = tuple[str, str]
"""A circuit, and one of its branches."""


@dataclass
class Rails:
    """The state of one track."""

    ballast_ohm_km: Reals
    shunts: list[tuple[Reals, Reals]] = field(default_factory=list)
    """Each one's kilometre, and its conductance in siemens."""
    breaks: list[tuple[float, Reals]] = field(default_factory=list)
    """Each one's kilometre, and the resistance that still joins its ends."""

    def quantities(self) -> list[Reals]:
        return [self.ballast_ohm_km, *(x for pair in self.shunts + self.breaks for x in pair)]


@dataclass(frozen=True)
class Network:
    layout: Layout
    rails: Mapping[Track, Rails]
    failed_joints_ohm: Mapping[str, Reals]
    steps: int
    _ports: dict[tuple[Track, float], TwoPort] = field(default_factory=dict)

    @classmethod
    def at_rest(cls, layout: Layout) -> "Network":
        """With no train, no fault and the usual ballast."""
        usual = {circuit.id: circuit.ballast_ohm_km for circuit in layout.circuits}
        outer = layout.outer_ballast_ohm_km
        rails = {
            track: Rails(outer if track.circuit is None else usual[track.circuit])
            for track in layout.tracks
        }
        return cls(layout, rails, {}, 1)

    def solve(self, fed: Circuit) -> tuple[Phasors, dict[Receiver, Phasors]]:
        """For one volt at this circuit's source: the feed current, and each receiver's voltage."""
        onward = self.layout.tracks_at[fed.feed]
        siemens, heard = self._look(fed, fed.feed, fed.id, onward, 0.0)
        source_v, _ = fed.line(1.0).feed_end.input_for(1.0, siemens)
        state = np.cumsum(self._changed) - 1

        def each_step(value: Phasors) -> Phasors:
            value = np.atleast_1d(value / source_v)
            return value if len(value) == 1 else value[state]

        return each_step(siemens), {receiver: each_step(x) for receiver, x in heard.items()}

    @cached_property
    def _changes(self) -> dict[Track, NDArray[np.bool_]]:
        return {track: _changes(own.quantities(), self.steps) for track, own in self.rails.items()}

    @cached_property
    def _changed(self) -> NDArray[np.bool_]:
        joints = _changes([*self.failed_joints_ohm.values()], self.steps)
        return np.asarray(np.logical_or.reduce([joints, *self._changes.values()]))

    def _look(
        self, fed: Circuit, node: str, side: str | None, onward: Sequence[Track], beyond_km: float
    ) -> tuple[Phasors, dict[Receiver, Phasors]]:
        """The admittance at a node, away from the feed, and what one volt there gives receivers.

        `side` is the circuit on whose side of a joint we stand.
        """
        layout, jointed = self.layout, node in self.layout.joints
        siemens, heard = self._equipment(fed, node, side)
        for track in onward:
            if jointed and track.circuit != side:
                if node not in self.failed_joints_ohm:
                    continue
                port = series(_at(self.failed_joints_ohm[node], self._changed))
                load, further = self._look(fed, node, track.circuit, [track], beyond_km)
            elif beyond_km < _REACH_KM:
                port, far = self._port(track, fed.carrier_hz), track.right
                if far == node:
                    port, far = TwoPort(port.d, port.b, port.c, port.a), track.left
                passed_km = abs(layout.nodes_km[far] - layout.nodes_km[node])
                gone_km = beyond_km + passed_km * (track.circuit != fed.id)
                others = [other for other in layout.tracks_at[far] if other != track]
                load, further = self._look(fed, far, track.circuit, others, gone_km)
            else:
                continue
            volts, amperes = port.input_for(1.0, load)
            siemens = siemens + amperes / volts
            heard |= {receiver: x / volts for receiver, x in further.items()}
        return siemens, heard

    def _equipment(
        self, fed: Circuit, node: str, side: str | None
    ) -> tuple[Phasors, dict[Receiver, Phasors]]:
        siemens: Phasors = 0j
        heard: dict[Receiver, Phasors] = {}
        for circuit in self.layout.circuits:
            parted = node in self.layout.joints and circuit.id != side
            if parted or circuit.carrier_hz != fed.carrier_hz:
                continue
            if circuit.feed == node and source(self.layout, circuit) != source(self.layout, fed):
                feed_end = circuit.line(1.0).feed_end
                siemens = siemens + feed_end.a / feed_end.b
            for branch in (name for name, at in circuit.receivers.items() if at == node):
                ends = circuit.line(1.0)
                volts, amperes = ends.receiver_end.input_for(1.0, 1 / ends.receiver_ohm)
                siemens, heard[circuit.id, branch] = siemens + amperes / volts, 1 / volts
        return siemens, heard

    def _port(self, track: Track, carrier_hz: float) -> TwoPort:
        """From left to right, at each step at which the network has changed."""
        if (track, carrier_hz) not in self._ports:
            changes = self._changes[track]
            port = self._chain(track, carrier_hz, changes)
            if changes[1:].any():
                state = (np.cumsum(changes) - 1)[self._changed]
                port = TwoPort(*(np.asarray(x)[state] for x in (port.a, port.b, port.c, port.d)))
            self._ports[track, carrier_hz] = port
        return self._ports[track, carrier_hz]

    def _chain(self, track: Track, carrier_hz: float, steps: NDArray[np.bool_]) -> TwoPort:
        layout, rails = self.layout, self.rails[track]
        owner = None if track.circuit is None else layout.by_id[track.circuit]
        ohm_per_km = rail_ohm_per_km(carrier_hz) * (owner.rail_factor if owner else 1.0)
        ballast = _at(rails.ballast_ohm_km, steps)
        # Each lump is a kilometre, a conductance across the rails and an impedance along them.
        lumps: list[tuple[Phasors, ...]] = [
            (_at(km, steps), _at(siemens, steps), 0.0) for km, siemens in rails.shunts
        ]
        for km, ohm in rails.breaks:
            assert owner
            whole, from_feed_km = (
                owner.line(layout.length_km(owner)),
                km - layout.nodes_km[owner.feed],
            )
            lumps.append((km, 0.0, whole.gap_ohm(ballast, abs(from_feed_km), _at(ohm, steps))))
        table = np.empty((len(lumps), 3, np.count_nonzero(steps)), dtype=complex)
        for row, lump in zip(table, lumps, strict=True):
            row[0], row[1], row[2] = lump
        port, reached_km = TwoPort(), layout.nodes_km[track.left]
        for km, siemens, ohm in np.take_along_axis(table, table[:, :1].real.argsort(0), 0):
            before = line(ohm_per_km, ballast, km.real - reached_km)
            port, reached_km = port @ before @ TwoPort(1 + ohm * siemens, ohm, siemens), km.real
        return port @ line(ohm_per_km, ballast, layout.nodes_km[track.right] - reached_km)


def source(layout: Layout, circuit: Circuit) -> tuple[str, str]:
    """Names what feeds a circuit. One generator may feed both ways from a node with no joint."""
    shared = circuit.generator if circuit.feed not in layout.joints else None
    return shared or circuit.id, circuit.feed


def _at(value: Reals, steps: NDArray[np.bool_]) -> Reals:
    return value[steps] if isinstance(value, np.ndarray) else value


def _changes(quantities: Sequence[Reals], steps: int) -> NDArray[np.bool_]:
    changed: NDArray[np.bool_] = np.arange(steps) == 0
    for values in quantities:
        if isinstance(values, np.ndarray):
            changed[1:] |= values[1:] != values[:-1]
    return changed
