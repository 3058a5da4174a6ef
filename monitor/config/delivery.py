"""How events leave a station: `[mqtt]`, `[broker]` and `[journal]`."""

from pydantic import Field

from drivers.settings import Settings


class MqttSettings(Settings):
    """`[mqtt]`: the broker to connect to."""

    host: str = "127.0.0.1"
    port: int = Field(default=1883, ge=1, le=65535)


class BrokerSettings(Settings):
    """`[broker]`: the embedded broker, used where there is no `[mqtt]` table."""

    host: str = "127.0.0.1"


class JournalSettings(Settings):
    """`[journal]`: the station's store of events."""

    max_mb: float = Field(default=1024.0, gt=0)
