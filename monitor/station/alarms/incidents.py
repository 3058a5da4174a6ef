"""Groups the alarms of one incident under its first alarm, so that staff are called once."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

from monitor.events import Alarm, AlarmKey
from rules.catalogue import PRIORITIES
from rules.track_causes import Cause

_TOGETHER_S = 60.0
"""Alarms that share a place and begin within this time are one incident, whatever their causes."""
_UNEXPLAINED_S = 600.0
"""The same where the first has no cause yet, since a later sign often names it."""
_SAME_CAUSE_S = 3600.0
"""A later alarm calls again: staff may have closed the matter."""


@dataclass(slots=True)
class _Standing:
    alarm: Alarm
    raised_s: float
    places: frozenset[Hashable]


class Incidents:
    """The standing alarms of a station, each with the places that it involves.

    A place is any value that alarms of one incident share, such as an asset's id or a generator.
    The key of an alarm is a place too, so one alarm can claim another that knows nothing of it.
    """

    def __init__(self) -> None:
        self._standing: dict[AlarmKey, _Standing] = {}

    def leader(self, alarm: Alarm, places: Collection[Hashable], now_s: float) -> AlarmKey | None:
        """The standing alarm under which a new one belongs."""
        shared = {_key(alarm), *places}
        for key, other in self._standing.items():
            if not other.places.isdisjoint(shared) and _follows(alarm, other, now_s):
                above = other.alarm.grouped_under
                root = self._standing.get(above) if above else None
                if root and _may_lead(root.alarm, alarm):
                    return above
                if _may_lead(other.alarm, alarm):
                    return key
        return None

    def add(self, alarm: Alarm, places: Collection[Hashable], now_s: float) -> None:
        self._standing[_key(alarm)] = _Standing(alarm, now_s, frozenset({_key(alarm), *places}))

    def renew(self, asset: str, code: str, places: Collection[Hashable], now_s: float) -> None:
        """An intermittent fault has come again, so its incident is still fresh."""
        if standing := self._standing.get(AlarmKey(asset=asset, code=code)):
            standing.raised_s, standing.places = now_s, standing.places.union(places)

    def remove(self, asset: str, code: str) -> Alarm | None:
        """End an alarm, and return it as it was raised."""
        standing = self._standing.pop(AlarmKey(asset=asset, code=code), None)
        return standing.alarm if standing else None


def _key(alarm: Alarm) -> AlarmKey:
    return AlarmKey(asset=alarm.asset, code=alarm.code)


def _follows(alarm: Alarm, earlier: _Standing, now_s: float) -> bool:
    causes = {alarm.cause, earlier.alarm.cause} - {None}
    apart_s = _UNEXPLAINED_S if earlier.alarm.cause == Cause.UNDETERMINED else _TOGETHER_S
    return now_s - earlier.raised_s <= (_SAME_CAUSE_S if len(causes) < 2 else apart_s)


def _may_lead(leader: Alarm, alarm: Alarm) -> bool:
    """Nothing hides under a test or a less urgent alarm, nor a critical one under another asset."""
    if leader.test or (alarm.priority == "critical" and alarm.asset != leader.asset):
        return False
    return PRIORITIES.index(leader.priority) <= PRIORITIES.index(alarm.priority)
