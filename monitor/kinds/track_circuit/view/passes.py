"""The last train over a circuit."""

from typing import Self

from pydantic import BaseModel

from monitor.events import Time
from monitor.hub.views.asset import AssetView
from monitor.hub.views.details import read_detail


class Pass(BaseModel):
    """What a track circuit measured under one train."""

    time: Time
    duration_s: float | None = None
    clear_v: float | None = None
    residual_v: float | None = None
    residual_max_v: float | None = None
    shunt_losses: int | None = None
    in_sequence: bool | None = None


class LastPass(BaseModel):
    last_pass: Pass | None = None

    @classmethod
    def of(cls, asset: AssetView) -> Self:
        return cls(last_pass=read_detail(Pass, asset.details.get("pass")))
