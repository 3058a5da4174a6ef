"""Sends one message to each recipient of a file's feeds, and ends the command."""

from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import typer

from drivers.errors import InputError
from monitor.config.site_or_hub import load_site_or_hub
from monitor.hub.feeds.channel import Channel, UndeliveredError, open_channels


def send_to_feeds(file: Path, name: str | None, send: Callable[[Channel], None]) -> NoReturn:
    """With no `name`, to all feeds. Says whether each service took it."""
    feeds = [feed for feed in load_site_or_hub(file).feeds if name in (None, feed.name)]
    if not feeds:
        raise InputError(f"{file}: no [[feeds]] table" + (f" is named {name!r}" if name else ""))
    failed = False
    for channel in open_channels(feeds):
        try:
            send(channel)
            print(f"{channel.label}: sent")
        except UndeliveredError as error:
            print(f"{channel.label}: not sent: {error}")
            failed = True
    raise typer.Exit(1 if failed else 0)
