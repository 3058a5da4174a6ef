"""The hub's side of the exchange with one site: statuses and replays in, receipts out."""

import math
from collections import Counter
from dataclasses import dataclass

from pydantic import JsonValue

from monitor.events import STATION_ASSET, Alarm
from monitor.hub.agreement import Agreement
from monitor.hub.clocks import StationClock
from monitor.hub.losses import note_loss, report_loss
from monitor.hub.payloads import BatchDelivery, Delivery, Replayed, retimed
from monitor.hub.store import Transaction
from monitor.transport import batch
from monitor.transport.protocol import CLOCK_LIMIT_S, HEARTBEAT_S, Receipt, Status
from monitor.transport.ranges import Ranges
from rules.catalogue import Language, entries

_DUPLICATE = "SYS_SITE_DUPLICATE"
_MAX_RUNS_ASKED = 60
_MAX_ALARMS_ASKED = 10
_MAX_SPEAKERS = 8
_MAX_HELD = 2000
_HOLD_S = 2 * HEARTBEAT_S


@dataclass(slots=True)
class _Speaker:
    """A segment of a journal, as its last status described it."""

    status: Status
    ancestors: list[tuple[str, int]] | None = None
    live: bool = False
    """That status was sent just then, and not retained."""
    returned_s: float = -math.inf
    """When it last spoke again after another had taken its place."""

    @property
    def introduced(self) -> bool:
        """Whether the hub knows which segments came before it."""
        return self.ancestors is not None or (self.status.first_seq or 1) == 1


class Correspondent:
    """Times that end in `_s` are on the monotonic clock."""

    def __init__(self, site: str, language: Language, counts: Counter[str]) -> None:
        self.missing = 0
        """How many events are known to have been sent, and are not here."""
        self.held: list[Delivery | BatchDelivery] = []
        self._site = site
        self._language = language
        self._counts = counts
        self._agreement = Agreement(site, language)
        self._clock = StationClock(site)
        self._speakers: dict[str, _Speaker] = {}
        self._journal = ""
        self._last_live = ""
        self._alone_since_s: float | None = None
        self._duplicate = False
        self._hold_until_s = -math.inf

    def expect(self, status: Status, live: bool, now_s: float, now: float) -> None:
        """A retained status may be old, or come from a wrong clock. Only a live one can tell,
        and events wait for it."""
        far = status.time is not None and abs(now - status.time) > CLOCK_LIMIT_S
        if far and not live and status.state == "online" and self._clock.offset_s is None:
            self._hold_until_s = now_s + _HOLD_S

    def event(
        self, transaction: Transaction, delivery: Delivery | BatchDelivery, now_s: float
    ) -> None:
        if self._hold_until_s == -math.inf and self._from_unmeasured_clock(transaction, delivery):
            self._hold_until_s = now_s + _HOLD_S
        if now_s < self._hold_until_s and len(self.held) < _MAX_HELD:
            self.held.append(delivery)
        else:
            self._store(transaction, delivery)

    def release(self, transaction: Transaction, now_s: float) -> None:
        if now_s >= self._hold_until_s:
            held, self.held = self.held, []
            for delivery in held:
                self._store(transaction, delivery)

    def status(
        self, transaction: Transaction, status: Status, live: bool, now_s: float, now: float
    ) -> None:
        """`now` is when it arrived."""
        if journal := status.journal:
            transaction.name_journal(self._site, journal, status.first_seq or 1)
            speaker = self._speakers.pop(journal, None) or _Speaker(status)
            if live and status.state == "online":
                self._judge_duplicate(transaction, speaker, status, now_s)
            speaker.status, self._journal, self._speakers[journal] = status, journal, speaker
            speaker.live = live
            if len(self._speakers) > _MAX_SPEAKERS:
                del self._speakers[next(iter(self._speakers))]
        if live and status.state == "online":
            self._clock.measure(transaction, status, now_s, now)
            self._judge_clock(transaction)
            self._agreement.hear(journal or "", status.standing)
            self._hold_until_s = now_s
            self.release(transaction, now_s)

    def replay(self, transaction: Transaction, replay: Replayed) -> bool:
        """Says whether it calls for a receipt."""
        speaker = self._speakers.get(replay.journal)
        if speaker is None:
            return False
        if replay.ancestors is not None:
            speaker.ancestors = replay.ancestors
        settled = transaction.settled(self._site, replay.journal)
        for delivery in replay.deliveries:
            if replay.restated and isinstance(delivery, Delivery) and self._lacks(delivery):
                transaction.reinstate(self._retimed(transaction, delivery), replay.journal)
            else:
                self._store(transaction, delivery)
            settled.add(delivery.seq, delivery.seq)
        self._counts["events_replayed"] += len(replay.deliveries)
        self._inherit(transaction, speaker, replay.journal)
        # A replay that another hub asked for may come before this one knows what it holds.
        gone = Ranges(replay.covers if speaker.introduced else ()).without(settled)
        for run in gone.runs:
            settled.add(*run)
        self._counts["events_gone"] += gone.count
        if gone.runs and speaker.status.first_seq is None:
            # A station of release 0.1 renames a restored journal, and drops what was confirmed.
            for other in transaction.journals(self._site) - {replay.journal}:
                gone = gone.without(transaction.settled(self._site, other))
        note_loss(transaction, self._site, gone)
        return True

    def compare(self, transaction: Transaction, now_s: float, *, stated: bool) -> None:
        """After a live status, or any other news of the site's alarms."""
        self._agreement.judge(transaction, now_s, may_clear=stated and not self._duplicate)

    def receipt(self, transaction: Transaction) -> Receipt:
        journal = self._journal
        speaker = self._speakers[journal]
        self._inherit(transaction, speaker, journal)
        settled = transaction.settled(self._site, journal)
        gaps = settled.gaps(speaker.status.sent)
        self.missing = Ranges(gaps).count if speaker.introduced else 0
        if not gaps:
            journals = [journal, *(name for name, _ in speaker.ancestors or ())]
            report_loss(transaction, self._site, journals, self._language)
        return Receipt(
            journal=journal,
            confirmed=settled.unbroken,
            highest=settled.highest,
            missing=gaps[:_MAX_RUNS_ASKED],
            knows_ancestors=speaker.introduced,
            disputed=sorted(self._agreement.lacking)[:_MAX_ALARMS_ASKED],
            batch_version=batch.VERSION,
            wants_status=None if speaker.live else True,
        )

    def _lacks(self, delivery: Delivery) -> bool:
        event = delivery.event
        return isinstance(event, Alarm) and (event.asset, event.code) in self._agreement.lacking

    def _from_unmeasured_clock(
        self, transaction: Transaction, delivery: Delivery | BatchDelivery
    ) -> bool:
        """A broker hands a starting hub its queue before any status. The station's clock may
        have changed meanwhile."""
        if not delivery.journal or abs(transaction.now - delivery.time) <= CLOCK_LIMIT_S:
            return False
        others = transaction.journals(self._site) - {delivery.journal}
        segment = transaction.segment(self._site, delivery.journal)
        return bool(others) and segment.clock_offset_s is None

    def _store(self, transaction: Transaction, delivery: Delivery | BatchDelivery) -> None:
        if isinstance(delivery, Delivery):
            new = transaction.add(self._retimed(transaction, delivery))
        else:
            time = round(self._clock.corrected(transaction, delivery), 3)
            new = transaction.add_batch(delivery._replace(time=time))
        self._counts["events_stored" if new else "events_duplicate"] += 1

    def _retimed(self, transaction: Transaction, delivery: Delivery) -> Delivery:
        time = self._clock.corrected(transaction, delivery)
        return delivery if time == delivery.event.time else retimed(delivery, time)

    def _inherit(self, transaction: Transaction, speaker: _Speaker, journal: str) -> None:
        """Count for a segment what the store has under the ids of its ancestors."""
        settled = transaction.settled(self._site, journal)
        for ancestor, last_seq in reversed(speaker.ancestors or ()):
            if settled.unbroken >= last_seq:
                return
            for first, last in list(transaction.settled(self._site, ancestor).runs):
                settled.add(first, min(last, last_seq))

    def _judge_clock(self, transaction: Transaction) -> None:
        # Two stations have two clocks, and the alarm would follow each in turn.
        offset_s = self._clock.offset_s
        if offset_s is not None and (self._clock.wrong or not offset_s) and not self._duplicate:
            evidence: dict[str, JsonValue] = {"clock_ahead_s": -round(offset_s)}
            self._set_alarm(transaction, "SYS_CLOCK_WRONG", offset_s != 0, evidence)

    def _judge_duplicate(
        self, transaction: Transaction, speaker: _Speaker, status: Status, now_s: float
    ) -> None:
        """One station never goes back to a segment that it has left. Two take turns."""
        calm_s = entries()[_DUPLICATE].off_delay_s
        previous, self._last_live = self._speakers.get(self._last_live), status.journal or ""
        returned = previous is not None and speaker.status is not status
        if previous and returned:
            speaker.returned_s = now_s
            # A station of release 0.1 does go back, from a journal in memory to its disk.
            returned = status.first_seq is not None or now_s - previous.returned_s < calm_s
        if returned or self._alone_since_s is None:
            self._alone_since_s = now_s
        if returned or now_s - self._alone_since_s >= calm_s:
            self._duplicate = returned
            self._set_alarm(transaction, _DUPLICATE, returned, {})

    def _set_alarm(
        self, transaction: Transaction, code: str, active: bool, evidence: dict[str, JsonValue]
    ) -> None:
        transaction.set_alarm((self._site, STATION_ASSET, code), active, evidence, self._language)
