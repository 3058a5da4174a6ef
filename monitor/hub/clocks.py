"""Measures a station's clock against the hub's, and corrects the times of its events."""

from monitor.hub.payloads import BatchDelivery, Delivery
from monitor.hub.store import Transaction
from monitor.transport.protocol import CLOCK_LIMIT_S, HEARTBEAT_S, Status

# A clock with no battery starts in 1970 or in 2000.
_EARLIEST_S = 1_000_000_000
_JITTER_S = 2.0
_LONGEST_DELAY_S = 3600.0
_LONGEST_DRIFT_S = 86_400.0
_PROOF_S = 3 * HEARTBEAT_S


class StationClock:
    """An offset is what to add to the station's times. Within the limit it counts as 0."""

    def __init__(self, site: str) -> None:
        self.offset_s: float | None = None
        self.wrong = False
        """Two statuses in a row were off. One may fall between the steps of two clocks."""
        self._site = site
        self._later_since_s: float | None = None
        self._began: tuple[str, float] | None = None

    def measure(self, transaction: Transaction, status: Status, now_s: float, now: float) -> None:
        """From a live status that arrived at `now`, or at `now_s` on the monotonic clock."""
        if status.time is None:
            return
        journal, found_s = status.journal or "", now - status.time
        known_s = transaction.segment(self._site, journal).clock_offset_s
        if known_s is None or self._has_changed(known_s, found_s, now_s):
            # An offset at the limit must not come and go.
            least_s = CLOCK_LIMIT_S / 2 if known_s else CLOCK_LIMIT_S
            known_s = round(found_s, 3) if abs(found_s) > least_s else 0.0
            transaction.segment(self._site, journal).clock_offset_s = known_s
        self.wrong = bool(known_s and self.offset_s)
        self.offset_s = known_s
        for earlier, shift_s in status.clock_shifts_s.items():
            segment, offset_s = transaction.segment(self._site, earlier), known_s + shift_s
            if segment.clock_offset_s is None:
                segment.clock_offset_s = offset_s if abs(offset_s) > CLOCK_LIMIT_S else 0.0

    def corrected(self, transaction: Transaction, delivery: Delivery | BatchDelivery) -> float:
        """The time of an event by the hub's clock."""
        now, stamp = transaction.now, delivery.time
        # A hub that has lost its own date can correct nobody.
        if now < _EARLIEST_S:
            return stamp

        def possible(offset_s: float) -> bool:
            return _EARLIEST_S <= stamp + offset_s <= now + CLOCK_LIMIT_S

        own_s = transaction.segment(self._site, delivery.journal).clock_offset_s
        if own_s is not None and possible(own_s):
            return stamp + own_s
        # Of a boot that the hub never heard: its clock was as it is now, or right, or is unknown.
        if self.offset_s and abs(self.offset_s) < _LONGEST_DRIFT_S and possible(self.offset_s):
            return stamp + self.offset_s
        guesses_s = filter(possible, (self.offset_s or 0.0, 0.0))
        guess = max((stamp + offset_s for offset_s in guesses_s), default=now)
        if own_s is None and delivery.journal and guess < now - CLOCK_LIMIT_S:
            # It happened between `began` and now, so now is certainly the nearer of the two.
            began = self._began_after(transaction, delivery)
            if began <= now and began - guess > max(now - began, CLOCK_LIMIT_S):
                return now
        return guess

    def _began_after(self, transaction: Transaction, delivery: Delivery | BatchDelivery) -> float:
        """The time of the nearest earlier event from a clock that the hub has measured."""
        if not self._began or self._began[0] != delivery.journal:
            row = transaction.db.execute(
                "SELECT time FROM journals j CROSS JOIN events e USING (site, journal) "
                "WHERE site = ? AND clock_offset_s IS NOT NULL AND e.seq = (SELECT max(seq) "
                "FROM events WHERE site = j.site AND journal = j.journal AND seq < ?) "
                "ORDER BY e.seq DESC, time LIMIT 1",
                (self._site, delivery.seq),
            ).fetchone()
            self._began = delivery.journal, row[0] if row else 0.0
        return self._began[1]

    def _has_changed(self, known_s: float, found_s: float, now_s: float) -> bool:
        """A status that was held up on its way looks like a slow clock, but not for long."""
        if not _JITTER_S < found_s - known_s < _LONGEST_DELAY_S:
            self._later_since_s = None
            return abs(found_s - known_s) > _JITTER_S
        if self._later_since_s is None:
            self._later_since_s = now_s
        if lasting := now_s - self._later_since_s >= _PROOF_S:
            self._later_since_s = None
        return lasting
