"""Notices circuits that become occupied at once, as they do when the supply is lost."""

import math
from collections import deque
from collections.abc import Mapping

from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Origin, Place, Span
from rules.movements import TOGETHER_S

_MANY = 3


class Outages:
    def __init__(self, places: Mapping[str, Place]) -> None:
        self.latest_s = -math.inf
        """When several circuits last dropped at once, as they do at a changeover."""
        self.blackout_s = -math.inf
        """When nearly all the clear circuits last did."""
        self._places = places
        self._begun: deque[Occupancy] = deque()

    def add(self, occupancy: Occupancy, now_s: float) -> None:
        """Take an occupancy that has just begun, and mark those that began together with it."""
        begun, earliest_s, places = self._begun, now_s - TOGETHER_S, self._places.values()
        while begun and begun[0].start_s < earliest_s:
            begun.popleft()
        begun.append(occupancy)
        unexpected = [o for o in begun if all(s.start_s >= earliest_s for s in o.sources)]
        pair = len(begun) == 2 and begun[0].place in occupancy.place.neighbours
        if len(begun) > 1 and not (pair and any(place.known is False for place in places)):
            self.latest_s = now_s
            if len(begun) >= _MANY * sum(place.shows is False for place in places):
                self.blackout_s = now_s
        if len(unexpected) >= _MANY and not all(o.place.section.open_end for o in unexpected):
            together = [o for o in begun if o.occupied]
            for other in together:
                for source in other.sources:
                    source.onward[:] = [o for o in source.onward if o is not other]
                other.origin, other.sources, other.skipped = Origin.TOGETHER, [], None
                other.companions = together

    def was_a_changeover(self, occupancy: Occupancy, now_s: float) -> bool:
        """For one that has just ended. Beside a train, such a drop can look like its step."""
        stretch = Span(occupancy.start_s, now_s - occupancy.start_s)
        at_once = abs(stretch.start_s - self.blackout_s) <= TOGETHER_S
        unmarked = occupancy.origin is not Origin.TOGETHER
        return at_once and unmarked and occupancy.place.like_a_changeover(stretch)
