"""`[[wheel_sensors]]`"""

from collections.abc import Container
from typing import Any

from pydantic import Field, PositiveFloat

from drivers.settings import Settings
from monitor.config.asset import Asset, Id, Input
from rules.wheels import LOBE_SPACING_M


class WheelSensorInputs(Settings):
    signal: Input
    """The detector's output in volts, DC-coupled."""


class WheelSensorLimits(Settings):
    noise_max_v: PositiveFloat = 0.025
    rest_drift_max_v: PositiveFloat = 0.2
    lobe_ratio_max: float = Field(default=1.5, gt=1)


class WheelSensor(Asset):
    """One head of an axle counter."""

    inputs: WheelSensorInputs
    circuit: Id | None = None
    """A track circuit that no train can run through without passing the head."""
    partner: Id | None = None
    """Another head close by, which the same trains pass."""
    threshold_v: float = Field(default=0.06, gt=0, le=0.5)
    """The lowest threshold. Noise raises it."""
    lobe_spacing_m: PositiveFloat = LOBE_SPACING_M
    limits: WheelSensorLimits = WheelSensorLimits()

    def related(self) -> tuple[str, ...]:
        return tuple(name for name in (self.circuit, self.partner) if name)

    def among(self, present: Container[str], table: dict[str, Any]) -> dict[str, Any]:
        absent = [key for key in ("circuit", "partner") if table.get(key) not in present]
        return {key: value for key, value in table.items() if key not in absent}
