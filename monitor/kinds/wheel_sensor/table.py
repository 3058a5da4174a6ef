"""`[[wheel_sensors]]`"""

from pydantic import Field, PositiveFloat

from drivers.settings import Settings
from monitor.config.asset import Asset, Input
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
    threshold_v: float = Field(default=0.06, gt=0, le=0.5)
    """The lowest threshold. Noise raises it."""
    lobe_spacing_m: PositiveFloat = LOBE_SPACING_M
    limits: WheelSensorLimits = WheelSensorLimits()
