"""What all assets share in the site file: an id and wired inputs."""

from collections.abc import Container, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, PlainValidator, field_validator

from drivers.settings import Settings
from monitor.config.places import Place


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Id = Annotated[str, BeforeValidator(_number_as_text), Field(min_length=1, max_length=128)]


def _channel(value: object) -> int | str:
    if isinstance(value, str) or (type(value) is int and value >= 0):
        return value
    raise ValueError("should be a channel's name, or its index from 0")


class Input(Settings):
    """One channel of one source. Its value is `sample * scale + offset`."""

    source: str
    channel: Annotated[int | str, PlainValidator(_channel)]
    kind: Literal["level", "waveform"] = "level"
    scale: float = 1.0
    offset: float = 0.0

    @field_validator("scale")
    @classmethod
    def _not_blind(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would hide the signal")
        return scale


class Contact(Input):
    """An input that is true above `threshold`, or below it with `invert`."""

    threshold: float = 0.5
    invert: bool = False


class Asset(Settings):
    """One thing that the station watches. Each kind narrows `inputs` to its own table."""

    id: Id
    inputs: Settings

    judged_together: ClassVar[bool] = False
    """Its diagnosis can read any other asset of its kind, as when all lose their supply."""

    def wired(self) -> dict[str, Input]:
        """The inputs that are connected, by name."""
        return {name: value for name, value in self.inputs if isinstance(value, Input)}

    def key_of(self, name: str) -> tuple[str, ...]:
        """Where an input of `wired` stands in the asset's table."""
        return ("inputs", name)

    def among(self, present: Container[str], table: dict[str, Any]) -> dict[str, Any]:
        """The asset's table for a site file that holds only these assets."""
        return table

    def misplaced(self, assets: Mapping[str, tuple[str, "Asset"]]) -> str | None:
        """A key that names another asset wrongly, and why. `assets` has each one's table too."""
        return None

    def related(self) -> tuple[str, ...]:
        """The ids of the other assets that this one's diagnosis reads."""
        return ()

    def place(self) -> Place | None:
        """Where the track diagram draws it. With none, it is shown as a tile."""
        return None

    def informs(self) -> tuple[str, ...]:
        """The ids of the assets whose diagnosis reads this one, although they do not name it."""
        return ()
