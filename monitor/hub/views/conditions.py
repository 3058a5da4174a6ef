"""Judges what can be said of an asset. Whatever is in doubt is unknown, never clear."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field

from monitor.events import Time
from monitor.hub.views.alarms import worst
from monitor.hub.views.details import AssetDescription
from rules.catalogue import Priority

Condition = Literal["clear", "occupied", "normal", "faulty", "unknown"]
Doubt = Literal[
    "no_broker", "station_silent", "no_readings", "stale", "delayed", "input_lost", "undetermined"
]

FRESH_S = 90.0
"""How long a reading holds. Stations repeat theirs at least once a minute."""
DELAY_LIMIT_S = 300.0
"""A reading stamped this long ago is backlog, or comes from a clock that cannot be trusted."""

BLINDING_CODES = ("SYS_INPUT_STALE", "SYS_MONITOR_FAULT")
_OCCUPANCY_INPUTS = {"receiver", "relay", "occupancy"}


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
    kind: str = Field(description="`track_circuit`, `point`, `return_current` or `source`.")
    condition: Condition = Field(description="`normal` is healthy, with no occupancy to show.")
    unknown_because: Doubt | None
    occupied: bool | None
    priority: Priority | None = Field(description="The worst of the alarms not put aside.")
    alarms: list[Trouble]
    values: dict[str, float | None] = Field(description="All null once the reading is stale.")
    reading_at: Time | None


def judge_asset(
    site: str,
    asset: str,
    description: AssetDescription,
    reading: dict[str, Any] | None,
    doubt: Doubt | None,
    alarms: Sequence[Trouble],
) -> AssetStatus:
    """`doubt` is why the reading does not hold, where it does not."""
    values = reading["values"] if reading else {}
    if doubt:
        values = dict.fromkeys(values)
    occupied = None if values.get("occupied") is None else bool(values["occupied"])
    faulty = any(not alarm.test for alarm in alarms)
    if not doubt and any(alarm.code in BLINDING_CODES for alarm in alarms):
        doubt, occupied = "input_lost", None
    if not doubt and not faulty and _undetermined(description, values):
        doubt = "undetermined"
    return AssetStatus(
        site=site,
        asset=asset,
        kind=description.kind,
        condition=_condition(doubt, faulty, occupied),
        unknown_because=doubt,
        occupied=occupied,
        priority=worst(alarm.priority for alarm in alarms if not alarm.put_aside),
        alarms=list(alarms),
        values=values,
        reading_at=reading["time"] if reading else None,
    )


def _undetermined(description: AssetDescription, values: dict[str, float | None]) -> bool:
    if all(value is None for value in values.values()) or values.get("delivering") == 0:
        return True
    shows_trains = not _OCCUPANCY_INPUTS.isdisjoint(description.inputs)
    return shows_trains and values.get("occupied") is None


def _condition(doubt: Doubt | None, faulty: bool, occupied: bool | None) -> Condition:
    if doubt:
        return "unknown"
    if faulty:
        return "faulty"
    if occupied is None:
        return "normal"
    return "occupied" if occupied else "clear"
