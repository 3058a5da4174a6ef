"""Chooses and reads the one source that `probe` or `record` is pointed at."""

import logging
import signal
import threading
from collections.abc import Iterator
from itertools import chain, takewhile
from math import ceil
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock, Recording, Source
from monitor.cli.device_errors import silent_device, worded_device_error
from monitor.config.site import Site, SiteTable, load_site, parse_site
from monitor.presentation.wording import Wording
from rules.catalogue import Language

log = logging.getLogger(__name__)

_USUAL_IDS = {"ad7714": "rack", "audio": "card", "file": "rec"}


def source_of_site(site: Site, path: Path, name: str | None, w: Wording) -> tuple[str, Source]:
    """A source of a site file with its id, which may be left out where there is only one."""
    sources = site.sources
    if name is None and len(sources) == 1:
        return next(iter(sources.items()))
    if name is None or name not in sources:
        names = ", ".join(sources) or w("it has none")
        raise InputError(
            w("{file}: name one of its sources with --source: {names}", file=path, names=names)
        )
    return name, sources[name]


def choose_source(
    target: Path | None, name: str | None, settings: dict[str, Any], language: Language | None
) -> tuple[str, Source, SiteTable]:
    """The source that a command line means, with its id and its site's own table.

    `settings` are a driver's keys as flags gave them, with None for those left out.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    w = Wording(language or "en")
    if target and target.suffix.lower() == ".toml":
        site = load_site(target)
        w = Wording(language or site.site.language)
        if given:
            raise InputError(
                w("{file}: a site's source takes its settings from the file", file=target)
            )
        return *source_of_site(site, target, name, w), site.site
    if target is None:
        driver, device = "audio", given["device"]
        given["device"] = int(device) if device.isdecimal() else device
    elif target.is_char_device():
        driver, given["port"] = "ad7714", target
    elif target.exists():
        driver, given["path"] = "file", target
    else:
        raise InputError(
            w("{file}: no such port or file. `wayside probe` lists the ports", file=target)
        )
    name = name or _USUAL_IDS[driver]
    tables = {"site": {"id": "probe"}, "sources": {name: {"driver": driver, **given}}}
    site = parse_site(tables, Path(target.name if target else "--audio"))
    return name, site.sources[name], site.site


def first_seconds(source: Source, seconds: float | None, w: Wording) -> Iterator[Block]:
    """As `listen`, but a recording that is not being watched is read at full speed."""
    if seconds is None or not isinstance(source, Recording):
        return listen(source, seconds, w)
    rate_hz = source.layout().rate_hz
    parts = (part for block in source.blocks() for part in block.split(ceil(rate_hz / 4), rate_hz))
    return chain([next(parts)], takewhile(lambda part: part.start_s < seconds, parts))


def listen(source: Source, seconds: float | None, w: Wording) -> Iterator[Block]:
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
            raise worded_device_error(item, w)
        elif not lost:
            lost = True
            log.warning("%s", item)
    if not heard:
        raise silent_device(w)
