"""How events leave a station: `[mqtt]`, `[broker]` and `[journal]`."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from drivers.settings import RelativePath, Settings
from monitor.config.asset import Id
from monitor.config.secrets import Secret
from monitor.config.web import is_loopback

PORT, TLS_PORT = 1883, 8883


def _is_host(host: str) -> bool:
    if not host or host.count(":") == 1 or not host.isprintable() or set(host) & set("/[ "):
        return False
    try:
        host.encode("idna")
    except UnicodeError:
        return False
    return True


def _node(address: str, usual_port: int) -> tuple[str, int]:
    if found := re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?", address):
        host, port = found[1] or found[2], int(found[3] or usual_port)
        if _is_host(host) and 1 <= port <= 65535:
            return host, port
    raise ValueError(f"{address!r} should be like broker2.example:1883 or [fd00::2]:1883")


class _Endpoint(Settings):
    host: str = "127.0.0.1"
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None
    """May be left out where `cert_file` holds the key too."""

    @field_validator("host")
    @classmethod
    def _a_bare_host(cls, host: str) -> str:
        if not _is_host(host):
            raise ValueError("should be a host name or an IP address, with no scheme and no port")
        return host

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class MqttSettings(_Endpoint):
    """`[mqtt]`: the broker to connect to. `cert_file` is this client's certificate."""

    port: int = Field(default=PORT, ge=1, le=65535)
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password: Secret | None = None
    tls: bool = False
    ca_file: RelativePath | None = None
    """Who vouches for the broker. By default, the authorities that the system trusts."""
    fallback: tuple[str, ...] = Field(default=(), max_length=20)
    """Further nodes of the same cluster, each as `host:port`."""
    strict_topics: bool = False
    """Also percent-encode spaces and dots in ids, for brokers that refuse them."""
    metered: bool = False
    """Spare the link: readings go only to the hub, in batches."""

    @property
    def nodes(self) -> list[tuple[str, int]]:
        """Each host and port, in the order in which they are tried."""
        return [(self.host, self.port), *(_node(node, self.port) for node in self.fallback)]

    @field_validator("fallback")
    @classmethod
    def _hosts_with_ports(cls, fallback: tuple[str, ...]) -> tuple[str, ...]:
        for address in fallback:
            _node(address, PORT)
        return fallback

    @model_validator(mode="before")
    @classmethod
    def _tls_where_implied(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if table.get("ca_file") or table.get("cert_file") or table.get("port") == TLS_PORT:
            table = {"tls": True} | table
        return {"port": TLS_PORT} | table if table.get("tls") is True else table

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        if self.password and not self.username:
            raise ValueError("password needs username")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file have no effect with tls = false")
        return self


class BrokerSettings(_Endpoint):
    """`[broker]`: the embedded broker, used where there is no `[mqtt]` table."""

    port: int = Field(default=0, ge=0, le=65535)
    """0 takes any free port. In a hub file the default is MQTT's usual one."""
    stations: dict[Id, Secret] = Field(default_factory=dict)
    """Passwords by site id. Each station is held to its own topics."""
    readers: dict[Id, Secret] = Field(default_factory=dict)
    """Passwords by user name. A reader subscribes to any site, and publishes nothing."""

    @model_validator(mode="after")
    def _no_strangers(self) -> Self:
        if not (is_loopback(self.host) or self.stations or self.readers):
            raise ValueError(
                "a host other than loopback needs credentials: "
                "add passwords under [broker.stations] or [broker.readers]"
            )
        if both := sorted(self.stations.keys() & self.readers.keys()):
            raise ValueError(f"{both[0]!r} is both a station and a reader")
        return self


class JournalSettings(Settings):
    """`[journal]`: the station's store of events."""

    max_mb: float = Field(default=1024.0, ge=0.1, le=1e7)
    min_free_mb: float = Field(default=50.0, ge=0, le=1e9)
    """With less than this free on its disk, the journal stops growing."""
    keep_days: float = Field(default=7.0, ge=0)
    """How long confirmed events stay, for a hub that is restored from a backup."""
    flush_s: float = Field(default=2.0, ge=0.05, le=30)
    """How long readings gather before they are written, and so before they are sent."""
    expect_hub: bool = True
    """False where only plain subscribers listen: the broker's acknowledgement then confirms."""
