"""One station's assets, now or as they stood at a past moment."""

import json
from collections import defaultdict
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import STATION_ASSET, Time
from monitor.hub.handling import Missing
from monitor.hub.presence import SILENT
from monitor.hub.views.alarms import AlarmFacts, CurrentAlarm, worded
from monitor.hub.views.conditions import (
    DELAY_LIMIT_S,
    FRESH_S,
    AssetStatus,
    Doubt,
    Trouble,
    doubts_of_delivery,
    judge_asset,
)
from monitor.hub.views.details import StationDescription, read_station, state_values
from monitor.hub.views.viewpoint import Viewpoint
from rules.catalogue import PRIORITIES

_ALIVE_S = 10.0


class StationView(BaseModel):
    """A station's assets in the order of its site file."""

    site: str
    name: str | None
    at: Time | None = Field(description="The moment replayed, or null for now.")
    silent: bool = Field(description="Nothing was being heard from the station.")
    last_seen: Time | None
    assets: list[AssetStatus]
    alarms: list[AlarmFacts] = Field(description="Those active at that moment, worst first.")


def station_now(view: Viewpoint, site: str, current: list[CurrentAlarm]) -> StationView:
    """`current` are the current alarms, of any stations."""
    online, last_seen = presence(view, site)
    silence: Doubt | None = None if online else "station_silent"
    if not view.hearing:
        silence = "hub_deaf"
    active = [alarm for alarm in current if alarm.site == site and alarm.active]
    troubles = defaultdict(list)
    for alarm in active:
        troubles[alarm.asset].append(Trouble(**vars(alarm), put_aside=alarm.put_aside))
    readings = {
        row["asset"]: row
        for row in view.rows("SELECT * FROM latest WHERE site = ? AND type = 'reading'", site)
    }
    states = view.latest_details(site, "state")
    layout = station_layout(view, site)
    doubts = doubts_of_delivery(view, site, layout.assets)
    assets = []
    for asset, kind in layout.assets.items():
        row = readings.get(asset)
        doubt = (
            silence
            or doubts.get(asset)
            or ("not_wired" if asset in layout.unwired else None)
            or (_age_doubt(view, row["received"], row["time"]) if row else "no_readings")
        )
        reading = _with_state(row["payload"], states.get(asset)) if row else None
        assets.append(judge_asset(site, asset, kind, reading, doubt, troubles[asset]))
    return StationView(
        site=site,
        name=layout.name,
        at=None,
        silent=silence is not None,
        last_seen=last_seen,
        assets=assets,
        alarms=list(active),
    )


def station_at(view: Viewpoint, site: str, at: float) -> StationView:
    """From the station's own events, including those that reached the hub later."""
    _, last_seen = presence(view, site)
    active = _alarms_at(view, site, at)
    troubles = defaultdict(list)
    for alarm in active:
        troubles[alarm.asset].append(Trouble(**vars(alarm), put_aside=alarm.test))
    layout = station_layout(view, site, at)
    readings = {}
    for asset in layout.assets:
        if before := view.event_before(site, asset, "reading", "", at):
            state = view.event_before(site, asset, "detail", "state", at)
            readings[asset] = _with_state(before, state)
    # A station that had only lost its link has sent that time's readings since.
    alive = any(at - _stamp(reading) <= _ALIVE_S for reading in readings.values())
    dead = not alive and any(alarm.code == SILENT for alarm in active)
    assets = []
    for asset, kind in layout.assets.items():
        reading = readings.get(asset)
        holds = reading and at - _stamp(reading) <= FRESH_S and not dead
        doubt: Doubt | None = None if holds else "no_readings"
        assets.append(judge_asset(site, asset, kind, reading, doubt, troubles[asset]))
    return StationView(
        site=site,
        name=layout.name,
        at=at,
        silent=all(asset.unknown_because == "no_readings" for asset in assets),
        last_seen=last_seen,
        assets=assets,
        alarms=active,
    )


def neighbouring_changes(view: Viewpoint, site: str, at: float) -> tuple[float | None, ...]:
    """The times of the station's alarm changes just before and just after a moment."""
    query = (
        "SELECT time FROM events INDEXED BY alarm_events_by_time "
        "WHERE type = 'alarm' AND site = ? AND time {} ? ORDER BY time {} LIMIT 1"
    )
    before = view.rows(query.format("<", "DESC"), site, at - 1)
    after = view.rows(query.format(">", "ASC"), site, at)
    return tuple(rows[0][0] if rows else None for rows in (before, after))


def _with_state(payload: str, state: str | None) -> dict[str, Any]:
    """A reading, with any change of state that came after it."""
    reading: dict[str, Any] = from_json(payload)
    if state and _stamp(from_json(state)) > _stamp(reading):
        reading["values"] |= state_values(state)
    return reading


def _stamp(event: dict[str, Any]) -> float:
    return datetime.fromisoformat(event["time"]).timestamp()


def presence(view: Viewpoint, site: str) -> tuple[bool, float | None]:
    rows = view.rows("SELECT online, last_seen FROM stations WHERE site = ?", site)
    if not rows:
        raise Missing("no such station has reported")
    return bool(rows[0]["online"]), rows[0]["last_seen"] or None


def _age_doubt(view: Viewpoint, received: float, stamped: float) -> Doubt | None:
    if received <= view.now - FRESH_S:
        return "stale"
    return "delayed" if stamped <= view.now - DELAY_LIMIT_S else None


def station_layout(view: Viewpoint, site: str, at: float | None = None) -> StationDescription:
    """The station's name and assets. The newest description stands in for one that is gone."""
    then = view.event_before(site, STATION_ASSET, "detail", "station", at) if at else None
    latest = view.rows(
        "SELECT payload FROM latest "
        "WHERE site = ? AND asset = ? AND type = 'detail' AND name = 'station'",
        *(site, STATION_ASSET),
    )
    return read_station(view, site, then or (latest[0][0] if latest else None))


def _alarms_at(view: Viewpoint, site: str, at: float) -> list[AlarmFacts]:
    found = []
    for row in view.rows("SELECT * FROM alarms WHERE site = ?", site):
        # The row itself knows its latest episode, even once retention has removed the events.
        within = row["raised_at"] <= at and (row["active"] or at < (row["cleared_at"] or 0))
        before = view.event_before(site, row["asset"], "alarm", row["code"], at)
        payload = json.loads(row["payload"] if within else before or "{}")
        if payload.get("active"):
            found.append(AlarmFacts.model_validate(worded(view, payload)))
    return sorted(found, key=lambda alarm: PRIORITIES.index(alarm.priority))
