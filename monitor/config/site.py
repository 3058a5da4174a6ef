"""The site file: one station's sources and assets."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar
from urllib.parse import quote

import platformdirs
from pydantic import Field, create_model, field_validator, model_validator

from drivers.errors import InputError
from drivers.settings import RelativePath, Settings
from monitor.config.asset import Asset, Id
from monitor.config.delivery import BrokerSettings, JournalSettings, MqttSettings
from monitor.config.hub import HubTables
from monitor.config.loading import merged, read_toml, validate
from monitor.config.maintenance import MaintenanceWindow
from monitor.config.sources import AnySource
from monitor.events import HUB_SITE, STATION_ASSET, source_asset
from monitor.kinds import KINDS
from rules.catalogue import Language, Priority, entries

ASSET_TABLES = tuple(kind.table for kind in KINDS)
MAX_ASSETS = 2000
MAX_SOURCES = 256

OneKind = TypeVar("OneKind", bound=Asset)


class SiteTable(Settings):
    """`[site]`"""

    id: Id
    name: str | None = Field(default=None, max_length=200)
    language: Language = "en"
    mains_hz: Literal[50, 60] = 50
    state_dir: RelativePath | None = None
    learned: RelativePath | None = None
    """A folder of learned state for `analyze` to start from. Black-box replays set it."""
    memory: RelativePath | None = None
    """In a black-box capture: the file of all that the monitors knew when it began."""

    @field_validator("id")
    @classmethod
    def _not_the_hubs(cls, name: str) -> str:
        if name == HUB_SITE:
            raise ValueError("this id is the hub's own, so a hub would refuse the station")
        return name


class AlarmOverride(Settings):
    """`[alarms.<CODE>]`: departures from the catalogue."""

    priority: Priority | None = None
    on_delay_s: float | None = Field(default=None, ge=0)
    off_delay_s: float | None = Field(default=None, ge=0)
    episode_s: float | None = Field(default=None, ge=0)
    episode_count: int | None = Field(default=None, ge=1, le=1000)
    episode_window_s: float | None = Field(default=None, gt=0)
    quiet_s: float | None = Field(default=None, gt=0)


class ReadingSettings(Settings):
    """`[readings]`: when the daemon publishes an asset's values."""

    deadband_pct: float = Field(default=2.0, ge=0)
    heartbeat_s: float = Field(default=30.0, ge=1, le=60)
    spectrum_s: float = Field(default=600.0, ge=0)


class BlackBoxSettings(Settings):
    """`[black_box]`: raw samples kept around each alarm. A quota of 0 turns it off."""

    quota_mb: float = Field(default=500.0, ge=0)
    before_s: float = Field(default=45.0, ge=1, le=600)
    after_s: float = Field(default=10.0, ge=1, le=600)
    memory_mb: float = Field(default=64.0, gt=0)
    """With many fast channels, this and not `before_s` sets how far back a capture reaches."""
    context_mb: float = Field(default=2.0, ge=0)
    """Room in each capture for the assets beyond those that its asset's diagnosis names."""
    send_max_mb: float = Field(default=50.0, ge=0, le=1000)
    """The largest archive that a hub is sent. The charts of a capture are sent in any case."""


if TYPE_CHECKING:
    _AssetTables = HubTables
else:
    _AssetTables = create_model(
        "AssetTables",
        __base__=HubTables,
        **{kind.table: (tuple[kind.load(f"table:{kind.model}"), ...], ()) for kind in KINDS},
    )


class Site(_AssetTables):
    """The whole file, with a field for each kind's table. A station's own hub reads the hub's."""

    site: SiteTable
    mqtt: MqttSettings | None = None
    broker: BrokerSettings = BrokerSettings()
    journal: JournalSettings = JournalSettings()
    readings: ReadingSettings = ReadingSettings()
    black_box: BlackBoxSettings = BlackBoxSettings()
    alarms: dict[str, AlarmOverride] = Field(default_factory=dict)
    maintenance: tuple[MaintenanceWindow, ...] = ()
    sources: dict[Id, AnySource] = Field(default_factory=dict, max_length=MAX_SOURCES)

    def assets(self) -> list[tuple[str, Asset]]:
        """Every asset, with the name of its table."""
        return [(table, asset) for table in ASSET_TABLES for asset in getattr(self, table)]

    def assets_of(self, model: type[OneKind]) -> list[OneKind]:
        """The assets of one kind."""
        tables = (getattr(self, table) for table in ASSET_TABLES)
        return [asset for own in tables if own and isinstance(own[0], model) for asset in own]

    @property
    def state_dir(self) -> Path:
        """Where the journal, learned state and black box are kept."""
        default = platformdirs.user_state_path("wayside") / f"site-{quote(self.site.id, safe='')}"
        return self.site.state_dir or default

    @field_validator("alarms")
    @classmethod
    def _known_codes(cls, alarms: dict[str, AlarmOverride]) -> dict[str, AlarmOverride]:
        if unknown := sorted(alarms.keys() - entries().keys()):
            raise ValueError(f"no such alarm code: {', '.join(unknown)}")
        return alarms

    @model_validator(mode="after")
    def _batches_have_a_hub(self) -> Self:
        if self.mqtt and self.mqtt.metered and not self.journal.expect_hub:
            raise ValueError("mqtt.metered sends readings only to a hub: remove journal.expect_hub")
        return self

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        used = Counter([STATION_ASSET, *map(source_asset, self.sources)])
        assets = {asset.id: (table, asset) for table, asset in self.assets()}
        for table, asset in self.assets():
            place = f"{table}[{asset.id!r}]"
            used[asset.id] += 1
            if used[asset.id] > 1:
                raise ValueError(f"{place}.id: another asset has this id")
            if complaint := asset.misplaced(assets):
                raise ValueError(f"{place}.{complaint}")
            for name, wire in asset.wired().items():
                if wire.source not in self.sources:
                    raise ValueError(
                        f"{place}.{'.'.join(asset.key_of(name))}.source: "
                        f"there is no [sources.{wire.source}] table"
                    )
        return self


def load_site(path: Path) -> Site:
    """Read and validate a site file. Raises `InputError`."""
    return parse_site(read_toml(path), path)


def parse_site(tables: dict[str, Any], path: Path) -> Site:
    """Validate the tables of the site file at `path`, with `[defaults]` applied."""
    tables = dict(tables)
    defaults = tables.pop("defaults", {})
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults: should be a table")
    for name, shared in defaults.items():
        if name not in ASSET_TABLES or not isinstance(shared, dict):
            raise InputError(
                f"{path}: defaults.{name}: should be a table named {' or '.join(ASSET_TABLES)}"
            )
    listed = {name: tables[name] for name in ASSET_TABLES if isinstance(tables.get(name), list)}
    if sum(map(len, listed.values())) > MAX_ASSETS:
        raise InputError(f"{path}: more than the limit of {MAX_ASSETS} assets")
    for name, assets in listed.items():
        tables[name] = [merged(defaults.get(name, {}), asset) for asset in assets]
    return validate(Site, tables, path)
