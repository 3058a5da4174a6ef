"""The shapes of `detail` events. A station may send anything, so each is checked before use."""

import json
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import from_json

from monitor.events import STATION_ASSET, Time, source_asset
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.quantities import SOURCE, views

Shape = TypeVar("Shape", bound=BaseModel)


class StationDescription(BaseModel):
    name: str | None = None
    assets: dict[str, str] = Field(default_factory=dict)
    unwired: frozenset[str] = frozenset()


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


class Trend(BaseModel):
    """A value on its way to a limit."""

    name: str
    direction: str | None = None
    value: float | None = None
    limit: float | None = None
    days_left: float | None = None
    days_left_low: float | None = None
    days_left_high: float | None = None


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


def state_values(payload: str) -> dict[str, float | None]:
    """The values of a `state` detail. Whatever is no number is unknown."""
    return numbers_of(from_json(payload)["data"])


def numbers_of(data: dict[str, Any]) -> dict[str, float | None]:
    return {
        name: float(value) if isinstance(value, int | float) and abs(value) < 2**53 else None
        for name, value in data.items()
    }


def details_named(prefix: str, shape: type[Shape], payloads: dict[str, str]) -> dict[str, Shape]:
    """The details whose names begin so, by the rest of their names."""
    return {
        name.removeprefix(prefix): data
        for name, payload in sorted(payloads.items())
        if name.startswith(prefix) and (data := read_detail(shape, payload))
    }


def read_station(view: Viewpoint, site: str, payload: str | None) -> StationDescription:
    """A station's description. One that has sent none is described by what it has sent."""
    if described := read_detail(StationDescription, payload):
        return described
    senders = {shown.event_type: kind for kind, shown in views().items()}
    assets: dict[str, str] = {}
    for asset, event_type, own in view.rows(
        "SELECT asset, type, iif(name = 'asset', payload, NULL) FROM latest "
        "WHERE site = ? AND asset != ? ORDER BY asset",
        *(site, STATION_ASSET),
    ):
        if stated := read_detail(AssetDescription, own):
            assets[asset] = stated.kind
        elif not assets.get(asset):
            is_source = asset.startswith(source_asset(""))
            assets[asset] = SOURCE if is_source else senders.get(event_type, "")
    return StationDescription(assets=assets)
