"""One asset in depth: its condition, its limits and what its station has learned of it."""

from pydantic import BaseModel, Field

from monitor.events import Time
from monitor.hub.handling import Missing
from monitor.hub.views.alarms import CurrentAlarm
from monitor.hub.views.conditions import AssetStatus
from monitor.hub.views.details import (
    AssetDescription,
    Spectrum,
    Trend,
    Trends,
    details_named,
    read_detail,
)
from monitor.hub.views.station import station_at, station_now
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.quantities import hooks


class AssetView(BaseModel):
    """An asset now, or as it stood at a past moment."""

    status: AssetStatus
    description: AssetDescription
    spectra: dict[str, Spectrum] = Field(description="By input.")
    trends: list[Trend]
    maintained_at: Time | None = Field(
        description="The latest relearning, or the end of the latest maintenance window."
    )
    # For the asset's kind, which alone knows what the names mean.
    details: dict[str, str] = Field(exclude=True, description="Payloads at that moment, by name.")
    learned: dict[str, str] = Field(exclude=True, description="The newest since the relearning.")

    def extras(self) -> dict[str, object]:
        """The fields that its kind adds."""
        own = hooks("extras").get(self.status.kind)
        return dict(own.of(self)) if own else {}


def asset_view(
    view: Viewpoint, site: str, asset: str, current: list[CurrentAlarm], at: float | None = None
) -> AssetView:
    """What was learned, such as the trends, is that of the present, whatever the moment."""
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
    learned = {row["name"]: row["payload"] for row in rows if row["time"] >= (relearned or 0)}
    if at:
        then = {name: view.event_before(site, asset, "detail", name, at) for name in details}
        then["asset"] = then.get("asset") or details.get("asset")
        details = {name: payload for name, payload in then.items() if payload}
    trends = read_detail(Trends, learned.get("trend"))
    description = read_detail(AssetDescription, details.get("asset"))
    return AssetView(
        status=status,
        description=description or AssetDescription(kind=status.kind),
        spectra=details_named("spectrum_", Spectrum, details),
        trends=trends.trends if trends else [],
        details=details,
        learned=learned,
        maintained_at=max(filter(None, (relearned, _window_end(view, site, asset))), default=None),
    )


def _window_end(view: Viewpoint, site: str, asset: str) -> float | None:
    ended: float | None = view.rows(
        "SELECT max(ends) FROM maintenance_windows "
        "WHERE site = ? AND coalesce(asset, ?) = ? AND starts < ends AND ends <= ?",
        *(site, asset, asset, view.now),
    )[0][0]
    return ended
