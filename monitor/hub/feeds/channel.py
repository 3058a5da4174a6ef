"""Sends a message through apprise, and keeps the address out of logs and errors."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from threading import Lock
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, OverflowMode
from apprise.conversion import convert_between
from requests import Response, Session

from drivers.errors import InputError
from monitor.config.outputs import FeedSettings
from monitor.hub.feed_queues import queue_name
from monitor.hub.feeds.wording import Message

# Apprise masks the secrets in its log lines only by guessing which parts of an address they are.
logging.getLogger("apprise").propagate = False

# With no time limit of its own, apprise sends from the calling thread, and not from a pool that
# every feed would share and that would hold up the hub's exit.
_ASSET = AppriseAsset(
    app_id="Wayside Monitor",
    app_desc="Wayside Monitor",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    async_mode=False,
    interpret_emojis=False,
    service_timeout=0,
)
_KEEPS_THE_BODY = (307, 308)
# What apprise puts around a title that it moves into the body.
_TITLE_MARKUP = {NotifyFormat.HTML: len("<b></b><br />\r\n"), NotifyFormat.MARKDOWN: len("# \r\n")}


def _redirect_target(session: Session, response: Response) -> str | None:
    """After any other redirect `requests` would send an empty GET, and call that a success."""
    if response.status_code not in _KEEPS_THE_BODY:
        return None
    return super(Session, session).get_redirect_target(response)


# Apprise, the only user of `requests` here, makes its own sessions, and can only follow every
# redirect of a chain or none.
Session.get_redirect_target = _redirect_target  # type: ignore[method-assign, assignment]


class UndeliveredError(Exception):
    """The service did not take the message. The text holds nothing of the address."""


class Channel:
    """The way to one recipient of a feed. By default, to its whole address."""

    def __init__(self, settings: FeedSettings, number: int | None = None) -> None:
        self.settings = settings
        self._service = service = _service(settings)
        self.label, self.queue = settings.name, settings.name
        if number is not None:
            recipient = _recipients(service)[number - 1]
            service.targets = [recipient]
            if _is_mail(service):
                service.cc, service.bcc = set(), set()
            self.label = f"{settings.name} (recipient {number})"
            digest = hashlib.sha256(repr(recipient).encode()).hexdigest()
            self.queue = queue_name(settings.name, digest)
        self._apprise = Apprise(service, asset=_ASSET)
        self._sending = Lock()
        self.failure: str | None = None
        """Why the last message was not taken."""

    def fits(self, message: Message) -> bool:
        """Whether the service takes all of it, once it is escaped."""
        service = self._service
        if service.overflow_mode != OverflowMode.TRUNCATE:
            return True
        markup = service.notify_format
        markup = markup[0] if isinstance(markup, tuple | list) else markup
        length = len(_escaped(message.body, markup))
        lines = message.body.count("\n") + 1
        if service.title_maxlen <= 0 or service.overflow_amalgamate_title:
            length += len(_escaped(message.title, markup))
            length += _TITLE_MARKUP.get(markup, len("\r\n")) + service.overflow_buffer
            length += service.overflow_max_display_count_width * (service.title_maxlen > 0)
            lines += service.title_maxlen <= 0
        return bool(length <= service.body_maxlen and not 0 < service.body_max_line_count < lines)

    def send(self, message: Message) -> None:
        """Raises `UndeliveredError`."""
        with self._sending:
            # Declared as text, the message is escaped for services that read HTML or Markdown.
            result = self._apprise.notify(
                message.body, message.title, message.tone, body_format=NotifyFormat.TEXT
            )
        complaints = " ".join(entry.message for entry in result.logs())
        self.failure = failure = None if result else _reason(complaints)
        if failure:
            raise UndeliveredError(failure)


def open_channels(feeds: Sequence[FeedSettings]) -> list[Channel]:
    """One for each recipient. Checks every feed, and sends nothing. Raises `InputError`."""
    for name, count in Counter(feed.name for feed in feeds).items():
        if count > 1:
            raise InputError(f"feeds[{name!r}].name: another feed has this name")
    channels = []
    for feed in feeds:
        count = len(_recipients(_service(feed)))
        channels += [Channel(feed, n + 1) for n in range(count)] if count > 1 else [Channel(feed)]
    return channels


def _service(settings: FeedSettings) -> Any:
    key = f"feeds[{settings.name!r}].url"
    url, service = settings.url.reveal(key).strip(), None
    # Some of apprise's parsers fail on a malformed address, with an error that quotes it.
    with suppress(Exception):
        service = Apprise.instantiate(url, asset=_ASSET)
    if service is None:
        raise InputError(
            f"{key}: apprise cannot use this address; it should look like "
            "mailtos://user:password@host?to=..., tgram://token/chat or jsons://host/path"
        )
    if "overflow=" not in url:
        # Many services refuse a message that is too long, however often it is offered.
        service.overflow_mode = OverflowMode.TRUNCATE
    return service


def _escaped(text: str, markup: NotifyFormat) -> str:
    return str(convert_between(NotifyFormat.TEXT, markup, text))  # type: ignore[no-untyped-call]


def _is_mail(service: Any) -> bool:
    return hasattr(service, "smtp_host")


def _recipients(service: Any) -> list[object]:
    """Those whom the service sends to one by one. Empty where one request serves all."""
    targets = getattr(service, "targets", None)
    if not isinstance(targets, list) or len(targets) != len(service):
        return []
    if _is_mail(service):
        # A server that refuses a copy still takes the letter, and nobody would know.
        copies = (service.cc | service.bcc) - {address for _, address in targets}
        targets = [*targets, *((False, address) for address in sorted(copies))]
    return list({repr(target): target for target in targets}.values())


def _status(complaints: str) -> int | None:
    found = re.search(r"error=(\d{3})\b", complaints)
    return int(found[1]) if found else None


def _reason(complaints: str) -> str:
    """Sum up apprise's complaints in words of our own."""
    if status := _status(complaints):
        if 300 <= status < 400:
            return f"the service answered with a redirect ({status}): give the feed its new address"
        return f"the service answered with status {status}"
    if "connection error" in complaints.lower():
        return "the service could not be reached, or refused the login"
    return "the service did not take the message"
