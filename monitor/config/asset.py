"""What all assets share in the site file: an id and wired inputs."""

from collections.abc import Container, Mapping
from typing import Annotated, Any, ClassVar, Literal, cast, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from drivers.settings import Settings
from monitor.config.places import Place


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Id = Annotated[str, BeforeValidator(_number_as_text), Field(min_length=1, max_length=128)]


def _channel(value: object) -> int | str:
    if isinstance(value, str) or (type(value) is int and value >= 0):
        return value
    raise ValueError("should be a channel's name, or its index from 0")


Channel = Annotated[int | str, PlainValidator(_channel)]


class Input(Settings):
    """One channel of one source. Its value is `sample * scale + offset`."""

    source: str
    channel: Channel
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


InputType = type[Input]


class Asset(Settings):
    """One thing that the station watches. Each kind narrows `inputs` to its own table."""

    id: Id
    inputs: Settings

    judged_together: ClassVar[bool] = False
    """Its diagnosis can read any other asset of its kind, as when all lose their supply."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_listed_unwired(cls, table: object) -> object:
        return {"inputs": {}} | table if isinstance(table, dict) and cls.needs_inputs() else table

    @field_validator("inputs", mode="wrap")
    @classmethod
    def _none_or_enough(cls, inputs: object, validate: ValidatorFunctionWrapHandler) -> Any:
        """What a kind demands of its inputs holds from the first one that is wired."""
        if inputs != {}:
            return validate(inputs)
        model = cls._inputs_model()
        return model.model_construct(set(), **dict.fromkeys(model.model_fields))

    @classmethod
    def needs_inputs(cls) -> bool:
        """Whether the kind's monitor cannot run without one. A stand-in runs until then."""
        return cls.model_fields["inputs"].is_required()

    @classmethod
    def _inputs_model(cls) -> type[Settings]:
        return cast(type[Settings], cls.model_fields["inputs"].annotation)

    @classmethod
    def input_types(cls) -> dict[str, InputType]:
        """The inputs that the kind knows by name."""
        fields = cls._inputs_model().model_fields.items()
        return {name: get_args(cast(Any, each.annotation) | None)[0] for name, each in fields}

    def input_type(self, name: str) -> InputType | None:
        """What an input of this name would be. None where the asset can have no such input."""
        return self.input_types().get(name)

    def inputs_to_offer(self) -> list[str]:
        """The rows of this asset in a blank wiring sheet."""
        return list(self.input_types())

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
