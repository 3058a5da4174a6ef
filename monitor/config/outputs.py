"""Where a hub sends events, and how long it keeps them."""

import re
from datetime import time
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from drivers.settings import RelativePath, Settings
from monitor.config.asset import Id
from monitor.config.secrets import Secret
from monitor.kinds import KINDS
from rules.catalogue import PRIORITIES, Language, Priority

if TYPE_CHECKING:
    AssetKind = str
else:
    # `system` is a source, a station or the hub itself.
    AssetKind = Literal[*(kind.name for kind in KINDS), "system"]

_Days = Annotated[float, Field(gt=0, le=36_500)]


class InfluxSettings(Settings):
    """`[influxdb]`: a server that takes InfluxDB 2's write API."""

    url: str
    org: str = Field(default="wayside", min_length=1)
    bucket: str = Field(default="wayside", min_length=1)
    token: Secret | None = None
    ca_file: RelativePath | None = None
    timeout_s: float = Field(default=20.0, gt=0, le=600)
    settle_s: float = Field(default=60.0, ge=1, le=86_400)
    """How long after acknowledging an event the server can still lose it in a crash."""

    @property
    def destination(self) -> str:
        """Names where events go. A new destination is sent all that the store holds."""
        return f"{self.url} {self.org} {self.bucket}"

    @field_validator("url")
    @classmethod
    def _a_server(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            host = (parts.hostname or "").encode("idna")
            valid = parts.scheme in ("http", "https") and host and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.query or parts.fragment or not url.isprintable() or " " in url:
            raise ValueError("should be like http://127.0.0.1:8086")
        if "@" in parts.netloc:
            raise ValueError("should hold no user or password: use the key token")
        return url.rstrip("/").removesuffix("/api/v2/write")


class RetentionSettings(Settings):
    """`[retention]`: the defaults suit a hub embedded in a station, on flash storage."""

    readings_days: _Days = 14.0
    throws_days: _Days = 730.0
    rollups_days: _Days = 730.0
    alarms_days: _Days = 1825.0
    captures_days: _Days = 90.0
    """For a capture whose alarm has no outcome. With one, it is kept as long as the alarm."""
    capture_max_mb: float = Field(default=50.0, ge=0, le=1000)
    max_mb: float = Field(default=2000.0, ge=1)
    min_free_mb: float = Field(default=100.0, ge=0)


class FeedSettings(Settings):
    """`[[feeds]]`: one address, and the alarms that it is told of."""

    name: Id
    url: Secret
    """An apprise address. Most hold a password or a token."""
    sites: tuple[Id, ...] | None = Field(default=None, min_length=1)
    asset_kinds: tuple[AssetKind, ...] | None = Field(default=None, min_length=1)
    priorities: tuple[Priority, ...] = Field(default=PRIORITIES, min_length=1)
    language: Language | None = None
    """By default an alarm is worded as its station worded it."""
    clears: bool = True
    escalate_after_s: float | None = Field(default=None, gt=0)
    """Send only the alarms that nobody has acknowledged in this time."""
    digest_after: int = Field(default=5, ge=1, le=1000)
    digest_window_s: float = Field(default=60.0, gt=0, le=86_400)
    late_after_s: float = Field(default=900.0, gt=0)
    """An alarm that took longer than this to reach the hub is backfill."""
    morning_list: time | None = None
    """When to send the morning list each day, in `web.timezone`."""

    @field_validator("morning_list", mode="before")
    @classmethod
    def _a_time_of_day(cls, given: object) -> object:
        found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(given))
        if given is not None and not found:
            raise ValueError('should be a time of day, such as "07:30"')
        return found and time(int(found[1]), int(found[2]))

    def takes(self, site: str, asset_kind: str, priority: Priority) -> bool:
        """Whether such an alarm is routed to this feed."""
        return (
            priority in self.priorities
            and (self.sites is None or site in self.sites)
            and (self.asset_kinds is None or asset_kind in self.asset_kinds)
        )
