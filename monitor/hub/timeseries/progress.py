"""The writer's place in the store, and how far back to go when the server may have crashed.

VictoriaMetrics acknowledges a write about ten seconds before it is on disk. So an event is first
*written*, and only later *settled*: once the same run of the server has outlived it by `settle_s`.
"""

import sqlite3
from collections import deque

from monitor.config.outputs import InfluxSettings

# Over a link that fails more often than events settle, going back every time would never end.
_MOST_BLIND_REWRITES = 5


class Progress:
    """Two cursors over `events`. Moments are on a monotonic clock."""

    def __init__(self, connection: sqlite3.Connection, settings: InfluxSettings) -> None:
        self._connection = connection
        self._settings = settings
        row = connection.execute(
            "SELECT written, settled, server_started FROM database_progress WHERE destination = ?",
            (settings.destination,),
        ).fetchone()
        self._saved: tuple[int, int, float | None] = tuple(row) if row else (0, 0, None)
        self.written, self.settled, self.server_started = self._saved
        # Behind a load balancer several servers answer in turn. Only a new one is news.
        self._known_starts = {self.server_started}
        self._marks: deque[tuple[float, int]] = deque()
        self._blind_rewrites: deque[int] = deque(maxlen=_MOST_BLIND_REWRITES)

    def confirm(self, now: float, server_started: float | None, *, after_gap: bool) -> int:
        """Take in what the server says of itself. Returns how far the writer must go back.

        `after_gap` means that contact was lost, or the hub was not running, since the last call.
        """
        before = self.written
        if server_started is None:
            if after_gap or self.server_started is not None:
                self._rewind_blindly()
        elif server_started not in self._known_starts:
            self._known_starts.add(server_started)
            self._rewind()
        self.server_started = server_started
        if self.written > (self._marks[-1][1] if self._marks else self.settled):
            self._marks.append((now, self.written))
        return before - self.written

    def settle(self, alive_at: float) -> None:
        """Count as safe what the server had held for long enough at a moment when it was up."""
        while self._marks and self._marks[0][0] + self._settings.settle_s <= alive_at:
            self.settled = max(self.settled, self._marks.popleft()[1])

    def save(self) -> None:
        state = (self.written, self.settled, self.server_started)
        if state == self._saved:
            return
        with self._connection:
            self._connection.execute("DELETE FROM database_progress")
            self._connection.execute(
                "INSERT INTO database_progress VALUES (?, ?, ?, ?)",
                (self._settings.destination, *state),
            )
        self._saved = state

    def _rewind_blindly(self) -> None:
        if len(self._blind_rewrites) == _MOST_BLIND_REWRITES:
            self.settled = max(self.settled, min(self._blind_rewrites))
        if self.written > self.settled:
            self._blind_rewrites.append(self.written)
        self._rewind()

    def _rewind(self) -> None:
        self.written = self.settled
        self._marks.clear()
