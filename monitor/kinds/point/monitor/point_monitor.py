"""What the two ways of watching a point share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

from pydantic import JsonValue

from monitor.events import rfc3339
from monitor.kinds.point.monitor.contacts import Contacts
from monitor.kinds.point.table import Point
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.outlet import Outlet
from rules.points.standing import CLEARED_BY_CLUTCH_RUN, CLEARED_BY_ONE, CLEARED_BY_TWO

CODES = (*CLEARED_BY_ONE, *CLEARED_BY_TWO, *CLEARED_BY_CLUTCH_RUN, "PT_WEAR", "PT_TEST_OVERDUE")
LOST_AT_REST_S = 5.0


class Learned(Protocol):
    """What `wayside reference` asks of a point."""

    @property
    def learned_throws(self) -> int: ...

    def references(self) -> Any: ...

    def trends(self) -> list[dict[str, Any]]: ...


class PointMonitor(AssetMonitor):
    """Making one gives the subclass that suits the wiring, as `pathlib.Path` does."""

    watches_motor: bool

    def __new__(cls, point: Point, surroundings: Surroundings) -> "PointMonitor":
        suited = (sub for sub in cls.__subclasses__() if sub.watches_motor == point.inputs.motor)
        return super().__new__(next(suited, cls))

    def __init__(self, point: Point, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._point = point
        self._contacts = Contacts(self.signals)

    @property
    @abstractmethod
    def knowledge(self) -> Learned:
        """What has been learned so far."""

    @abstractmethod
    def relearn(self) -> None: ...

    @abstractmethod
    def handover(self) -> dict[str, Any]:
        """A snapshot for another station: the references, without the state of any alarm."""

    def _report_position(self) -> None:
        contacts = self._contacts
        unknown = contacts.position is None and contacts.lost is None
        position = {"normal": 1.0, "reverse": -1.0, None: 0.0}[contacts.position]
        self.outlet.values["position"] = None if unknown else position


def describe_references(outlet: Outlet, learned: Learned) -> None:
    for name, reference in learned.references():
        learned_at = {"learned_at": rfc3339(reference["learned_at"])}
        outlet.detail(f"reference_{name}", reference | learned_at)


def describe_trends(outlet: Outlet, learned: Learned) -> None:
    if trends := learned.trends():
        outlet.detail("trend", {"trends": trends})


def duration_limits(
    learned: Mapping[str, tuple[float, float]], unlearned: tuple[float, float]
) -> dict[str, JsonValue]:
    """The widest limits on a throw's time, and those of each direction that has a reference."""
    shortest_s, longest_s = zip(*learned.values() or [unlearned], strict=True)
    limits: dict[str, JsonValue] = {
        "min_duration_s": min(shortest_s),
        "max_duration_s": max(longest_s),
    }
    if learned.keys() - {"any"}:
        limits["duration_limits_s"] = {way: [*pair] for way, pair in learned.items()}
    return limits
