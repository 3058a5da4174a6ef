"""`[[feeders]]`"""

from typing import Self

from pydantic import PositiveFloat, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Id, Input
from rules import feeders
from rules.movements import CHANGEOVER_S

PHASES = ("voltage", "voltage_b", "voltage_c")


class FeederInputs(Settings):
    voltage: Input | None = None
    voltage_b: Input | None = None
    voltage_c: Input | None = None
    frequency: Input | None = None
    present: Contact | None = None
    """The feeder's voltage relay."""
    on_load: Contact | None = None
    """Its contactor."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not (self.voltage or self.present):
            raise ValueError("needs voltage or present")
        phases = [wire for wire in (self.voltage, self.voltage_b, self.voltage_c) if wire]
        if (self.voltage_b or self.voltage_c) and len(phases) < 3:
            raise ValueError("voltage, voltage_b and voltage_c are needed together")
        if len({(wire.kind, wire.kind == "waveform" and wire.source) for wire in phases}) > 1:
            raise ValueError("the phases should all be levels, or all be waveforms of one source")
        return self


class FeederLimits(Settings):
    feeder_min_v: PositiveFloat | None = None
    feeder_max_v: PositiveFloat | None = None
    feeder_min_hz: PositiveFloat | None = None
    feeder_max_hz: PositiveFloat | None = None
    unbalance_max_pct: PositiveFloat = feeders.UNBALANCE_MAX_PCT
    changeover_max_s: PositiveFloat = CHANGEOVER_S


class Feeder(Asset):
    """One incoming supply."""

    judged_together = True

    inputs: FeederInputs
    nominal_v: PositiveFloat = 230.0
    panel: Id | None = None
    """Feeders of one panel stand in for each other."""
    limits: FeederLimits = FeederLimits()

    def bounds(self, mains_hz: float) -> feeders.Bounds:
        defaults = {
            "feeder_min_v": round(self.nominal_v * (1 - feeders.TOLERANCE), 1),
            "feeder_max_v": round(self.nominal_v * (1 + feeders.TOLERANCE), 1),
            "feeder_min_hz": mains_hz - feeders.FREQUENCY_TOLERANCE_HZ,
            "feeder_max_hz": mains_hz + feeders.FREQUENCY_TOLERANCE_HZ,
        }
        return feeders.Bounds(**defaults | self.limits.model_dump(exclude_none=True))
