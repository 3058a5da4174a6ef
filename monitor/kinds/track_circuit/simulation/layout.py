"""A simulated station's track plan: nodes at their kilometres, and the circuits between them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from rules.rail_line import RailCircuit, rail_ohm_per_km
from rules.rail_line.two_port import series
from rules.rail_line.typical import equipment


class Track(NamedTuple):
    """Plain rails between two nodes."""

    left: str
    right: str
    circuit: str | None
    """None is unmonitored track."""


class Turnout(NamedTuple):
    """Its node, and the next node on each leg."""

    node: str
    normal: str
    reverse: str


@dataclass(frozen=True, kw_only=True)
class Circuit:
    """Each receiver is adjusted to give `clear_v` on the usual ballast."""

    id: str = ""
    type: Literal["tonal", "phase", "coded"] = "tonal"
    feed: str = "feed"
    receivers: Mapping[str, str] = field(default_factory=lambda: {"": "receiver"})
    """The node of each branch's receiver. A plain circuit has one, with no name."""
    jointed: bool = False
    """Insulated joints part it from the track beyond."""
    carrier_hz: float = 480.0
    modulation_hz: float = 8.0
    polarity: int = 1
    """Phase-sensitive neighbours are fed in opposition, so that a failed joint drops a relay."""
    generator: str | None = None
    cable: str | None = None
    """Circuits that give the same name share a generator, or a cable to their receivers."""
    ballast_ohm_km: float = 10.0
    clear_v: float = 0.8
    rail_factor: float = 1.0
    """The rails' impedance against the table's."""
    leads_ohm: float = 0.0
    """At each end, beyond the typical equipment's."""
    relay_lag_s: float = 0.6
    """Until the relay releases."""
    pick_up_lag_s: float = 0.6
    occupancy_lag_s: float = 1.5
    occupancy_follows_relay: bool = False
    """The occupancy relay picks up when the track relay drops with a train on or next to the
    circuit, and holds until the track relay is up. Otherwise it shows where the axles are."""
    switched_coding: bool = False
    """The cab code is on only ahead of a train's head, and never for a shunting move."""
    traction_a: float = 150.0
    dc_traction: bool = False
    """The harmonics are a substation's multiples of 300 Hz, with no fundamental."""
    highest_harmonic: int = 19
    """Of the traction current. Keep it below half the sample rate."""
    neighbour_hz: float = 580.0
    interferer_offset_hz: float = 2.0
    supply_swing: float = 0.015
    stabling: bool = False

    def line(self, length_km: float) -> RailCircuit:
        """Its rails and end equipment, as if it were plain and jointed."""
        ends, leads = equipment(self.carrier_hz), series(self.leads_ohm)
        rails = rail_ohm_per_km(self.carrier_hz) * self.rail_factor
        return RailCircuit(
            length_km, rails, ends.feed_end @ leads, leads @ ends.receiver_end, ends.receiver_ohm
        )


@dataclass(frozen=True)
class Layout:
    """The tracks must form no loop. A circuit covers those from its feed to its receivers."""

    nodes_km: Mapping[str, float]
    lines: Sequence[Sequence[str]]
    """Runs of nodes from left to right, the top one first."""
    circuits: Sequence[Circuit]
    turnouts: Mapping[str, Turnout] = field(default_factory=dict)
    outer_ballast_ohm_km: float = 10.0
    """Of the unmonitored track."""

    @cached_property
    def by_id(self) -> dict[str, Circuit]:
        return {circuit.id: circuit for circuit in self.circuits}

    @cached_property
    def tracks(self) -> list[Track]:
        owners = {
            frozenset(pair): circuit.id
            for circuit in self.circuits
            for node in circuit.receivers.values()
            for pair in pairwise(self.route(circuit.feed, node))
        }
        return [Track(*pair, owners.get(frozenset(pair))) for pair in self._pairs]

    @cached_property
    def tracks_at(self) -> dict[str, list[Track]]:
        found = defaultdict(list)
        for track in self.tracks:
            found[track.left].append(track)
            found[track.right].append(track)
        return dict(found)

    @cached_property
    def joints(self) -> set[str]:
        """The nodes with insulated joints."""
        jointed = [circuit for circuit in self.circuits if circuit.jointed]
        return {node for circuit in jointed for node in (circuit.feed, *circuit.receivers.values())}

    def route(self, start: str, end: str) -> tuple[str, ...]:
        """The nodes from one to the other."""
        routes: list[tuple[str, ...]] = [(start,)]
        for route in routes:
            if route[-1] == end:
                return route
            for pair in self._pairs:
                if route[-1] in pair:
                    routes += [(*route, node) for node in pair if node not in route]
        raise ValueError(f"no track joins {start} and {end}")

    def own_tracks(self, circuit: str) -> list[Track]:
        return [track for track in self.tracks if track.circuit == circuit]

    def beyond(self, circuit: str) -> tuple[list[Track], list[Track]]:
        """The tracks that adjoin a circuit on its left and on its right."""
        own = self.own_tracks(circuit)
        others = [track for track in self.tracks if track not in own]
        return (
            [other for other in others if any(other.right == track.left for track in own)],
            [other for other in others if any(other.left == track.right for track in own)],
        )

    def length_km(self, circuit: Circuit) -> float:
        """From the feed to the farthest receiver."""
        feed_km = self.nodes_km[circuit.feed]
        return max(abs(self.nodes_km[node] - feed_km) for node in circuit.receivers.values())

    def spot(self, circuit: Circuit, branch: str | None, place: float) -> tuple[Track, float]:
        """The track and kilometre at this share of the way from the feed to a receiver."""
        end = circuit.receivers[next(iter(circuit.receivers)) if branch is None else branch]
        way, km = set(self.route(circuit.feed, end)), self.nodes_km
        at_km = km[circuit.feed] + place * (km[end] - km[circuit.feed])
        passed = [track for track in self.tracks if {track.left, track.right} <= way]
        return min(passed, key=lambda t: max(km[t.left] - at_km, at_km - km[t.right])), at_km

    def with_ballast(self, ohm_km: float) -> "Layout":
        circuits = [replace(circuit, ballast_ohm_km=ohm_km) for circuit in self.circuits]
        return replace(self, circuits=circuits, outer_ballast_ohm_km=ohm_km)

    @cached_property
    def _pairs(self) -> list[tuple[str, str]]:
        return list(dict.fromkeys(pair for line in self.lines for pair in pairwise(line)))
