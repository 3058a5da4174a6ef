"""Tells staff that the store takes nothing. The feeds' queues cannot: they are in that store."""

import time
from contextlib import suppress
from threading import Event

from monitor.events import HUB_SITE, Alarm
from monitor.hub.context import HubContext
from monitor.hub.feeds.calls import Call
from monitor.hub.feeds.channel import Channel, UndeliveredError
from monitor.hub.feeds.wording import message_of
from rules.catalogue import entries

_CODE = "SYS_STORE_UNWRITABLE"
_CHECK_S = 30.0


def warn_of_store_failure(context: HubContext, channel: Channel, stop: Event) -> None:
    """One message for each spell that lasts from one check to the next."""
    feed, entry = channel.settings, entries()[_CODE]
    if not feed.takes(HUB_SITE, "system", entry.priority):
        return
    language = context.settings.web.language or "en"
    alarm, told = None, False
    while not stop.wait(_CHECK_S):
        if context.storing:
            alarm, told = None, False
        elif alarm is None:
            alarm = Alarm(
                site=HUB_SITE,
                asset=HUB_SITE,
                time=time.time(),
                code=_CODE,
                active=True,
                priority=entry.priority,
                text=entry.text[language],
                action=entry.action[language],
                evidence={},
            )
        elif not told:
            call = Call(alarm, raises=1, cleared_at=None, late=False)
            with suppress(UndeliveredError):
                channel.send(message_of([call], feed, context.settings.web.zone, channel.fits))
                told = True
