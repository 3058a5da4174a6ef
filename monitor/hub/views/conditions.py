"""Judges what can be said of an asset. Whatever is in doubt is unknown, never clear."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field

from monitor.events import STATION_ASSET, Time
from monitor.hub.views.alarms import worst
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.quantities import view_of, views
from rules.catalogue import Priority

Condition = Literal["clear", "occupied", "normal", "faulty", "unknown"]
Doubt = Literal[
    "hub_deaf",
    "station_silent",
    "site_duplicate",
    "disputed",
    "not_wired",
    "no_readings",
    "stale",
    "delayed",
    "input_lost",
    "undetermined",
    "between_levels",
]

FRESH_S = 90.0
"""How long a reading holds. Stations repeat theirs at least once a minute."""
DELAY_LIMIT_S = 300.0
"""A reading stamped this long ago is backlog, or comes from a clock that cannot be trusted."""

BLINDING_CODES = ("SYS_INPUT_STALE", "SYS_INPUT_GAPS", "SYS_PROBE_REVERSED", "SYS_MONITOR_FAULT")


class Trouble(BaseModel):
    """An active alarm of an asset."""

    code: str
    priority: Priority
    text: str
    cause: str | None = None
    test: bool = False
    put_aside: bool = Field(description="Shelved, out of service, in maintenance, or a test.")


class AssetStatus(BaseModel):
    """An asset at one moment."""

    site: str
    asset: str
    kind: str = Field(description="As its station states it, or `source`. Empty if unstated.")
    condition: Condition = Field(description="`normal` is healthy, with no occupancy to show.")
    unknown_because: Doubt | None
    occupied: bool | None
    priority: Priority | None = Field(description="The worst of the alarms not put aside.")
    alarms: list[Trouble]
    values: dict[str, float | None] = Field(description="All null once the reading is stale.")
    reading_at: Time | None

    @property
    def blind(self) -> bool:
        """Every train takes an asset between its levels. That is measured, and no trouble."""
        return self.unknown_because not in (None, "between_levels")


def judge_asset(
    site: str,
    asset: str,
    kind: str,
    reading: dict[str, Any] | None,
    doubt: Doubt | None,
    alarms: Sequence[Trouble],
) -> AssetStatus:
    """`doubt` is why the reading does not hold, where it does not."""
    values = reading["values"] if reading else {}
    if doubt:
        values = dict.fromkeys(values)
    told = view_of(kind).signs_of_trains and values.get("occupied") is not None
    occupied = bool(values["occupied"]) if told else None
    faulty = any(not alarm.test for alarm in alarms)
    if not doubt and any(alarm.code in BLINDING_CODES for alarm in alarms):
        doubt, occupied = "input_lost", None
    if not doubt and not faulty:
        doubt = doubt_of_values(kind, values)
    return AssetStatus(
        site=site,
        asset=asset,
        kind=kind,
        condition=_condition(doubt, faulty, occupied),
        unknown_because=doubt,
        occupied=occupied,
        priority=worst(alarm.priority for alarm in alarms if not alarm.put_aside),
        alarms=list(alarms),
        values=values,
        reading_at=reading["time"] if reading else None,
    )


def doubts_of_delivery(view: Viewpoint, site: str, assets: Iterable[str]) -> dict[str, Doubt]:
    """The assets whose alarms at the hub may not be those at the station."""
    duplicate = "SELECT 1 FROM alarms WHERE (site, asset, code) = (?, ?, ?) AND active"
    if view.rows(duplicate, site, STATION_ASSET, "SYS_SITE_DUPLICATE"):
        return dict.fromkeys(assets, "site_duplicate")
    disputed = view.rows("SELECT asset FROM disputes WHERE site = ?", site)
    return dict.fromkeys((row[0] for row in disputed), "disputed")


def doubt_of_values(kind: str, values: dict[str, float | None]) -> Doubt | None:
    """Why even a fresh reading does not say how its asset stands, where it does not."""
    if all(value is None for value in values.values()) or values.get("delivering") == 0:
        return "undetermined"
    # Of a kind that it does not know, the hub cannot tell which values may be missing.
    if kind not in views() and None in values.values():
        return "undetermined"
    signs = [values[name] for name in view_of(kind).signs_of_trains if name in values]
    if not signs or values.get("occupied") is not None:
        return None
    return "undetermined" if None in signs else "between_levels"


def _condition(doubt: Doubt | None, faulty: bool, occupied: bool | None) -> Condition:
    if doubt:
        return "unknown"
    if faulty:
        return "faulty"
    if occupied is None:
        return "normal"
    return "occupied" if occupied else "clear"
