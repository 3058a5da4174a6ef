"""Chooses and reads the one source that `probe` or `record` is pointed at."""

import logging
import signal
import threading
from collections.abc import Iterator
from itertools import chain, takewhile
from math import ceil
from pathlib import Path
from typing import Any

from drivers.errors import DeviceError, InputError
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock, Recording, Source
from monitor.config.site import Site, load_site, parse_site

log = logging.getLogger(__name__)

_USUAL_IDS = {"ad7714": "rack", "audio": "card", "file": "rec"}


def source_of_site(site: Site, path: Path, name: str | None) -> tuple[str, Source]:
    """A source of a site file with its id, which may be left out where there is only one."""
    sources = site.sources
    if name is None and len(sources) == 1:
        return next(iter(sources.items()))
    if name is None or name not in sources:
        raise InputError(f"{path}: name one of its sources: {', '.join(sources) or 'it has none'}")
    return name, sources[name]


def choose_source(
    target: Path | None, name: str | None, settings: dict[str, Any]
) -> tuple[str, Source, float]:
    """The source that a command line means, with its id and the mains frequency there.

    `settings` are a driver's keys as flags gave them, with None for those left out.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    if target and target.suffix.lower() == ".toml":
        if given:
            raise InputError(f"{target}: a site's source takes its settings from the file")
        site = load_site(target)
        return *source_of_site(site, target, name), site.site.mains_hz
    if target is None:
        driver, device = "audio", given["device"]
        given["device"] = int(device) if device.isdecimal() else device
    elif target.is_char_device():
        driver, given["port"] = "ad7714", target
    elif target.exists():
        driver, given["path"] = "file", target
    else:
        raise InputError(f"{target}: no such port or file. `wayside probe` lists the ports")
    name = name or _USUAL_IDS[driver]
    tables = {"site": {"id": "probe"}, "sources": {name: {"driver": driver, **given}}}
    site = parse_site(tables, Path(target.name if target else "--audio"))
    return name, site.sources[name], site.site.mains_hz


def first_seconds(source: Source, seconds: float | None) -> Iterator[Block]:
    """As `listen`, but a recording that is not being watched is read at full speed."""
    if seconds is None or not isinstance(source, Recording):
        return listen(source, seconds)
    rate_hz = source.layout().rate_hz
    parts = (part for block in source.blocks() for part in block.split(ceil(rate_hz / 4), rate_hz))
    return chain([next(parts)], takewhile(lambda part: part.start_s < seconds, parts))


def listen(source: Source, seconds: float | None) -> Iterator[Block]:
    """Blocks until the time is up, or Ctrl-C. A device lost on the way is opened again."""
    clock = Clock()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: clock.stop())
    if seconds is not None:
        timer = threading.Timer(seconds, clock.stop)
        timer.daemon = True
        timer.start()
    heard, lost = False, False
    for item in keep_streaming(source, clock):
        if isinstance(item, Block):
            heard, lost = True, False
            yield item
        elif not heard:
            raise item
        elif not lost:
            lost = True
            log.warning("%s", item)
    if not heard:
        raise DeviceError("no samples arrived: check the device's power, cable and baud rate")
