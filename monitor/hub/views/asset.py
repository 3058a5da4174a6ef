"""One asset in depth: its condition, its limits and what its station has learned of it."""

import re

from pydantic import BaseModel, Field

from monitor.events import Time
from monitor.hub.handling import Missing
from monitor.hub.views.alarms import CurrentAlarm
from monitor.hub.views.conditions import AssetStatus
from monitor.hub.views.details import (
    AssetDescription,
    Pass,
    Reference,
    Spectrum,
    Trend,
    Trends,
    read_detail,
)
from monitor.hub.views.station import station_at, station_now
from monitor.hub.views.viewpoint import Viewpoint

BAND_NAME = re.compile(r"band_(\d{1,6})_a")


class Band(BaseModel):
    """Traction interference in one band. A level of null is not measured."""

    name: str
    frequency_hz: int
    level_a: float | None
    limit_a: float


class AssetView(BaseModel):
    """An asset now, or as it stood at a past moment."""

    status: AssetStatus
    description: AssetDescription
    bands: list[Band]
    spectra: dict[str, Spectrum] = Field(description="By input.")
    references: list[Reference]
    trends: list[Trend]
    last_pass: Pass | None
    maintained_at: Time | None = Field(
        description="The latest relearning, or the end of the latest maintenance window."
    )


def asset_view(
    view: Viewpoint, site: str, asset: str, current: list[CurrentAlarm], at: float | None = None
) -> AssetView:
    """References and trends are the present ones, whatever the moment."""
    station = station_at(view, site, at) if at else station_now(view, site, current)
    status = next((status for status in station.assets if status.asset == asset), None)
    if status is None:
        raise Missing("the station has no such asset")
    rows = view.rows(
        "SELECT name, time, payload FROM latest WHERE site = ? AND asset = ? AND type = 'detail'",
        *(site, asset),
    )
    relearned = next((row["time"] for row in rows if row["name"] == "relearned"), None)
    details = {row["name"]: row["payload"] for row in rows}
    if at:
        for name in [name for name in details if name.startswith(("asset", "spectrum_", "pass"))]:
            then = view.event_before(site, asset, "detail", name, at)
            details[name] = then or (details[name] if name == "asset" else None)
    since = {row["name"] for row in rows if relearned is None or row["time"] >= relearned}
    trends = read_detail(Trends, details["trend"]) if "trend" in since else None
    description = read_detail(AssetDescription, details.get("asset"))
    return AssetView(
        status=status,
        description=description or AssetDescription(kind=status.kind),
        bands=_bands(description, status) if description else [],
        spectra={
            name.removeprefix("spectrum_"): spectrum
            for name, payload in details.items()
            if name.startswith("spectrum_") and (spectrum := read_detail(Spectrum, payload))
        },
        references=[
            reference
            for name in sorted(since)
            if name.startswith("reference_")
            and (reference := read_detail(Reference, details[name]))
        ],
        trends=trends.trends if trends else [],
        last_pass=read_detail(Pass, details.get("pass")),
        maintained_at=max(filter(None, (relearned, _window_end(view, site, asset))), default=None),
    )


def _bands(description: AssetDescription, status: AssetStatus) -> list[Band]:
    bands = [
        Band(name=name, frequency_hz=int(match[1]), level_a=status.values.get(name), limit_a=limit)
        for name in description.limits
        if (match := BAND_NAME.fullmatch(name)) and (limit := description.limit(name))
    ]
    return sorted(bands, key=lambda band: band.frequency_hz)


def _window_end(view: Viewpoint, site: str, asset: str) -> float | None:
    ended: float | None = view.rows(
        "SELECT max(ends) FROM maintenance_windows "
        "WHERE site = ? AND coalesce(asset, ?) = ? AND starts < ends AND ends <= ?",
        *(site, asset, asset, view.now),
    )[0][0]
    return ended
