"""Runs the simulated station under the real daemon, broker and hub."""

import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import tomli_w

from monitor.cli.link import embedded_hub
from monitor.config.delivery import MqttSettings
from monitor.config.site import Site, parse_site
from monitor.simulation.demo.points import POINTS, THROW_EVERY_S
from monitor.simulation.demo_site import demo_tables
from monitor.station.learned import FOLDER_NAME, LearnedStore
from monitor.station.replay import Replay
from rules.catalogue import Language

_A_YEAR_S = 365 * 86400.0
_EARLIER_THROWS = 44


def prepare(folder: Path, port: int | None, language: Language) -> Path:
    """Write the site file, and give the points a past from which they know their references."""
    path = folder / "site.toml"
    head = {"site": {"id": "demo", "language": language, "state_dir": "state"}}
    own = {"readings": {"spectrum_s": 60}, "web": {} if port is None else {"port": port}}
    path.write_text(tomli_w.dumps(head | own | demo_tables(_A_YEAR_S)), encoding="utf-8")

    past_s = _EARLIER_THROWS * THROW_EVERY_S
    site = parse_site(head | demo_tables(past_s, faults=False, assets=POINTS), path)
    replay = Replay(site, path)
    replay.pipeline.tick.epoch = time.time() - past_s
    deque(replay.events(), maxlen=0)
    store = LearnedStore(site.state_dir / FOLDER_NAME)
    for name, monitor in replay.pipeline.monitors.items():
        store.save(name, monitor.snapshot())
    return path


@asynccontextmanager
async def announcing_link(site: Site) -> AsyncIterator[MqttSettings]:
    async with embedded_hub(site) as (mqtt, hub):
        print(f"A simulated station is running. Its dashboard: {hub.web_url}")
        print(f"Its events: MQTT on {mqtt.host}:{mqtt.port}. Ctrl-C stops it.", flush=True)
        yield mqtt
