"""`[[batteries]]`"""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Input
from rules import batteries


class BatteryInputs(Settings):
    voltage: Input
    current: Input | None = None
    """Discharge is positive."""
    mains: Contact | None = None
    """Made while the charger has its supply."""


class BatteryLimits(Settings):
    """For the whole battery. The defaults follow from the number of cells."""

    float_min_v: PositiveFloat | None = None
    float_max_v: PositiveFloat | None = None
    boost_max_v: PositiveFloat | None = None
    exhausted_v: PositiveFloat | None = None
    reserve_min_h: PositiveFloat = 1.0


class Battery(Asset):
    """A lead-acid battery on a float charger."""

    cells: int = Field(ge=1, le=400)
    inputs: BatteryInputs
    capacity_ah: PositiveFloat | None = None
    discharge_min_a: PositiveFloat = 0.2
    """A smaller current, either way, is taken for the transducer's offset."""
    limits: BatteryLimits = BatteryLimits()

    @property
    def bounds(self) -> batteries.Bounds:
        of_a_cell = {
            "float_min_v": batteries.FLOAT_MIN_V,
            "float_max_v": batteries.FLOAT_MAX_V,
            "boost_max_v": batteries.BOOST_MAX_V,
            "exhausted_v": batteries.EXHAUSTED_V,
        }
        defaults = {name: round(volts * self.cells, 2) for name, volts in of_a_cell.items()}
        return batteries.Bounds(**defaults | self.limits.model_dump(exclude_none=True))

    @model_validator(mode="after")
    def _limits_rise(self) -> Self:
        b = self.bounds
        if not b.exhausted_v < b.float_min_v < b.float_max_v <= b.boost_max_v:
            raise ValueError(
                "limits: exhausted_v, float_min_v, float_max_v and boost_max_v should rise in "
                "this order, and are for the whole battery"
            )
        return self
