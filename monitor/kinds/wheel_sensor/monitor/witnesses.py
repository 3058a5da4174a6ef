"""Trains that a track circuit or another head has seen, and that this head must have seen too."""

import math
from collections import deque

from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Origin, Place
from rules import wheels
from rules.movements import SHORTEST_VISIT_S


class Witnesses:
    def __init__(self, circuit: Place | None) -> None:
        self._circuit = circuit
        self._watched: Occupancy | None = None
        self._trains: deque[tuple[float, float]] = deque()
        """For each train not yet judged, the times between which its wheels must have come."""
        self._judged_s = -math.inf
        self.missed: deque[bool] = deque(maxlen=wheels.MISSED_AMONG)
        """For each of the latest trains, whether the head gave no lobe."""

    def saw(self, start_s: float, end_s: float, margin_s: float) -> None:
        self._trains.append((start_s - margin_s, end_s + margin_s))

    def step(self, now_s: float, lobe_s: float, lost_s: float) -> bool:
        """Says whether a train was judged. The times are of the last lobe and last lost sample."""
        self._watch_circuit()
        if not self._trains or now_s < self._trains[0][1]:
            return False
        start_s, end_s = self._trains.popleft()
        told_twice = (start_s + end_s) / 2 < self._judged_s
        if told_twice or lobe_s < start_s <= lost_s:
            return False
        self._judged_s = end_s
        self.missed.append(lobe_s < start_s)
        return True

    def _watch_circuit(self) -> None:
        if (stay := self._watched) and stay.closed:
            self._watched = None
            if stay.end_s is not None and _ran_through(stay, stay.end_s):
                self.saw(stay.start_s, stay.end_s, wheels.CIRCUIT_MARGIN_S)
        if self._circuit and self._watched is None:
            self._watched = self._circuit.present


def _ran_through(stay: Occupancy, end_s: float) -> bool:
    """A train that turned back, or a false occupancy, need not have reached the head."""
    place = stay.place
    if stay.false or stay.origin is Origin.UNSEEN or place.blind_s >= stay.start_s:
        return False
    if not place.neighbours:
        return end_s - stay.since_s >= SHORTEST_VISIT_S and not place.denied
    left_by = [ahead.place for ahead in stay.went_to]
    ran_out = stay.excused and stay.came_from is not None and not left_by
    return stay.proved and (ran_out or any(stay.heads_for(ahead) for ahead in left_by))
