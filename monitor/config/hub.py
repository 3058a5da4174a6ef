"""The hub file."""

from pathlib import Path

import platformdirs
from pydantic import Field

from drivers.settings import RelativePath, Settings
from monitor.config.asset import Id
from monitor.config.delivery import BrokerSettings, MqttSettings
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

    @property
    def state_dir(self) -> Path:
        """Where the hub's store is kept."""
        return self.hub.state_dir or platformdirs.user_state_path("wayside") / "hub"


def load_hub(path: Path) -> HubFile:
    """Read and validate a hub file. Raises `InputError`."""
    return validate(HubFile, read_toml(path), path)
