"""Joins a station to a broker: the configured one, or an embedded one with a hub behind it."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from monitor.config.delivery import MqttSettings
from monitor.config.hub import HubTables
from monitor.config.site import Site

if TYPE_CHECKING:
    from monitor.hub.context import HubContext

log = logging.getLogger(__name__)


@asynccontextmanager
async def embedded_hub(site: Site) -> AsyncIterator[tuple[MqttSettings, "HubContext"]]:
    # Imported here, so that a station with a distant hub does not hold the hub in its memory.
    from monitor.hub.service import running_hub
    from monitor.transport.broker import embedded_broker

    async with embedded_broker(site.broker) as mqtt, running_hub(site, site.state_dir, mqtt) as hub:
        yield mqtt, hub


@asynccontextmanager
async def site_link(site: Site) -> AsyncIterator[MqttSettings]:
    if site.mqtt:
        if idle := sorted(site.model_fields_set & {"broker", *HubTables.model_fields}):
            log.warning("with an [mqtt] table, these have no effect here: %s", ", ".join(idle))
        yield site.mqtt
    else:
        async with embedded_hub(site) as (mqtt, _):
            yield mqtt
