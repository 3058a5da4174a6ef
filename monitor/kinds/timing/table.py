"""`[[timings]]`"""

from dataclasses import replace
from typing import Self

from pydantic import PositiveFloat, field_validator, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact
from rules.timings import PLAIN, PRESETS, Edge, Preset


class TimingInputs(Settings):
    start: Contact
    end: Contact


class TimingLimits(Settings):
    min_s: PositiveFloat | None = None
    max_s: PositiveFloat | None = None
    drift_max_pct: PositiveFloat | None = None


class Timing(Asset):
    """The time from one contact's change to another's."""

    inputs: TimingInputs
    preset: str | None = None
    start_on: Edge | None = None
    end_on: Edge | None = None
    held: bool | None = None
    limits: TimingLimits = TimingLimits()

    def in_force(self) -> Preset:
        own = self.model_dump(include={"start_on", "end_on", "held"}, exclude_none=True)
        limits = self.limits.model_dump(exclude_none=True)
        return replace(PRESETS.get(self.preset or "", PLAIN), **own, **limits)

    @field_validator("preset")
    @classmethod
    def _known(cls, preset: str | None) -> str | None:
        if preset is not None and preset not in PRESETS:
            raise ValueError(f"should be one of {', '.join(PRESETS)}")
        return preset

    @model_validator(mode="after")
    def _can_be_timed(self) -> Self:
        rule = self.in_force()
        if rule.min_s and rule.max_s and rule.min_s >= rule.max_s:
            raise ValueError(f"limits: min_s should be less than max_s, which is {rule.max_s:g}")
        if self.wired() and self.inputs.start == self.inputs.end and rule.start_on == rule.end_on:
            raise ValueError("start and end are the same change of the same contact")
        return self
