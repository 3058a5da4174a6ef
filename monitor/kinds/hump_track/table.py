"""`[[hump_tracks]]`"""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Input


class HumpTrackInputs(Settings):
    transmitter: Input
    """The voltage of the other device's source."""
    resistor: Input
    """The voltage on the resistor between that source and the rails."""
    empty: Contact | None = None
    """Made while the track is known to be empty, which calibrates it."""

    @model_validator(mode="after")
    def _sampled_together(self) -> Self:
        first, second = self.transmitter, self.resistor
        if first.source != second.source or first.channel == second.channel:
            raise ValueError("transmitter and resistor should be two channels of one source")
        return self


class HumpTrackLimits(Settings):
    free_length_min_m: PositiveFloat = 50.0


class HumpTrack(Asset):
    """A sorting track, with a bond across the rails at its far end."""

    inputs: HumpTrackInputs
    length_m: float = Field(ge=50, le=2000)
    """From the feed to the bond."""
    resistor_ohm: float = Field(default=1.0, ge=0.01, le=1000)
    rail_mh_per_km: float = Field(default=1.3, ge=0.5, le=3)
    """At 4 kHz. Calibration replaces it."""
    lead_uh: float = Field(default=0.0, ge=0, le=1000)
    """The inductance of the leads from the resistor to the rails."""
    limits: HumpTrackLimits = HumpTrackLimits()
