"""`[track_circuits.cab_code]`"""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.settings import Settings


class CabCodeSettings(Settings):
    """What a circuit's cab-signal codes should be. The tolerances are assumed."""

    carrier_hz: Literal[25, 50, 75] | None = None
    """Default: whichever of the three carries a code."""
    transmitter: Literal[5, 7] | None = None
    """КПТШ-5 or КПТШ-7. Default: the one whose cycle is nearer."""
    current_min_a: PositiveFloat | None = None
    """Default: 1.4 A on 25 and 75 Hz, 2 A on 50 Hz, and 1.2 A where the carrier is not known."""
    time_tolerance_s: float = Field(default=0.05, gt=0, le=1)
    """For pulses, and for the second gap of green."""
    cycle_tolerance_s: float = Field(default=0.10, gt=0, le=1)
    """For the cycle, and for the long gap that ends a group."""
    first_gap_min_s: PositiveFloat = 0.12
    first_gap_max_s: PositiveFloat = 0.18

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_gap_min_s >= self.first_gap_max_s:
            raise ValueError(
                f"first_gap_min_s ({self.first_gap_min_s:g}) should be below "
                f"first_gap_max_s ({self.first_gap_max_s:g})"
            )
        return self
