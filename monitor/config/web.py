"""`[web]`: the dashboard and its API."""

import re
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import Field, IPvAnyNetwork, field_validator, model_validator

from drivers.settings import RelativePath, Settings
from rules.catalogue import Language


def is_loopback(host: str) -> bool:
    """Whether only this computer can reach the named host."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class WebSettings(Settings):
    """Port 0 takes any free port."""

    host: str = "127.0.0.1"
    port: int = Field(default=8080, ge=0, le=65535)
    language: Language | None = None
    """For a browser in which nobody has chosen one. By default the browser's own."""
    timezone: str | None = None
    """Such as Europe/Kyiv. By default the computer's own."""
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None
    public_url: str | None = None
    """The address that people type, where a reverse proxy stands in front of the hub."""
    trusted_proxies: tuple[IPvAnyNetwork, ...] = ()
    """Whose X-Forwarded-For header names the client, for counting login attempts."""
    login_days: float = Field(default=30.0, gt=0, le=3650)

    @property
    def private(self) -> bool:
        """Whether only this computer can reach the dashboard."""
        return is_loopback(self.host) and self.public_url is None

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    def url(self, host: str, port: int) -> str:
        scheme = "https" if self.cert_file else "http"
        return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

    @field_validator("host")
    @classmethod
    def _a_bare_host(cls, host: str) -> str:
        if not re.fullmatch(
            r"[\w-]{1,63}(\.[\w-]{1,63})*|[\da-fA-F]*(:[\da-fA-F.]*){2,}", host, re.ASCII
        ):
            raise ValueError("should be a host name or an IP address, with no scheme and no port")
        return host

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("should be the name of a time zone, such as Europe/Kyiv") from None
        return name

    @field_validator("public_url")
    @classmethod
    def _an_origin(cls, url: str) -> str:
        parts = urlsplit(url)
        bare = not (parts.path.strip("/") or parts.query or parts.fragment or parts.username)
        if parts.scheme not in ("http", "https") or not parts.hostname or not bare:
            raise ValueError("should be like https://wayside.example, with no path")
        usual_port = ":443" if parts.scheme == "https" else ":80"
        return f"{parts.scheme}://{parts.netloc.lower().removesuffix(usual_port)}"

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self
