"""The station's journal: events wait here, durably, until a hub confirms them.

It never lets a disk stop the monitoring. A damaged file is set aside for a new one, and while
nothing can be written a journal in memory stands in. Each has an id of its own, so that no
event's identity is ever given out twice.
"""

import logging
import math
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

from monitor.config.delivery import JournalSettings
from monitor.events import EVENT, Alarm, Event, Throw
from monitor.station.delivery.gathering import Gathering
from monitor.station.delivery.journal_file import Entry, JournalFile, Waiting, Worth
from monitor.storage.damage import is_damage, newest_damaged, set_aside
from monitor.storage.locking import exclusive_use
from monitor.transport.protocol import MAX_PAYLOAD_BYTES, subtopic

log = logging.getLogger(__name__)

JOURNAL_NAME = "journal.sqlite"
UPKEEP_S = 5.0

_MB = 10**6
_MEMORY_BYTES = 32 * _MB
# A larger file would delay the start by minutes. Its damage shows when the part is read.
_CHECKED_BYTES = 64 * _MB
_MAX_SALVAGED = 20_000
_MAX_PENDING = 2000
# An event must fit in a replay that is otherwise full.
_MAX_EVENT_BYTES = MAX_PAYLOAD_BYTES * 3 // 4
_TROUBLE = (sqlite3.Error, OSError)
# A disk at its limit comes and goes. Its alarms, and the changes of journal, must not.
_DISK_MARGIN = 1.2
_CALM_S = 60.0

T = TypeVar("T")


class JournalReplacedError(Exception):
    """The journal has a new id: what a reader knew of its numbering no longer holds."""


class Journal:
    """Safe to use from any thread. Raises `InputError` if another station has the folder."""

    def __init__(
        self, state_dir: Path, settings: JournalSettings, site_id: str, metered: bool = False
    ) -> None:
        self.settings = settings
        self.metered = metered
        self.round_wanted = False
        """A hub is in reach again, and should not wait for the next round of readings."""
        self.link_conditions: dict[str, dict[str, Any] | None] = (
            {} if metered else {"SYS_HUB_TOO_OLD": None}
        )
        """The uplink's part of `conditions`. A code is absent until that can be told."""
        self.on_write: Callable[[], object] | None = None
        """Is called, from any thread, when there is more to send."""
        self._path = state_dir / JOURNAL_NAME
        self._site = site_id
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._pending: list[Entry] = []
        self._gathering = Gathering()
        self._active: dict[str, Alarm] = {}
        self._written_at = -math.inf
        self._disk_error = ""
        self._troubled_at = self._retry_at = -math.inf
        self._surroundings: dict[str, dict[str, Any] | None] = {}
        with ExitStack() as stack:
            stack.enter_context(exclusive_use(state_dir, "station"))
            self._start()
            self._resources = stack.pop_all()
        self._keeper = threading.Thread(target=self._keep, name="journal", daemon=True)
        self._keeper.start()

    def append(self, events: Iterable[Event]) -> None:
        """Alarms and throws are durable on return. Readings gather for up to `flush_s`."""
        with self._lock:
            urgent = False
            for event in events:
                entry = Entry.of(event)
                if len(entry.payload) > _MAX_EVENT_BYTES:
                    log.error("%s: dropped an event of %d bytes", entry.topic, len(entry.payload))
                    continue
                if self._file.segments.on_another_clock(event.time):
                    self.end_round()
                    self._file.segments.begin(self._file.head + 1)
                if self.metered:
                    self._pending += self._gathering.add(event, entry, time.monotonic())
                else:
                    self._pending.append(entry)
                urgent |= isinstance(event, Alarm | Throw)
                if isinstance(event, Alarm):
                    self._active.pop(entry.topic, None)
                    if event.active:
                        self._active[entry.topic] = event
            if urgent or len(self._pending) >= _MAX_PENDING or self._flush_due_s() <= 0:
                self.flush()

    def end_round(self) -> None:
        """Make all that was appended durable and ready to send, whatever waited for a batch too."""
        with self._lock:
            self._pending += self._gathering.take_all()
            self.flush()

    def flush(self) -> None:
        """Make all that was appended durable. What waits for no batch is then ready to send."""
        with self._lock:
            waiting, self._gathering.changes = self._gathering.changes, Waiting()
            if not (self._pending or waiting.added):
                return
            sendable = bool(self._pending)
            try:
                self._file.write(self._pending, waiting)
            except _TROUBLE as error:
                self._replace(error)
            self._pending.clear()
            self._written_at = time.monotonic()
            if sendable:
                self._notify()

    def active_alarms(self) -> list[Alarm]:
        with self._lock:
            return list(self._active.values())

    def disown(self, alarm: Alarm) -> None:
        """Clear an alarm that an earlier journal raised, unless this one has raised it too."""
        with self._lock:
            if subtopic(alarm) not in self._active:
                self.append([_disowned(alarm)])

    def conditions(self) -> dict[str, dict[str, Any] | None]:
        """The evidence of each of the journal's own alarms, or None where all is well."""
        file = self._file
        shedding = {"shed_count": file.shed_count, "limit_mb": file.limit_bytes / _MB}
        unwritable = not file.path or time.monotonic() - self._troubled_at < _CALM_S
        return (
            self._surroundings
            | self.link_conditions
            | {
                "SYS_JOURNAL_SHEDDING": shedding if file.shed_through > file.confirmed else None,
                "SYS_JOURNAL_UNWRITABLE": {"error": self._disk_error} if unwritable else None,
            }
        )

    @property
    def id(self) -> str:
        return self._file.id

    def use(self, journal_id: str, action: Callable[[JournalFile], T]) -> T:
        """Work on the journal of this id. Raises `JournalReplacedError` if that is no more."""
        with self._lock:
            if self._file.id == journal_id and not self._closing.is_set():
                try:
                    return action(self._file)
                except _TROUBLE as error:
                    self._replace(error)
            raise JournalReplacedError

    def close(self) -> None:
        self._closing.set()
        self._keeper.join()
        with self._lock, self._resources:
            self.end_round()
            with suppress(*_TROUBLE):
                self._file.save()
            self._file.close()

    def _notify(self) -> None:
        if listener := self.on_write:
            listener()

    def _flush_due_s(self) -> float:
        return self._written_at + self.settings.flush_s - time.monotonic()

    def _keep(self) -> None:
        upkeep_at = time.monotonic() + UPKEEP_S
        step_s = min(self.settings.flush_s, UPKEEP_S) / 4
        while not self._closing.wait(min(step_s, self._gathering.prompt_at_s - time.monotonic())):
            with self._lock:
                if prompt := time.monotonic() >= self._gathering.prompt_at_s:
                    self._pending += self._gathering.take_prompt()
                if prompt or self._flush_due_s() <= 0:
                    self.flush()
                if time.monotonic() >= upkeep_at:
                    self._upkeep()
                    upkeep_at = time.monotonic() + UPKEEP_S

    def _upkeep(self) -> None:
        try:
            if not self._file.path and time.monotonic() >= self._retry_at:
                self._return_to_disk()
            self._file.expire(self.settings.keep_days * 86_400)
            if not self._pending and self._flush_due_s() <= -UPKEEP_S:
                self._file.save()
        except _TROUBLE as error:
            self._replace(error)
        self._survey()

    def _survey(self) -> None:
        file, disk_full, damaged = self._file, None, None
        with suppress(*_TROUBLE):
            if aside := newest_damaged(self._path):
                damaged = {"file": aside.name}
            free = shutil.disk_usage(self._path.parent).free
            least = int(self.settings.min_free_mb * _MB)
            spare = free - least
            if free < least * (_DISK_MARGIN if self._surroundings.get("SYS_DISK_FULL") else 1):
                disk_full = {"free_mb": free / _MB, "min_free_mb": self.settings.min_free_mb}
            if file.path:
                # With no room to grow, it still turns over within the pages that it has.
                room = file.file_bytes + spare if spare > 0 else int(0.9 * file.file_bytes)
                file.limit_bytes = min(file.max_bytes, max(room, _MB))
        self._surroundings = {"SYS_DISK_FULL": disk_full, "SYS_JOURNAL_DAMAGED": damaged}

    def _start(self) -> None:
        self._file = JournalFile(None, self._site, _MEMORY_BYTES)
        try:
            self._take(self._open())
            active = _active_among(record.entry for record in self._file.current_alarms())
            self._active = {subtopic(alarm): alarm for alarm in active}
            if self._file.file_bytes <= _CHECKED_BYTES:
                self._file.check()
            if left := self._file.waiting():
                self._file.write(_batched(left), Waiting(emptied=True))
        except _TROUBLE as error:
            self._replace(error)
        self._survey()

    def _open(self) -> JournalFile:
        file = JournalFile(self._path, self._site, int(self.settings.max_mb * _MB))
        if file.site == self._site:
            return file
        file.close()
        aside = set_aside(self._path, "other-site")
        log.warning("the journal was that of site %r: it is kept as %s", file.site, aside)
        return self._open()

    def _take(self, file: JournalFile) -> None:
        self._file.close()
        self._file = file

    def _replace(self, error: Exception) -> None:
        """Go on in memory after a failure, and then in a new file if the old one was damaged."""
        damaged = is_damage(error)
        carried = [*(self._salvage() if damaged else ()), *self._pending]
        stand_in = JournalFile(None, self._site, _MEMORY_BYTES)
        stand_in.write([*carried, *self._corrections(carried)])
        self._pending.clear()
        self._take(stand_in)
        if damaged:
            self._set_aside(error)
            self._return_to_disk()
            self._survey()
        else:
            relapse = time.monotonic() - self._troubled_at < _CALM_S
            self._retry_at = time.monotonic() + (_CALM_S if relapse else 0)
            self._note_trouble(error)
        self._notify()

    def _note_trouble(self, error: Exception) -> None:
        if time.monotonic() - self._troubled_at >= _CALM_S:
            log.error("%s: %s: events are held in memory for now", self._path, error)
        self._disk_error, self._troubled_at = str(error), time.monotonic()

    def _set_aside(self, error: Exception) -> None:
        with suppress(OSError):
            log.error("the journal is damaged (%s): kept as %s", error, set_aside(self._path))

    def _salvage(self) -> Iterable[Entry]:
        file = self._file
        least = Worth.READING if file.head - file.confirmed <= _MAX_SALVAGED else Worth.THROW
        return deque((record.entry for record in file.unconfirmed(least)), _MAX_SALVAGED)

    def _corrections(self, history: Iterable[Entry]) -> list[Entry]:
        """What must follow a history with holes, for it to end with the alarms as they are."""
        last = {entry.topic: entry for entry in history if entry.worth == Worth.ALARM}
        untold = [e for e in map(Entry.of, self._active.values()) if last.get(e.topic) != e]
        stale = _active_among(e for topic, e in last.items() if topic not in self._active)
        return [*untold, *(Entry.of(_disowned(alarm)) for alarm in stale)]

    def _return_to_disk(self) -> None:
        records = [*self._file.current_alarms(), *self._file.unconfirmed(Worth.READING)]
        carried = [entry for _, entry in sorted({r.seq: r.entry for r in records}.items())]
        carried += self._pending
        try:
            with ExitStack() as on_failure:
                file = self._open()
                on_failure.callback(file.close)
                earlier = [record.entry for record in file.current_alarms()]
                file.write([*carried, *self._corrections([*earlier, *carried])])
                on_failure.pop_all()
        except _TROUBLE as error:
            self._note_trouble(error)
            if is_damage(error):
                self._set_aside(error)
        else:
            self._pending.clear()
            self._take(file)
            self._notify()
            log.info("%s: the journal is on disk again", self._path)


def _active_among(entries: Iterable[Entry]) -> list[Alarm]:
    alarms = (Alarm.model_validate_json(entry.payload) for entry in entries)
    return [alarm for alarm in alarms if alarm.active]


def _batched(payloads: Iterable[bytes]) -> list[Entry]:
    gathering, entries = Gathering(), []
    for event in map(EVENT.validate_json, payloads):
        entries += gathering.add(event, Entry.of(event), 0.0)
    return entries + gathering.take_all()


def _disowned(alarm: Alarm) -> Alarm:
    return alarm.model_copy(
        update={"time": time.time(), "active": False, "evidence": {"reason": "journal_replaced"}}
    )
