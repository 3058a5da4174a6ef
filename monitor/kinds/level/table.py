"""`[[levels]]`"""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Input
from rules.levels import PRESETS, SHARES_OF_NOMINAL


class LevelInputs(Settings):
    value: Input | None = None
    contact: Contact | None = None
    """Made when there is a fault."""
    when: Contact | None = None
    """The asset is judged only while this is made."""


class LevelLimits(Settings):
    min: float | None = None
    max: float | None = None
    step_max: PositiveFloat | None = None
    fluctuation_max: PositiveFloat | None = None


class Level(Asset):
    """Any measured value, or any contact that shows a fault."""

    inputs: LevelInputs
    preset: Literal["insulation", "fuse", "panel_output", "room_temperature"] | None = None
    unit: str | None = Field(default=None, max_length=16)
    nominal: PositiveFloat | None = None
    limits: LevelLimits = LevelLimits()

    def in_force(self) -> dict[str, Any]:
        """The unit and the limits: its own, or else by its nominal value, or else its preset's."""
        if not self.inputs.value:
            return {}
        keys = dict(PRESETS.get(self.preset or "", {}))
        if self.nominal:
            keys |= {key: round(self.nominal * x, 6) for key, x in SHARES_OF_NOMINAL.items()}
        keys |= {"unit": self.unit} if self.unit else {}
        return keys | self.limits.model_dump(exclude_none=True)

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if self.wired() and bool(self.inputs.value) == bool(self.inputs.contact):
            raise ValueError("inputs: needs either value or contact")
        keys, preset = self.in_force(), PRESETS.get(self.preset or "", {})
        if self.inputs.value and not keys.keys() - {"unit"}:
            raise ValueError("a value needs limits, nominal, or a preset that has limits")
        if "min" in keys and "max" in keys and keys["min"] >= keys["max"]:
            raise ValueError("limits: min should be less than max")
        borrowed = (preset.keys() & {"min", "max"}) - self.limits.model_fields_set
        if borrowed and self.unit not in (None, preset["unit"]):
            raise ValueError(f"unit: the preset's limits are in {preset['unit']}, so give your own")
        return self
