"""Which legs of a circuit its points are set against."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from monitor.kinds.point.table import Point
from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Place
from monitor.station.asset_monitor import Signal, Surroundings

_POSITIONS = ("normal", "reverse")
_PASSES_TO_LEARN = 2


class Routes:
    """From each point's `leads_to`. Without it, from where trains ran with the points set so."""

    def __init__(self, place: Place, points: list[tuple[Point, Mapping[str, Signal]]]) -> None:
        self._place, self._points = place, points
        # Only when every point is wired do their positions fix the route.
        self._learns = len(points) >= len(place.neighbours) - 2 > 0 and not place.section.open_end
        self._runs: dict[tuple[str | None, ...], Counter[frozenset[Place]]] = defaultdict(Counter)
        self._run: tuple[Occupancy, tuple[str | None, ...]] | None = None

    def step(self) -> None:
        place = self._place
        lie = tuple(_position(signals) for _, signals in self._points)
        self._learn(lie)
        closed = set()
        for (point, _), position in zip(self._points, lie, strict=True):
            if position and point.leads_to:
                reached = point.leads_to.model_dump()
                closed |= {*reached["normal"], *reached["reverse"]} - set(reached[position])
        runs = self._runs.get(lie)
        if runs and len(runs) == 1 and runs.total() >= _PASSES_TO_LEARN:
            (used,) = runs
            closed |= {other.id for other in place.neighbours if other not in used}
        place.closed_legs = frozenset(other for other in place.neighbours if other.id in closed)

    def _learn(self, lie: tuple[str | None, ...]) -> None:
        if self._run and self._run[0].end_s is not None:
            (train, lie_then), self._run = self._run, None
            legs = frozenset([train.came_from, *(o.place for o in train.went_to)])
            sure = train.arrivals == len(train.went_to) == 1 and not train.lost
            if sure and train.came_from and len(legs) == 2 and lie_then == lie:
                self._runs[lie][frozenset(leg for leg in legs if leg)] += 1
        if self._learns and not self._run and None not in lie and self._place.present:
            self._run = (self._place.present, lie)


def routes_of(surroundings: Surroundings, places: Mapping[str, Place]) -> list[Routes]:
    lying = defaultdict(list)
    for point in surroundings.site.assets_of(Point):
        if point.circuit:
            lying[point.circuit].append((point, surroundings.peers[point.id].signals))
    return [Routes(places[circuit], points) for circuit, points in lying.items()]


def _position(signals: Mapping[str, Signal]) -> str | None:
    made = [name for name in _POSITIONS if name in signals and signals[name].state]
    return made[0] if len(made) == 1 else None
