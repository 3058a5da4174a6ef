"""The hub file."""

from pathlib import Path
from typing import Self

import platformdirs
from pydantic import Field, model_validator

from drivers.settings import RelativePath, Settings
from monitor.config.asset import Id
from monitor.config.delivery import PORT, TLS_PORT, BrokerSettings, MqttSettings
from monitor.config.loading import read_toml, validate
from monitor.config.outputs import FeedSettings, InfluxSettings, RetentionSettings
from monitor.config.web import WebSettings


class HubTables(Settings):
    """The tables of a hub, whether it has its own file or is embedded in a station."""

    web: WebSettings = WebSettings()
    influxdb: InfluxSettings | None = None
    retention: RetentionSettings = RetentionSettings()
    feeds: tuple[FeedSettings, ...] = ()


class HubTable(Settings):
    """`[hub]`"""

    state_dir: RelativePath | None = None
    sites: tuple[Id, ...] | None = Field(default=None, min_length=1, max_length=10_000)
    """The sites that this hub serves, and expects to hear from. By default, all that speak."""
    silent_s: float = Field(default=45.0, ge=1)
    """How long a station may say nothing before that is an alarm."""


class HubFile(HubTables):
    """The whole file."""

    hub: HubTable = HubTable()
    mqtt: MqttSettings | None = None
    broker: BrokerSettings = BrokerSettings()

    @model_validator(mode="after")
    def _one_broker(self) -> Self:
        if self.mqtt and "broker" in self.model_fields_set:
            raise ValueError("[broker] has no effect beside [mqtt]: keep one of them")
        if self.mqtt and self.mqtt.metered:
            raise ValueError("mqtt.metered belongs in a site file: a hub always takes batches")
        return self

    @property
    def own_broker(self) -> BrokerSettings:
        """`[broker]`, by default on the port where stations look for it."""
        if "port" in self.broker.model_fields_set:
            return self.broker
        return self.broker.model_copy(update={"port": TLS_PORT if self.broker.cert_file else PORT})

    @property
    def state_dir(self) -> Path:
        """Where the hub's store is kept."""
        return self.hub.state_dir or platformdirs.user_state_path("wayside") / "hub"


def load_hub(path: Path) -> HubFile:
    """Read and validate a hub file. Raises `InputError`."""
    return validate(HubFile, read_toml(path), path)
