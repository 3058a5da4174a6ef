"""Moves the station model on, when all circuits are measured and before any is judged."""

import math
from collections.abc import Hashable, Iterable

from monitor.events import rfc3339
from monitor.kinds.track_circuit.monitor.movements.model import StationModel
from monitor.kinds.track_circuit.monitor.movements.places import Movement, Place
from monitor.kinds.track_circuit.monitor.movements.routes import Routes, routes_of
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.kinds.track_circuit.table.layout import sections_of
from monitor.station.asset_monitor import Surroundings
from monitor.station.outlet import Tick
from rules.movements import HANDOVER_S


class CircuitNetwork:
    """The one `StationPart` of track circuits. Other kinds can ask its `model` about trains."""

    def __init__(self, surroundings: Surroundings) -> None:
        circuits = surroundings.site.assets_of(TrackCircuit)
        self.model = StationModel(sections_of(circuits).values(), self._report)
        self.states: dict[str, EndState] = {}
        """The first receiver end of each circuit."""
        self.generators: dict[str, Hashable] = {}
        """Circuits that share a generator have the same value here."""
        self._surroundings = surroundings
        self._routes: list[Routes] | None = None
        self._shown: dict[Place, tuple[bool | None, float]] = {}
        self._verdicts: dict[Place, object] = {}
        self._without_supply: set[str] = set()
        self._outage_s = self._recheck_s = math.inf
        self._epoch = 0.0

    @property
    def rests_until_s(self) -> float:
        return min(self.model.due_s, self._recheck_s)

    def show(self, place: Place, shows: bool | None, now_s: float) -> None:
        """What a circuit shows has changed."""
        self._shown[place] = (shows, now_s)
        self._tell(place)

    def supplied(self, circuit: str, supplied: bool, now_s: float) -> None:
        """A circuit's measured supply has been lost, or is back."""
        if supplied:
            self._without_supply.discard(circuit)
            if not self._without_supply:
                self._recheck_s = now_s + RELAY_LAG_S
            return
        if not self._without_supply:
            self._outage_s, self._recheck_s = now_s, now_s
        self._without_supply.add(circuit)

    def lose_sight(self, assets: Iterable[str], tick: Tick) -> None:
        """In the replay of a capture: nothing more will be known of these assets."""
        for place in filter(None, map(self.model.places.get, assets)):
            self.show(place, None, tick.end_s)

    def step(self, tick: Tick) -> None:
        self._epoch = tick.epoch
        if tick.end_s >= self._recheck_s:
            self._recheck_s = math.inf
            if not self._without_supply:
                self._outage_s = math.inf
            for place in self._shown:
                self._tell(place)
        if tick.end_s < self.model.due_s:
            return
        if self._routes is None:
            self._routes = routes_of(self._surroundings, self.model.places)
        for routes in self._routes:
            routes.step()
        peers = self._surroundings.peers
        for place in self.model.step(tick.end_s):
            verdict = place.verdict
            if place.news or verdict != self._verdicts.get(place):
                self._verdicts[place] = verdict
                peers[place.id].wake()

    def _tell(self, place: Place) -> None:
        """A circuit that became occupied as the station lost its supply says nothing of trains."""
        shows, since_s = self._shown[place]
        measures_supply = "supply" in self.states[place.id].levels
        if shows and not measures_supply and abs(since_s - self._outage_s) <= HANDOVER_S:
            shows = None
        if shows != place.shows:
            place.shows = shows
            self.model.notice(place)

    def _report(self, movement: Movement) -> None:
        head, station = movement.head, self._surroundings.station
        if station:
            data = {
                "movement_number": movement.number,
                "route": movement.route,
                "start": rfc3339(self._epoch + movement.start_s),
                "duration_s": (head.end_s or head.arrived_s) - movement.start_s,
                "entered": movement.entered,
                "left": head.excused and head.place.section.open_end,
            }
            station.detail("movement", data)
