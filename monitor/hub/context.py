"""What the hub's parts share. Each part is a coroutine that runs until it is cancelled."""

import sqlite3
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import JsonValue

from monitor.config.hub import HubTables
from monitor.hub.schema import open_store


@dataclass
class HubContext:
    """The settings, store and health figures of a running hub."""

    settings: HubTables
    state_dir: Path
    report: Callable[[str, bool, Mapping[str, JsonValue]], None]
    """Set one of the hub's own alarms: code, active, evidence. Thread-safe; repeats are free."""
    metrics: dict[str, float] = field(default_factory=dict)
    """Served at /metrics as `wayside_<name>`. A name that ends in `_total` is a counter."""
    broker_connected: bool = False
    turns: int = 0
    """Grows at least once a second for as long as ingest is not stuck."""
    storing: bool = True
    """False while the store refuses what arrives, so that all it holds is out of date."""
    web_url: str | None = None
    """The dashboard's address, once it listens."""

    def connect(self) -> sqlite3.Connection:
        """A new connection to the store, for one part's use."""
        return open_store(self.state_dir)
