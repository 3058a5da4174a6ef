"""The relay-room daemon: the live pipeline, its journal and uplink, and reloading."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, closing
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from monitor.config.delivery import MqttSettings
from monitor.config.hub import HubTables
from monitor.config.loading import read_toml
from monitor.config.site import Site, parse_site
from monitor.process.service import Service
from monitor.station.black_box.sending import CaptureSender
from monitor.station.delivery.journal import Journal
from monitor.station.delivery.uplink import run_uplink
from monitor.station.live import LiveRun
from monitor.station.site_edits import record_edits

log = logging.getLogger(__name__)

Link = Callable[[Site], AbstractAsyncContextManager[MqttSettings]]
"""Provides the broker that a site publishes to, for as long as the daemon runs."""

_Version = tuple[LiveRun, dict[str, Any]]
"""A run, and the tables of the site file from which it was made."""

_READ_AT_START = ("mqtt", "broker", "journal", *HubTables.model_fields)


async def run_daemon(path: Path, link: Link, service: Service) -> None:
    """Monitor the site of this file until the service is stopped."""
    tables = read_toml(path)
    live = LiveRun(parse_site(tables, path), path)
    site = live.site
    metered = site.mqtt is not None and site.mqtt.metered
    with closing(Journal(site.state_dir, site.journal, site.site.id, metered)) as journal:
        record_edits(site, tables, journal, "restart")
        async with link(site) as mqtt, asyncio.TaskGroup() as tasks:
            captures = CaptureSender(site)
            uplink = tasks.create_task(run_uplink(journal, mqtt, site.site.id, captures))
            log.info("monitoring site %r, with its state in %s", site.site.id, site.state_dir)
            service.ready()
            while successor := await _monitor(live, path, journal, service):
                live, tables = successor
                captures.site = live.site
                await asyncio.to_thread(record_edits, live.site, tables, journal, "reload")
                log.info("%s: reloaded", path)
            uplink.cancel()
    log.info("stopped")


async def _monitor(
    live: LiveRun, path: Path, journal: Journal, service: Service
) -> _Version | None:
    """Run until a stop, or until a reload gives a good successor."""
    work = asyncio.create_task(asyncio.to_thread(live.run, journal))
    turns = live.turns
    try:
        while await service.wait(0.25) and not work.done():
            if live.turns != turns:
                turns = live.turns
                service.alive()
            if service.reload.is_set():
                service.reload.clear()
                try:
                    return await asyncio.to_thread(_successor, live.site, path)
                except InputError as error:
                    log.error("the site file was not reloaded, and the old one stays: %s", error)
                    live.site_file_error = str(error)[:2000]
        return None
    finally:
        live.stop()
        await work


def _successor(old: Site, path: Path) -> _Version:
    tables = read_toml(path)
    new = parse_site(tables, path)
    if (new.site.id, new.state_dir) != (old.site.id, old.state_dir):
        raise InputError(f"{path}: site.id and site.state_dir can change only with a restart")
    if changed := [name for name in _READ_AT_START if getattr(new, name) != getattr(old, name)]:
        log.warning("%s: changes to %s take effect at the next restart", path, ", ".join(changed))
    return LiveRun(new, path), tables
