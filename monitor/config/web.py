"""`[web]`: the dashboard and its API."""

from pydantic import Field

from drivers.settings import Settings


class WebSettings(Settings):
    """Port 0 takes any free port."""

    host: str = "127.0.0.1"
    port: int = Field(default=8080, ge=0, le=65535)
