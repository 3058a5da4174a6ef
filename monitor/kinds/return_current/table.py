"""`[[return_currents]]`"""

from collections.abc import Container
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Id, Input
from rules.interference import ASYMMETRY_MAX_PCT, MAGNETISING_MAX_A, Traction, bands_of


class ReturnLimits(Settings):
    """`[return_currents.limits]`. The defaults of the bands are for one train."""

    band_25_a: PositiveFloat | None = None
    band_50_a: PositiveFloat | None = None
    band_75_a: PositiveFloat | None = None
    band_175_a: PositiveFloat | None = None
    band_420_a: PositiveFloat | None = None
    band_480_a: PositiveFloat | None = None
    band_580_a: PositiveFloat | None = None
    band_720_a: PositiveFloat | None = None
    band_780_a: PositiveFloat | None = None
    band_4545_a: PositiveFloat | None = None
    band_5000_a: PositiveFloat | None = None
    band_5555_a: PositiveFloat | None = None
    receiver_equivalent_max_ma: PositiveFloat = 0.7
    asymmetry_max_pct: float | None = Field(default=None, gt=0, le=100)
    asymmetry_from_a: PositiveFloat = 20.0
    """Below this traction current, signal currents and probe offsets would pass for asymmetry."""
    magnetising_max_a: PositiveFloat | None = None
    """On DC traction there is no default: those chokes have an air gap, and stand far more."""
    dc_pulse_min_pct: float = Field(default=10.0, gt=0, le=100)
    """The least DC that counts as a pulse, against the amplitude of the mains current."""
    dc_pulse_min_a: PositiveFloat = 10.0
    dc_pulse_max_count: int = Field(default=2, ge=0, le=100)
    """The most DC pulses in a minute that are put down to switching."""
    rectifier_max_a: PositiveFloat = 2.0
    """For the second and fourth mains harmonics together, on DC traction."""
    six_pulse_max_a: PositiveFloat = 2.0
    """For the sixth mains harmonic, from a 12-pulse rectifier."""

    def in_force(self, traction: Traction, rectifier_pulses: int = 6) -> dict[str, float]:
        """Every limit that is given, or is the default for this traction."""
        defaults = {band.name: band.limit_a for band in bands_of(traction)}
        defaults["asymmetry_max_pct"] = ASYMMETRY_MAX_PCT[traction]
        if traction == "ac":
            defaults["magnetising_max_a"] = MAGNETISING_MAX_A
        # `[defaults]` may serve both kinds of traction, so a limit of the other kind is no error.
        foreign = ("band_50_", "rectifier_") if traction == "ac" else ("dc_pulse_",)
        limits = defaults | self.model_dump(exclude_none=True)
        if (traction, rectifier_pulses) != ("dc", 12):
            del limits["six_pulse_max_a"]
        return {name: limit for name, limit in limits.items() if not name.startswith(foreign)}


class ReturnInputs(Settings):
    """`[return_currents.inputs]`, in amperes. Both rails count in the same direction."""

    current: Input | None = None
    rail_a: Input | None = None
    rail_b: Input | None = None

    @model_validator(mode="after")
    def _whole_current(self) -> Self:
        a, b = self.rail_a, self.rail_b
        if bool(a) != bool(b):
            raise ValueError("rail_a and rail_b are needed together")
        if a and b:
            if a.kind != b.kind:
                raise ValueError("rail_a and rail_b should be of the same kind")
            if (a.source, a.channel) == (b.source, b.channel):
                raise ValueError("rail_a and rail_b should be different channels")
            if a.kind == "waveform" and a.source != b.source:
                raise ValueError("as waveforms, rail_a and rail_b should come from one source")
        return self


class ReturnCurrent(Asset):
    """The traction current that returns through one pair of rails."""

    traction: Traction
    inputs: ReturnInputs
    limits: ReturnLimits = ReturnLimits()
    assumed_asymmetry_pct: float = Field(default=12.0, ge=0, le=100)
    """Stands in where asymmetry is not measured."""
    choke_ratio: PositiveFloat = 38.0
    length_km: float = Field(default=1.0, gt=0, le=10)
    """Of the track circuit, for the margin with a rail broken."""
    broken_rail_signal_ma: float = Field(default=1.0, ge=0)
    """The signal that still reaches the receiver past a broken rail. The default is assumed."""
    rectifier_pulses: Literal[6, 12] = 6
    """Of the DC substations that feed the line."""
    band_limits_from: tuple[Id, ...] = Field(default=(), max_length=8)
    """Track circuits. The largest harmonic that each can stand is the limit of its band."""

    def related(self) -> tuple[str, ...]:
        return self.band_limits_from

    def among(self, present: Container[str], table: dict[str, Any]) -> dict[str, Any]:
        if self.band_limits_from:
            table["band_limits_from"] = [name for name in self.band_limits_from if name in present]
        return table
