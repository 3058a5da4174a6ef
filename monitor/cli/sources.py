"""Chooses and reads the one source that `probe` or `record` is pointed at."""

import logging
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import DeviceError, InputError
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock, Source
from monitor.config.site import load_site

log = logging.getLogger(__name__)


def source_of_site(path: Path, name: str | None) -> tuple[str, Source]:
    """A source of a site file with its id, which may be left out where there is only one."""
    sources = load_site(path).sources
    if name is None and len(sources) == 1:
        return next(iter(sources.items()))
    if name is None or name not in sources:
        raise InputError(f"{path}: name one of its sources: {', '.join(sources) or 'it has none'}")
    return name, sources[name]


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
