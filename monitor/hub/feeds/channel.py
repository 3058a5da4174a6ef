"""Sends a message through apprise, and keeps the address out of logs and errors."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from threading import Lock

from apprise import Apprise, AppriseAsset, NotifyFormat, OverflowMode

from drivers.errors import InputError
from monitor.config.outputs import FeedSettings
from monitor.hub.feeds.wording import Message

# Apprise masks the secrets in its log lines only by guessing which parts of an address they are.
logging.getLogger("apprise").propagate = False


class UndeliveredError(Exception):
    """The service did not take the message. The text holds nothing of the address."""


class Channel:
    """The service behind one feed's address."""

    def __init__(self, settings: FeedSettings) -> None:
        # With no time limit of its own, apprise sends from the calling thread, and not from a
        # pool that every feed would share and that would hold up the hub's exit.
        asset = AppriseAsset(
            app_id="Wayside Monitor",
            app_desc="Wayside Monitor",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            async_mode=False,
            interpret_emojis=False,
            service_timeout=0,
        )
        self.settings = settings
        key = f"feeds[{settings.name!r}].url"
        url, service = settings.url.reveal(key).strip(), None
        # Some of apprise's parsers fail on a malformed address, with an error that quotes it.
        with suppress(Exception):
            service = Apprise.instantiate(url, asset=asset)
        if service is None:
            raise InputError(
                f"{key}: apprise cannot use this address; it should look like "
                "mailtos://user:password@host?to=..., tgram://token/chat or jsons://host/path"
            )
        if "overflow=" not in url:
            # Many services refuse a message that is too long, however often it is offered.
            service.overflow_mode = OverflowMode.TRUNCATE
        self._apprise = Apprise(service, asset=asset)
        self._sending = Lock()

    def send(self, message: Message) -> None:
        """Raises `UndeliveredError`."""
        # Declared as text, the message is escaped for services that read HTML or Markdown.
        with self._sending:
            result = self._apprise.notify(
                message.body, message.title, message.tone, body_format=NotifyFormat.TEXT
            )
        if not result:
            raise UndeliveredError(_reason(entry.message for entry in result.logs()))


def open_channels(feeds: Sequence[FeedSettings]) -> list[Channel]:
    """Check every feed, and send nothing. Raises `InputError`."""
    for name, count in Counter(feed.name for feed in feeds).items():
        if count > 1:
            raise InputError(f"feeds[{name!r}].name: another feed has this name")
    return [Channel(feed) for feed in feeds]


def _reason(complaints: Iterable[str]) -> str:
    """Sum up apprise's complaints in words of our own."""
    text = " ".join(complaints)
    if status := re.search(r"error=(\d{3})\b", text):
        return f"the service answered with status {status[1]}"
    if "connection error" in text.lower():
        return "the service could not be reached, or refused the login"
    return "the service did not take the message"
