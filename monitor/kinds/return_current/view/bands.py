"""The interference bands of a return current, against their limits."""

import re
from typing import Self

from pydantic import BaseModel

from monitor.hub.views.asset import AssetView
from monitor.kinds.return_current.view import BAND


class Band(BaseModel):
    """Traction interference in one band. A level of null is not measured."""

    name: str
    frequency_hz: int
    level_a: float | None
    limit_a: float


class Bands(BaseModel):
    bands: list[Band] = []

    @classmethod
    def of(cls, asset: AssetView) -> Self:
        values = asset.status.values
        bands = [
            Band(name=name, frequency_hz=int(match[1]), level_a=values.get(name), limit_a=limit)
            for name in asset.description.limits
            if (match := re.fullmatch(BAND, name)) and (limit := asset.description.limit(name))
        ]
        return cls(bands=sorted(bands, key=lambda band: band.frequency_hz))
