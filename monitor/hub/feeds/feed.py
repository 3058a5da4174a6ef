"""One feed at work: it paces its messages, and keeps trying a service that is down."""

import logging
import sqlite3
import time
from threading import Event

from monitor.config.outputs import FeedSettings
from monitor.hub.context import HubContext
from monitor.hub.feeds.calls import Call, Calls
from monitor.hub.feeds.channel import Channel, UndeliveredError
from monitor.hub.feeds.wording import message_of, urgency
from monitor.hub.worker import Backoff

log = logging.getLogger(__name__)

_IDLE_S = 0.5
_CRITICAL_GAP_S = 5.0
_NEWS_WAITS_S = 5.0
_LONGEST_RETRY_S = 300.0


class Pace:
    """Allows so many messages in a window. More than that become a digest, which fills it."""

    def __init__(self, settings: FeedSettings) -> None:
        self._settings = settings
        self._sent_at: list[float] = []
        self._failures = 0

    def next_message(self, due: list[Call], now: float) -> list[Call]:
        """The calls to send together now, if any."""
        self._sent_at = [at for at in self._sent_at if now - at < self._settings.digest_window_s]
        room = self._settings.digest_after - len(self._sent_at)
        if len(due) <= room and sum(call.maybe_told for call in due) < 2:
            # They take turns, so that one which the service will never take blocks no other.
            return [sorted(due, key=urgency)[self._failures % len(due)]] if due else []
        critical = any(call.raises and call.alarm.priority == "critical" for call in due)
        if room > 0 or (critical and now - self._sent_at[-1] >= _CRITICAL_GAP_S):
            return due
        return []

    def sent(self, calls: list[Call], now: float) -> None:
        self._sent_at += [now] * (1 if len(calls) == 1 else self._settings.digest_after)
        self._failures = 0

    def failed(self) -> None:
        self._failures += 1


class Feed:
    """A call leaves the queue only once it is sent, so a crash can repeat one but not lose it."""

    def __init__(
        self,
        context: HubContext,
        connection: sqlite3.Connection,
        channel: Channel,
        started: float,
    ) -> None:
        self._context = context
        self._connection = connection
        self._settings = settings = channel.settings
        self._channel = channel
        self._calls = Calls(connection, settings, started, channel.queue)
        self._pace = Pace(settings)
        self._backoff = Backoff(first_s=1.0, longest_s=15.0)
        self._failing_since: float | None = connection.execute(
            "SELECT failing_since FROM feed_progress WHERE feed = ?", (channel.queue,)
        ).fetchone()[0]

    def run(self, stop: Event) -> None:
        next_at = 0.0
        while not stop.is_set():
            if time.monotonic() >= next_at:
                next_at = self.step(stop) + time.monotonic()
            elif self._calls.take_in():
                # A new alarm does not wait out the pause that older ones have earned.
                next_at = min(next_at, time.monotonic() + _NEWS_WAITS_S)
            stop.wait(min(_IDLE_S, next_at - time.monotonic()))

    def step(self, stop: Event) -> float:
        """Send at most one message, and return how long to pause."""
        self._calls.take_in()
        due = self._calls.due(time.time())
        if not due:
            self._note_failing(None)
        if not (calls := self._pace.next_message(due, time.monotonic())):
            return _IDLE_S
        zone = self._context.settings.web.zone
        try:
            self._channel.send(message_of(calls, self._settings, zone, self._channel.fits))
        except UndeliveredError as error:
            return self._failed(error)
        self._pace.sent(calls, time.monotonic())
        self._record(calls, stop)
        self._note_failing(None)
        return 0.0

    def _failed(self, error: UndeliveredError) -> float:
        if self._failing_since is None:
            log.warning("feed %s: %s; will keep trying", self._channel.label, error)
        since = self._failing_since or time.time()
        self._note_failing(since)
        self._pace.failed()
        # A wrong password, tried all day at a short interval, would get the account locked.
        return max(self._backoff.failed(), min((time.time() - since) / 10, _LONGEST_RETRY_S))

    def _record(self, calls: list[Call], stop: Event) -> None:
        """Wait out a full disk here: starting over would send the message again and again."""
        while True:
            try:
                self._calls.sent(calls)
                return
            except sqlite3.OperationalError:
                if stop.wait(_IDLE_S):
                    raise

    def _note_failing(self, since: float | None) -> None:
        if since == self._failing_since:
            return
        if since is None:
            self._backoff.succeeded()
        with self._connection:
            self._connection.execute(
                "UPDATE feed_progress SET failing_since = ? WHERE feed = ?",
                (since, self._channel.queue),
            )
        self._failing_since = since
