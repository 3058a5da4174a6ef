"""All that is known of one point: sorts its throws into lanes, judges them and learns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import TypeAdapter

from rules.points.clutch import earliest_s
from rules.points.diagnosis import Verdict
from rules.points.failures import duration_limits_s
from rules.points.gauging import Gauging
from rules.points.memory import Lane, LaneRecord
from rules.points.reference import Reference
from rules.points.signature import PROFILE_POINTS
from rules.points.standing import Standing
from rules.points.trace import Machine
from rules.points.wear import drifts

OPPOSITE = {
    "normal": "reverse",
    "reverse": "normal",
    "positive": "negative",
    "negative": "positive",
}
_POLARITY_LABELS = {"positive": "a", "negative": "b"}


@dataclass(frozen=True, slots=True)
class Route:
    """Which way a throw went, as far as the wiring tells, and which machine of a pair made it."""

    way: str
    """A key of `OPPOSITE`."""
    place: int = 1

    @property
    def key(self) -> str:
        return f"{self.way}/{self.place}"


@dataclass(slots=True)
class _Stored:
    version: Literal[1]
    unit: str
    three_phase: bool
    lanes: dict[str, LaneRecord] = field(default_factory=dict)
    standing: Standing = field(default_factory=Standing)
    gauging: Gauging = field(default_factory=Gauging)
    tail_ways: dict[str, str] | None = None
    """The way of each pair of phases that has carried a tail."""


_STORED = TypeAdapter(_Stored)
_OPTIONAL = ("tail_ways", "notch", "gathered")
"""Version 1 may lack these, so they are written only where they hold something."""


def _pruned(value: Any) -> Any:
    if isinstance(value, dict):
        return {k: _pruned(v) for k, v in value.items() if v is not None or k not in _OPTIONAL}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return list(map(_pruned, value))
    return value


class Knowledge:
    """Made anew, or from a snapshot. Raises `ValueError` on one that does not fit the machine."""

    def __init__(self, machine: Machine, snapshot: dict[str, Any] | None = None) -> None:
        self._machine = machine
        self._stored = _Stored(1, machine.unit, machine.three_phase)
        if snapshot is not None:
            self._stored = _STORED.validate_python(snapshot)
        if (self._stored.unit, self._stored.three_phase) != (machine.unit, machine.three_phase):
            raise ValueError("it was learned with other inputs or another kind of motor")
        self.standing, self.gauging = self._stored.standing, self._stored.gauging
        self._lanes: dict[Route, Lane] = {}
        for key, record in self._stored.lanes.items():
            way, place = key.split("/")
            if way not in OPPOSITE or any(len(t.profile) != PROFILE_POINTS for t in record.throws):
                raise ValueError(f"its throws under {key!r} make no sense")
            self._lanes[Route(way, int(place))] = Lane(record, machine)

    def snapshot(self) -> dict[str, Any]:
        """Plain numbers and text."""
        snapshot: dict[str, Any] = _pruned(_STORED.dump_python(self._stored, mode="json"))
        return snapshot

    def forget_throws(self) -> None:
        """Start learning again. Alarms stand until good throws clear them."""
        self._stored.lanes.clear()
        self._lanes.clear()

    def way_of_tail(self, phases: str) -> str | None:
        """The way in which a throw went, from the phases that carry its tail."""
        if self._stored.tail_ways is None:
            if any(r.firm for lane in self._lanes.values() for r in lane.references):
                # These references hold both directions, and serve until they are learned anew.
                return None
            self._stored.tail_ways = {}
        ways = self._stored.tail_ways
        if phases not in ways and len(ways) < 2:
            first = "positive" if phases == "AB" else "negative"
            ways[phases] = OPPOSITE[first] if first in ways.values() else first
        return ways.get(phases)

    def way_without_tail(self, last_way: str) -> str:
        """A throw that did not lock went the other way from the last, where the tails tell ways."""
        ways = list((self._stored.tail_ways or {}).values())
        return OPPOSITE[last_way] if len(ways) == 2 else next(iter(ways), "positive")

    def lane(self, route: Route) -> Lane:
        """The lane of a route, which is opened on first use."""
        if route not in self._lanes:
            record = self._stored.lanes[route.key] = LaneRecord()
            self._lanes[route] = Lane(record, self._machine)
        lane = self._lanes[route]
        if not lane.record.courses:
            # Some circuits reverse the motor without reversing the current in the probe.
            other_way = self.throw_count(Route(OPPOSITE[route.way], route.place))
            both_polarities = 4 * other_way > len(lane.record.throws)
            lane.record.directed = route.way not in _POLARITY_LABELS or both_polarities
        if self._stored.tail_ways and (
            other := self._lanes.get(Route(OPPOSITE[route.way], route.place))
        ):
            lane.borrow(other)
        return lane

    def earliest_obstruction_s(self) -> float:
        """Until a motor has run for this long, there is no need to look at its curve."""
        machine = self._machine
        references = [r for lane in self._lanes.values() for r in lane.yardsticks]
        # A direction that has not been seen yet has no reference.
        return min(
            min(earliest_s(machine, reference), duration_limits_s(machine, reference)[1])
            for reference in (*references, None)
        )

    def throw_count(self, route: Route) -> int:
        """How many throws a route has been learned from."""
        return len(self._lanes[route].record.throws) if route in self._lanes else 0

    def is_paired(self, route: Route) -> bool:
        """Whether a second machine has followed nearly every throw this way."""
        seconds = self.throw_count(Route(route.way, 2))
        return route.place == 1 and seconds >= max(8, 0.8 * self.throw_count(route))

    def direction(self, route: Route, verdict: Verdict) -> str | None:
        """`normal` or `reverse` where known; `a` or `b` by polarity or shape; or else None."""
        lane = self._lanes[route]
        told = not self._machine.three_phase or route.way in (self._stored.tail_ways or {}).values()
        if not lane.record.throws and told:
            return _POLARITY_LABELS.get(route.way, route.way)
        return self._label(route, lane.shape_of(verdict))

    @property
    def learned_throws(self) -> int:
        return sum(len(lane.record.throws) for lane in self._lanes.values())

    @property
    def worn(self) -> bool:
        return any(course.worn for lane in self._lanes.values() for course in lane.record.courses)

    def references(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each reference in use, under a name such as `normal`, `a`, `any` or `normal_2`."""
        for route, lane in self._lanes.items():
            for shape, reference in enumerate(lane.references):
                if not reference.firm:
                    continue
                direction, place = self._whose(route, shape)
                yield (
                    (direction or "any") + (f"_{place}" if place > 1 else ""),
                    {
                        "direction": direction,
                        "machine": place,
                        **reference.description(),
                        **self._limits(reference),
                        "learned_at": reference.throws[-1].time,
                        "learning": not lane.record.courses,
                    },
                )

    def trends(self) -> list[dict[str, Any]]:
        """The load and duration of each learned reference, with the days left."""
        return [
            drift.summary()
            | dict(zip(("direction", "machine"), self._whose(route, shape), strict=True))
            for route, lane in self._lanes.items()
            for shape, course in enumerate(lane.record.courses)
            for drift in drifts(course.history, lane.references[shape])
        ]

    def _limits(self, reference: Reference) -> dict[str, float]:
        shortest_s, longest_s = duration_limits_s(self._machine, reference)
        return {"min_duration_s": round(shortest_s, 2), "max_duration_s": round(longest_s, 2)}

    def _whose(self, route: Route, shape: int) -> tuple[str | None, int]:
        """A second shape is the other direction, or in a known direction the second machine."""
        record = self._lanes[route].record
        direction = self._label(route, shape if record.sides else None)
        return direction, route.place + (shape if record.directed else 0)

    def _label(self, route: Route, shape: int | None) -> str | None:
        if self._lanes[route].record.directed:
            return _POLARITY_LABELS.get(route.way, route.way)
        return None if shape is None else "ab"[shape]
