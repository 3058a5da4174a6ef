"""The alarms that stand now, in the order in which they need attention."""

import sqlite3
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import AlarmKey, Time
from monitor.hub.alarm_state import State, Suppression, root_of, state_of, suppression
from monitor.hub.handling import Key, Missing
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.episodes import with_episodes
from rules.catalogue import PRIORITIES, Priority, entries

STALE_AFTER_S = 24 * 3600

_CURRENT = "(active OR acked_at IS NULL OR out_of_service OR shelved_until > ?)"


class AlarmFacts(BaseModel):
    """What a station said when it raised or cleared an alarm."""

    site: str
    asset: str
    code: str
    active: bool
    priority: Priority
    text: str
    action: str
    evidence: dict[str, Any]
    cause: str | None = None
    test: bool = False
    station_time: Time | None = Field(
        default=None, description="The station's own stamp, where the hub corrected its clock."
    )


class CurrentAlarm(AlarmFacts):
    """An alarm with its handling."""

    state: State
    suppressed: Suppression | None = Field(description="Why it calls nobody out.")
    grouped_under: AlarmKey | None = Field(description="The root, while this is its consequence.")
    episode: int = Field(description="Identifies this raise. Acknowledging takes it.")
    raised_at: Time
    cleared_at: Time | None
    acked_at: Time | None
    acked_by: str | None
    shelved_until: Time | None
    stale: bool = Field(description="Active for more than a day.")

    @property
    def key(self) -> Key:
        return self.site, self.asset, self.code

    @property
    def awaits_answer(self) -> bool:
        return self.state in ("unacknowledged", "returned") and not self.suppressed

    @property
    def root_key(self) -> Key | None:
        root = self.grouped_under
        return (self.site, root.asset, root.code) if root else None

    @property
    def put_aside(self) -> bool:
        """Suppressed by someone's decision. A consequence is not: it is only folded away."""
        return self.suppressed not in (None, "consequence")

    @property
    def troubling(self) -> bool:
        """Whether it earns colour."""
        return self.active and not self.put_aside


class AlarmFilter(BaseModel):
    """Which alarms are wanted. What is not given matches all."""

    site: str | None = None
    asset: str | None = None
    priority: Priority | None = None
    state: State | None = None
    put_aside: bool | None = None
    search: str | None = None

    def matches(self, alarm: CurrentAlarm) -> bool:
        return (
            self.site in (None, alarm.site)
            and self.asset in (None, alarm.asset)
            and self.priority in (None, alarm.priority)
            and self.state in (None, alarm.state)
            and self.put_aside in (None, alarm.put_aside)
            and (
                not self.search
                or self.search.strip().casefold() in " ".join((*alarm.key, alarm.text)).casefold()
            )
        )


class AlarmGroup(BaseModel):
    """An alarm and its consequences."""

    root: CurrentAlarm
    consequences: list[CurrentAlarm]


def current_alarms(view: Viewpoint, site: str | None = None) -> list[CurrentAlarm]:
    """Every alarm that is not `normal`, the most pressing first."""
    rows = view.rows(
        f"SELECT * FROM alarms WHERE {_CURRENT} AND site = coalesce(?, site)", view.now, site
    )
    return sorted((_alarm(view, row) for row in rows), key=_urgency)


def one_alarm(view: Viewpoint, key: Key) -> CurrentAlarm:
    rows = view.rows("SELECT * FROM alarms WHERE site = ? AND asset = ? AND code = ?", *key)
    if not rows:
        raise Missing("no such alarm")
    alarm = _alarm(view, rows[0])
    counted = view.rows(
        "SELECT payload FROM latest WHERE (site, asset, type, name) = (?, ?, 'detail', ?) "
        "AND time >= ?",
        *(*key[:2], f"episodes_{key[2]}", alarm.raised_at),
    )
    if counted:
        alarm.evidence = with_episodes(alarm.evidence, from_json(counted[0][0])["data"])
    return alarm


def grouped(alarms: list[CurrentAlarm]) -> list[AlarmGroup]:
    """Fold consequences under their roots, where the root is in the list too.

    A group stands where its most pressing member would.
    """
    by_key = {alarm.key: alarm for alarm in alarms}
    groups: dict[Key, AlarmGroup] = {}
    for alarm in alarms:
        root = by_key.get(alarm.root_key or alarm.key, alarm)
        group = groups.setdefault(root.key, AlarmGroup(root=root, consequences=[]))
        if root is not alarm:
            group.consequences.append(alarm)
    return list(groups.values())


def worst(priorities: Iterable[Priority]) -> Priority | None:
    return min(priorities, key=PRIORITIES.index, default=None)


def worded(view: Viewpoint, payload: dict[str, Any]) -> dict[str, Any]:
    """An alarm's payload in the reader's language. A code from a newer release keeps its own."""
    entry = entries().get(payload["code"])
    if entry is None or view.language is None:
        return payload
    return payload | {"text": entry.text[view.language], "action": entry.action[view.language]}


def _alarm(view: Viewpoint, row: sqlite3.Row) -> CurrentAlarm:
    payload = worded(view, from_json(row["payload"]))
    root = root_of(view.connection, row, view.now) if payload.get("grouped_under") else None
    state = state_of(row, view.now)
    derived = {
        "state": state,
        "suppressed": suppression(view.connection, row, view.now),
        "grouped_under": root and {"asset": root["asset"], "code": root["code"]},
        "shelved_until": row["shelved_until"] if state == "shelved" else None,
        "stale": row["active"] and view.now - row["raised_at"] > STALE_AFTER_S,
    }
    return CurrentAlarm.model_validate(payload | dict(zip(row.keys(), row, strict=True)) | derived)


def _urgency(alarm: CurrentAlarm) -> tuple[object, ...]:
    rank = PRIORITIES.index(alarm.priority)
    return alarm.put_aside, not alarm.active, rank, not alarm.awaits_answer, -alarm.episode
