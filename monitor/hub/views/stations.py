"""All stations at a glance, worst first."""

import json
import re
from collections import defaultdict
from typing import Literal

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import HUB_SITE, STATION_ASSET, Time
from monitor.hub.views.alarms import CurrentAlarm, worst
from monitor.hub.views.conditions import (
    BLINDING_CODES,
    DELAY_LIMIT_S,
    FRESH_S,
    doubt_of_values,
    doubts_of_delivery,
)
from monitor.hub.views.details import read_station
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.quantities import SOURCE, views
from rules.catalogue import Priority

_WORST_FIRST = ("critical", "unknown", "high", "partly_unknown", "low", "normal")
_DESCRIBED = (
    "FROM stations AS s LEFT JOIN latest ON latest.site = s.site AND asset = ? "
    "AND type = 'detail' AND name = 'station' WHERE s.site != ?"
)


class StationSummary(BaseModel):
    """One station now."""

    site: str
    name: str | None
    condition: Literal["normal", "faulty", "partly_unknown", "unknown"]
    online: bool = Field(description="False also while the hub is deaf.")
    last_seen: Time | None
    priority: Priority | None = Field(description="The worst active alarm not put aside.")
    active: int = Field(description="Active alarms that are not suppressed.")
    unacknowledged: int
    put_aside: int = Field(description="Shelved, out of service, in maintenance, or tests.")
    assets: int
    unknown_assets: int


def station_names(view: Viewpoint) -> dict[str, str]:
    """What to call each station, by id."""
    query = f"SELECT s.site, json_extract(payload, '$.data.name') {_DESCRIBED} ORDER BY 1"
    return {site: str(name or site) for site, name in view.rows(query, STATION_ASSET, HUB_SITE)}


def station_summaries(view: Viewpoint, alarms: list[CurrentAlarm]) -> list[StationSummary]:
    """`alarms` are the current ones."""
    by_site = defaultdict(list)
    for alarm in alarms:
        by_site[alarm.site].append(alarm)
    query = f"SELECT s.site, online, last_seen, payload {_DESCRIBED}"
    stations = view.rows(query, STATION_ASSET, HUB_SITE)
    summaries = [
        _summary(view, site, bool(online) and view.hearing, last_seen, payload, by_site[site])
        for site, online, last_seen, payload in stations
    ]
    return sorted(summaries, key=_badness)


def _summary(
    view: Viewpoint,
    site: str,
    online: bool,
    last_seen: float,
    description: str | None,
    alarms: list[CurrentAlarm],
) -> StationSummary:
    station = read_station(view, site, description)
    assets = {asset: kind for asset, kind in station.assets.items() if kind != SOURCE}
    seen = _seen_assets(view, site, assets) if online else set()
    seen -= {alarm.asset for alarm in alarms if alarm.active and alarm.code in BLINDING_CODES}
    seen -= station.unwired
    seen -= doubts_of_delivery(view, site, assets).keys()
    priority = worst(alarm.priority for alarm in alarms if alarm.troubling)
    return StationSummary(
        site=site,
        name=station.name,
        condition=(
            "unknown" if not seen
            else "faulty" if priority
            else "partly_unknown" if seen != assets.keys()
            else "normal"
        ),
        online=online,
        last_seen=last_seen or None,
        priority=priority,
        active=sum(alarm.active and not alarm.suppressed for alarm in alarms),
        unacknowledged=sum(alarm.awaits_answer for alarm in alarms),
        put_aside=sum(alarm.put_aside for alarm in alarms),
        assets=len(assets),
        unknown_assets=len(assets.keys() - seen),
    )  # fmt: skip


def _seen_assets(view: Viewpoint, site: str, kinds: dict[str, str]) -> set[str]:
    # A reading that says whether its asset is occupied is in no doubt, and need not be fetched.
    telling = {kind for kind, shown in views().items() if shown.signs_of_trains}
    rows = view.rows(
        "SELECT asset, iif(json_extract(payload, '$.values.occupied') IS NOT NULL "
        "AND asset IN (SELECT value FROM json_each(?)), NULL, payload) "
        "FROM latest WHERE site = ? AND type = 'reading' AND received > ? AND time > ?",
        json.dumps([asset for asset, kind in kinds.items() if kind in telling]),
        *(site, view.now - FRESH_S, view.now - DELAY_LIMIT_S),
    )
    return {
        asset
        for asset, payload in rows
        if asset in kinds
        if not payload
        or doubt_of_values(kinds[asset], from_json(payload)["values"]) != "undetermined"
    }


def _badness(station: StationSummary) -> tuple[int, int, int, str]:
    marks = {station.priority, station.condition, "normal"}
    if station.unknown_assets:
        marks.add("partly_unknown")
    rank = next(rank for rank, mark in enumerate(_WORST_FIRST) if mark in marks)
    # Station 9 comes before station 10.
    name = re.sub(r"\d+", lambda digits: digits[0].zfill(9), station.name or station.site)
    return rank, -station.unacknowledged, -station.active, name.casefold()
