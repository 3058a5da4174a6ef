"""Runs the real pipeline in process, on arrays."""

import tomllib
from pathlib import Path

import numpy as np

from drivers.source import Block, Layout, Recording
from monitor.config.site import parse_site
from monitor.station.replay import Replay


class Arrays(Recording):
    """A recording held in memory."""

    driver: str = "arrays"
    rate_hz: float
    columns: dict
    block: int = 4096
    start_time: float | None = None

    def layout(self):
        return Layout(self.rate_hz, tuple(self.columns), self.start_time)

    def blocks(self):
        samples = np.array(np.broadcast_arrays(*self.columns.values()), dtype=float)
        return Block(0.0, samples).split(self.block, self.rate_hz)


def replay_of(site, **sources):
    """`site` is TOML text or tables, without sources; `[site]` may be left out."""
    tables = tomllib.loads(site) if isinstance(site, str) else site
    path = Path("site.toml")
    return Replay(parse_site({"site": {"id": "test"}, **tables, "sources": sources}, path), path)


def run(site, **sources):
    """All events. An event's time is in seconds from the start, unless a source has its own."""
    events = list(replay_of(site, **sources).events())
    assert "SYS_MONITOR_FAULT" not in raised(events)
    return events


def raised(events):
    return [event.code for event in events if event.type == "alarm" and event.active]


def of_type(events, kind, asset=None):
    return [event for event in events if event.type == kind and asset in (None, event.asset)]
