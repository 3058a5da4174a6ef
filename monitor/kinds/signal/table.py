"""`[[signals]]`"""

from collections.abc import Container
from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Id, InputType
from monitor.config.places import Post

MODES = ("dimmed", "night")
"""Contacts that tell the lamps' voltage. Every other input is a lamp."""
_USUAL_LAMPS = ("red", "yellow", "second_yellow", "green", "white", "blue")


class SignalInputs(Settings):
    """Lamps may have any name. `rules.signals.ASPECTS` knows those that make an aspect."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Contact] = Field(init=False)

    night: Contact | None = None
    dimmed: Contact | None = None

    @model_validator(mode="after")
    def _has_lamps(self) -> Self:
        if not 1 <= len(self.model_extra or ()) <= 16:
            raise ValueError("needs from 1 to 16 lamps, such as red, yellow, green and white")
        return self


class Signal(Asset):
    """A colour-light signal."""

    inputs: SignalInputs
    approach: Id | None = None
    protects: Id | None = None
    automatic: bool = False
    """Nobody can put it to stop, so every drop needs a train."""
    contacts: bool = False
    """The lamps' inputs are contacts, although they do not read exactly 0 and 1."""
    lamp_tolerance_pct: float = Field(default=20.0, gt=0, lt=100)

    @classmethod
    def input_types(cls) -> dict[str, InputType]:
        return dict.fromkeys((*_USUAL_LAMPS, *MODES), Contact)

    def input_type(self, name: str) -> InputType:
        return Contact

    def related(self) -> tuple[str, ...]:
        return tuple(name for name in (self.approach, self.protects) if name)

    def place(self) -> Post | None:
        return Post(before=self.approach, beyond=self.protects) if self.related() else None

    def among(self, present: Container[str], table: dict[str, Any]) -> dict[str, Any]:
        absent = [key for key in ("approach", "protects") if table.get(key) not in present]
        return {key: value for key, value in table.items() if key not in absent}
