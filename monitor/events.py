"""The events that a station emits: what `analyze --json` prints and MQTT carries."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    PlainSerializer,
    TypeAdapter,
)

from rules.catalogue import Priority

STATION_ASSET = "system:station"
"""The asset under which a station's own health is reported."""

HUB_SITE = "system:hub"
"""The site and the asset under which a hub reports its own health."""


def source_asset(source_id: str) -> str:
    """The asset under which a source's health is reported."""
    return f"source:{source_id}"


def rfc3339(unix_s: float) -> str:
    """Format a time in UTC, to the millisecond."""
    moment = datetime.fromtimestamp(round(unix_s, 3), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _unix_seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    moment = datetime.fromisoformat(value)
    if moment.tzinfo is None:
        raise ValueError("a time needs its offset from UTC")
    return moment.timestamp()


_YEAR_2200_S = 7_258_118_400

Time = Annotated[
    float,
    Field(gt=-_YEAR_2200_S, lt=_YEAR_2200_S),
    BeforeValidator(_unix_seconds),
    PlainSerializer(rfc3339, when_used="json"),
]
"""Unix seconds in Python, RFC 3339 in JSON."""

Name = Annotated[str, Field(min_length=1, max_length=200)]


class _Model(BaseModel):
    # Unknown fields pass, so that an older hub takes a newer station's events.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="ignore")


class _Event(_Model):
    type: str
    site: Name
    asset: Name
    time: Time

    _OMITTED_WHEN_UNSET: ClassVar[tuple[str, ...]] = ()

    def payload(self) -> dict[str, Any]:
        """The event as a JSON object."""
        unset = {name for name in self._OMITTED_WHEN_UNSET if not getattr(self, name)}
        return self.model_dump(mode="json", exclude=unset or None)


class Reading(_Event):
    """An asset's present values. None is unknown."""

    type: Literal["reading"] = "reading"
    values: dict[Name, float | None]


class AlarmKey(_Model):
    """Names an alarm within its site."""

    asset: Name
    code: Name


class Alarm(_Event):
    """An alarm was raised or cleared."""

    type: Literal["alarm"] = "alarm"
    code: Name
    active: bool
    priority: Priority
    text: str
    action: str
    evidence: dict[str, JsonValue]
    cause: str | None = None
    """The likely cause, as a term of the catalogue."""
    grouped_under: AlarmKey | None = None
    """The alarm of which this one is a consequence."""
    test: bool = False
    """Raised by declared maintenance: recorded, but calls nobody out."""

    _OMITTED_WHEN_UNSET = ("cause", "grouped_under", "test")


class Throw(_Event):
    """One run of a point machine. Its time is the throw's start."""

    type: Literal["throw"] = "throw"
    duration_s: float
    peak: float
    mean: float
    unit: str
    direction: str | None
    findings: list[str]
    curve: list[float | None]
    curve_rate_hz: float = Field(default=25.0, gt=0)
    phases: dict[str, tuple[float, float]] = {}
    """Start and end of each phase, in seconds from the start of the curve."""
    features: dict[str, float | None] = {}
    test: bool = False
    """A gauge test, or a throw during declared maintenance."""


class Detail(_Event):
    """Structured context for the dashboard, such as an asset's limits or a learned reference."""

    type: Literal["detail"] = "detail"
    name: Name
    data: dict[str, JsonValue]


Event = Reading | Alarm | Throw | Detail

EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
"""Validates an event of any type."""
