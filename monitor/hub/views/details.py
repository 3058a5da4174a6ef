"""The shapes of `detail` events. A station may send anything, so each is checked before use."""

import json
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from monitor.events import STATION_ASSET, Time, source_asset
from monitor.hub.views.viewpoint import Viewpoint

Shape = TypeVar("Shape", bound=BaseModel)


class StationDescription(BaseModel):
    name: str | None = None
    assets: dict[str, str] = Field(default_factory=dict)


class AssetDescription(BaseModel):
    kind: str
    limits: dict[str, Any] = Field(default_factory=dict)
    inputs: list[str] = Field(default_factory=list)
    rules: list[str] = Field(default_factory=list)

    def limit(self, name: str) -> float | None:
        value = self.limits.get(name)
        return value if isinstance(value, int | float) else None


class Spectrum(BaseModel):
    """Levels in dB re one unit RMS, before and after mains cancellation."""

    time: Time
    frequency_hz: list[float]
    before_db: list[float | None]
    after_db: list[float | None]


class Reference(BaseModel):
    """What a point's healthy throw looks like in one direction."""

    direction: str | None = None
    unit: str
    curve_rate_hz: float = Field(gt=0)
    curve: list[float | None]
    low: list[float | None] = Field(default_factory=list)
    high: list[float | None] = Field(default_factory=list)
    duration_s: float | None = None
    throws: int | None = None
    learned_at: Time | None = None


class Trend(BaseModel):
    """A value on its way to a limit."""

    name: str
    direction: str | None = None
    value: float | None = None
    limit: float | None = None
    days_left: float | None = None
    days_left_low: float | None = None
    days_left_high: float | None = None


class Pass(BaseModel):
    """What a track circuit measured under one train."""

    time: Time
    duration_s: float | None = None
    clear_v: float | None = None
    residual_v: float | None = None
    residual_max_v: float | None = None
    shunt_losses: int | None = None
    in_sequence: bool | None = None


class Trends(BaseModel):
    trends: list[Trend]


def read_detail(shape: type[Shape], payload: str | None) -> Shape | None:
    """A detail's data with its time, or None where there is none of this shape."""
    if payload is None:
        return None
    event = json.loads(payload)
    try:
        return shape.model_validate(event["data"] | {"time": event["time"]})
    except ValidationError:
        return None


def read_station(view: Viewpoint, site: str, payload: str | None) -> StationDescription:
    """A station's description. One that has sent none is described by what it has sent."""
    if described := read_detail(StationDescription, payload):
        return described
    rows = view.rows(
        "SELECT asset, max(type = 'throw'), max(instr(payload, '\"band_')) FROM latest "
        "WHERE site = ? AND asset != ? GROUP BY asset",
        *(site, STATION_ASSET),
    )
    return StationDescription(assets={asset: _guess_kind(asset, *signs) for asset, *signs in rows})


def _guess_kind(asset: str, has_throws: int, has_bands: int) -> str:
    if asset.startswith(source_asset("")):
        return "source"
    return "point" if has_throws else "return_current" if has_bands else "track_circuit"
