"""Sends the morning list to a feed."""

import logging
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from threading import Event
from zoneinfo import ZoneInfo

from monitor.hub.context import HubContext
from monitor.hub.feeds.channel import Channel, UndeliveredError
from monitor.hub.feeds.wording import Message, flat
from monitor.hub.morning.visits import morning_list
from monitor.hub.morning.wording import lines_of, notes_of, title_of
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.wording import Wording
from rules.catalogue import Language

log = logging.getLogger(__name__)

_CHECK_S = 30.0
_RETRY_S = 300.0
_MOST_LINES = 50


def send_morning_list(
    view: Viewpoint, channel: Channel, language: Language, zone: ZoneInfo | None
) -> None:
    """For the feed's sites and kinds of asset, as much as fits. Raises `UndeliveredError`."""
    feed = channel.settings
    words = Wording(feed.language or language, zone)

    def takes(site: str, kind: str | None) -> bool:
        of_kind = kind is None or kind in (feed.asset_kinds or [kind])
        return of_kind and site in (feed.sites or [site])

    listed = morning_list(replace(view, language=words.language), takes=takes)
    notes = [flat(note) for note in notes_of(listed, words)]
    lines = [flat(line, 700) for line in lines_of(listed, words)]
    for count in range(min(len(lines), _MOST_LINES), -1, -1):
        more = len(lines) - count
        rest = [words("And {n} more: see the dashboard.", n=more)] if more else []
        message = Message(title_of(listed, words), "\n".join(notes + lines[:count] + rest), "info")
        if channel.fits(message):
            break
    channel.send(message)


def send_if_due(context: HubContext, db: sqlite3.Connection, channel: Channel, now: float) -> None:
    """Once a day. A hub that was down at the feed's time sends it when it is back."""
    web, due_at = context.settings.web, channel.settings.morning_list
    language = web.language or "en"
    local = Wording(language, web.zone).local(now)
    today = (channel.queue, local.date().isoformat())
    sent = db.execute("SELECT 1 FROM morning_lists WHERE feed = ? AND day = ?", today).fetchone()
    if sent or due_at is None or local.time() < due_at:
        return
    # Noted first: a store that cannot be written must not have the list sent again and again.
    with db:
        db.execute("INSERT OR REPLACE INTO morning_lists VALUES (?, ?)", today)
    try:
        view = Viewpoint(db, now, context.broker_connected and context.storing)
        send_morning_list(view, channel, language, web.zone)
    except UndeliveredError:
        with db:
            db.execute("DELETE FROM morning_lists WHERE feed = ?", (channel.queue,))
        raise


def keep_mornings(context: HubContext, channel: Channel, stop: Event) -> None:
    """The first check waits, so that a hub which has just started has heard its stations."""
    pause_s = _CHECK_S
    with closing(context.connect()) as db:
        while not stop.wait(pause_s):
            pause_s = _CHECK_S
            try:
                send_if_due(context, db, channel, time.time())
            except UndeliveredError as error:
                log.warning(
                    "feed %s: the morning list will be tried again: %s", channel.label, error
                )
                pause_s = _RETRY_S
