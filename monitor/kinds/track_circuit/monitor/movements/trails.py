"""Joins occupancies into numbered movements, each with its route."""

from collections.abc import Callable

from monitor.kinds.track_circuit.monitor.movements.places import Movement, Occupancy, Origin, Place

_LONGEST_ROUTE = 200


class Trails:
    def __init__(self, ended: Callable[[Movement], None]) -> None:
        self.ended = ended
        self._movements = 0

    def extend(self, source: Occupancy, taker: Occupancy, between: list[Place]) -> None:
        """A train has gone on, across the circuits `between` if they did not show it."""
        behind = source.sources[0] if len(source.sources) == 1 else None
        if not source.movement and behind and behind.occupied and source in behind.onward:
            # The circuit behind has stayed occupied, so the train has left something there.
            self.extend(behind, source, [])
        if source.movement and source.movement.head is taker:
            return
        movement = source.movement
        if movement is None or movement.head is not source:
            self._movements += 1
            entered = source.origin is Origin.OUTSIDE
            movement = Movement(self._movements, source.start_s, [source.place.id], source, entered)
        if taker.movement and taker.movement is not movement and taker.movement.head is taker:
            self.ended(taker.movement)
        source.movement = taker.movement = movement
        movement.head = taker
        movement.route += [place.id for place in (*between, taker.place)]
        del movement.route[:-_LONGEST_ROUTE]
        if taker.end_s is not None:
            # The head's relay was quicker to pick up than this one's, so it has gone on already.
            for further in taker.went_to[-1:]:
                if further.start_s >= taker.start_s and further is not source:
                    self.extend(taker, further, [])
