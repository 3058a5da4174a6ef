"""Runs the blocking work of a hub's part beside the event loop."""

import asyncio
import logging
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Future

log = logging.getLogger(__name__)

_STOP_GRACE_S = 2.0
_STORE_RETRY_S = 5.0


async def run_in_thread(name: str, work: Callable[[threading.Event], None]) -> None:
    """Run `work`, which should return once the event it is given is set by cancellation.

    The thread is a daemon, and is left behind if a server that never answers holds it up.
    `work` is started again when the store fails it, as on a full disk.
    """
    stop = threading.Event()
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            _persevere(name, work, stop)
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    finished = asyncio.wrap_future(outcome)
    threading.Thread(target=run, name=name, daemon=True).start()
    try:
        await asyncio.shield(finished)
    finally:
        stop.set()
        await asyncio.wait([finished], timeout=_STOP_GRACE_S)


def _persevere(name: str, work: Callable[[threading.Event], None], stop: threading.Event) -> None:
    reported = None
    while not stop.is_set():
        try:
            work(stop)
        except (sqlite3.Error, OSError) as error:
            if str(error) != reported:
                reported = str(error)
                log.error("%s: cannot use the store, and will keep trying: %s", name, error)
            stop.wait(_STORE_RETRY_S)


class Backoff:
    """Pauses that double after each failure."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s = self._next_s = first_s
        self._longest_s = longest_s

    def failed(self) -> float:
        """How long to wait now."""
        pause_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return pause_s

    def succeeded(self) -> None:
        self._next_s = self._first_s
