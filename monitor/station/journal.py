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
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from monitor.config.delivery import JournalSettings
from monitor.damage import is_damage, newest_damaged, set_aside
from monitor.events import Alarm, Event, Throw
from monitor.locking import exclusive_use
from monitor.protocol import MAX_PAYLOAD_BYTES, subtopic
from monitor.station.journal_file import Entry, JournalFile, Record, Worth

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
_TROUBLE = (sqlite3.Error, OSError, ValueError, TypeError)

T = TypeVar("T")


class JournalReplacedError(Exception):
    """The journal has a new id: what a reader knew of its numbering no longer holds."""


class Journal:
    """Safe to use from any thread. Raises `InputError` if another station has the folder."""

    def __init__(self, state_dir: Path, settings: JournalSettings, site_id: str) -> None:
        self.settings = settings
        self.on_write: Callable[[], object] | None = None
        """Is called, from any thread, when there is more to send."""
        self._path = state_dir / JOURNAL_NAME
        self._site = site_id
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._pending: list[Entry] = []
        self._active: dict[str, Alarm] = {}
        self._written_at = -math.inf
        self._disk_error = ""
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
                self._pending.append(entry)
                urgent |= isinstance(event, Alarm | Throw)
                if isinstance(event, Alarm):
                    self._active.pop(entry.topic, None)
                    if event.active:
                        self._active[entry.topic] = event
            if urgent or len(self._pending) >= _MAX_PENDING or self._flush_due_s() <= 0:
                self.flush()

    def flush(self) -> None:
        """Make all that was appended durable, and so ready to send."""
        with self._lock:
            if not self._pending:
                return
            try:
                self._file.write(self._pending)
            except _TROUBLE as error:
                self._replace(error)
            self._pending.clear()
            self._written_at = time.monotonic()
            if self.on_write:
                self.on_write()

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
        return self._surroundings | {
            "SYS_JOURNAL_SHEDDING": shedding if file.shed_through > file.confirmed else None,
            "SYS_JOURNAL_UNWRITABLE": None if file.path else {"error": self._disk_error},
        }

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
            self.flush()
            with suppress(*_TROUBLE):
                self._file.save()
            self._file.close()

    def _flush_due_s(self) -> float:
        return self._written_at + self.settings.flush_s - time.monotonic()

    def _keep(self) -> None:
        upkeep_at = time.monotonic() + UPKEEP_S
        while not self._closing.wait(min(self.settings.flush_s, UPKEEP_S) / 4):
            with self._lock:
                if self._flush_due_s() <= 0:
                    self.flush()
                if time.monotonic() >= upkeep_at:
                    self._upkeep()
                    upkeep_at = time.monotonic() + UPKEEP_S

    def _upkeep(self) -> None:
        try:
            if not self._file.path:
                self._return_to_disk()
            self._file.expire(self.settings.keep_days * 86_400)
            if not self._pending and self._flush_due_s() <= 0:
                self._file.save()
        except _TROUBLE as error:
            self._replace(error)
        self._survey()

    def _survey(self) -> None:
        file, disk_full, damaged = self._file, None, None
        with suppress(*_TROUBLE):
            if aside := newest_damaged(self._path):
                damaged = {"file": aside.name}
            elif file.bad_records:
                damaged = {"file": self._path.name}
            free = shutil.disk_usage(self._path.parent).free
            spare = free - int(self.settings.min_free_mb * _MB)
            if spare < 0:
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
            self._active = _active_in(self._file)
            if self._file.file_bytes <= _CHECKED_BYTES:
                self._file.check()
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
        carried = self._salvage() if damaged else []
        known = {*carried, *self._pending}
        active = [entry for entry in map(Entry.of, self._active.values()) if entry not in known]
        stand_in = JournalFile(None, self._site, _MEMORY_BYTES)
        stand_in.write([*carried, *self._pending, *active])
        self._pending.clear()
        self._take(stand_in)
        self._disk_error = str(error)
        if damaged:
            with suppress(OSError):
                log.error("the journal is damaged (%s): kept as %s", error, set_aside(self._path))
            self._return_to_disk()
        if not self._file.path:
            log.error("%s: %s: events are held in memory for now", self._path, self._disk_error)

    def _salvage(self) -> list[Entry]:
        saved: list[Entry] = []
        with suppress(*_TROUBLE):
            for record in islice(self._file.undelivered(Worth.THROW), _MAX_SALVAGED):
                saved.append(record.entry)
            return saved if len(saved) < _MAX_SALVAGED else self._ending_in_the_present(saved)
        return self._ending_in_the_present(saved)

    def _ending_in_the_present(self, saved: list[Entry]) -> list[Entry]:
        """A history that breaks off may end on a raise whose clearing is unreadable."""
        last = {e.topic: e for e in saved if e.worth == Worth.ALARM}
        for topic, entry in last.items():
            alarm = Alarm.model_validate_json(entry.payload)
            if topic in self._active:
                saved.append(Entry.of(self._active[topic]))
            elif alarm.active:
                saved.append(Entry.of(_disowned(alarm)))
        return saved

    def _return_to_disk(self) -> None:
        stand_in = self._file
        records: list[Record] = [*stand_in.undelivered(Worth.READING), *stand_in.current_alarms()]
        carried = [entry for _, entry in sorted({r.seq: r.entry for r in records}.items())]
        try:
            with ExitStack() as on_failure:
                file = self._open()
                on_failure.callback(file.close)
                changed = {entry.topic for entry in carried}
                unknown = (a for topic, a in _active_in(file).items() if topic not in changed)
                file.write([*(Entry.of(_disowned(alarm)) for alarm in unknown), *carried])
                on_failure.pop_all()
        except _TROUBLE as error:
            self._disk_error = str(error)
            if is_damage(error):
                with suppress(OSError):
                    set_aside(self._path)
        else:
            self._take(file)
            log.info("%s: the journal is on disk again", self._path)


def _active_in(file: JournalFile) -> dict[str, Alarm]:
    alarms = (Alarm.model_validate_json(record.entry.payload) for record in file.current_alarms())
    return {subtopic(alarm): alarm for alarm in alarms if alarm.active}


def _disowned(alarm: Alarm) -> Alarm:
    return alarm.model_copy(
        update={"time": time.time(), "active": False, "evidence": {"reason": "journal_replaced"}}
    )
