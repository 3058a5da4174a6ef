"""Shares the time of a bus among its reads, so that a unit that fails does not blind the rest."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.modbus.bus import Bus, UnansweredError
from drivers.modbus.read import Read
from drivers.modbus.reader import Reader, RefusedError
from drivers.source import Samples

_MISSES_TO_REST = 3
# A retry waits for the longest of these. Where only that helps, the unit moves up one.
_SILENCES_S = (0.0, 0.012, 0.025, 0.05)
_SILENCE_KEPT_S = 3600.0
_RETRY_WITHIN_S = 0.4
_AFTER_A_MISS_S = 1.5
_REST_FOR_EACH_SECOND_S, _REST_BOUNDS_S = 5.0, (0.5, 8.0)
_BRIEF_PROBE_S, _BRIEF_PROBES = 0.08, 7


@dataclass(slots=True)
class _Unit:
    misses: int = 0
    """Requests in a row that it left unanswered."""
    hurried_misses: int = 1
    """Evidence that it needs more silence: misses that closely followed a reply. Two are enough."""
    ever_read: bool = False
    silence: int = 0
    silence_set_s: float = 0.0


@dataclass(slots=True, eq=False)
class _Job:
    read: Read
    unit: _Unit
    values: Samples | None = None
    failure: str = "no answer"
    misses: int = 0
    probes: int = 0
    probed_s: float = -math.inf

    @property
    def doubt(self) -> int:
        return max(self.misses, self.unit.misses)


class Poller:
    """A read that keeps failing rests. Resting reads are probed one at a time, between polls."""

    def __init__(self, bus: Bus, reads: tuple[Read, ...]) -> None:
        self._bus, self._clock, self._reader = bus, bus.clock, Reader(bus, reads)
        self._units = {read.unit: _Unit() for read in reads}
        self._jobs = [_Job(read, self._units[read.unit]) for read in reads]
        self._polled = False
        self._probe_due_s = 0.0
        self._probe_took_s: float | None = None

    def poll(self) -> tuple[Samples, list[str]]:
        """Every channel's value, and a line for each read whose values are unknown."""
        began_s = self._clock.now()
        blind = [job for job in self._jobs if job.values is None and self._polled]
        self._polled = True
        for job in self._jobs:
            job.values = None
        awake = [job for job in self._jobs if job.doubt < _MISSES_TO_REST]
        put_off: list[_Job] = []
        missed_s = math.inf
        for job in sorted(awake, key=lambda job: (job.doubt, job.misses)):
            asked_s = self._clock.now()
            if _is_dying(job.unit) and any(other.values is not None for other in blind):
                # Values that are overdue do not wait for another time-out.
                continue
            if put_off and job.doubt:
                put_off.append(job)
            elif not self._read(job):
                put_off.append(job)
                missed_s = min(missed_s, asked_s)
        if put_off:
            # The others have waited once already.
            self._probe_due_s = max(self._probe_due_s, self._clock.now() + _AFTER_A_MISS_S)
            self._retry(put_off, missed_s + self._bus.timeout_s + _RETRY_WITHIN_S)
        if self._probe_took_s is not None:
            # A gateway makes the poll after a probe wait too.
            cost_s = self._probe_took_s + self._clock.now() - began_s
            rest_s = np.clip(_REST_FOR_EACH_SECOND_S * cost_s, *_REST_BOUNDS_S)
            self._probe_due_s, self._probe_took_s = self._clock.now() + float(rest_s), None
        values = [
            np.full(j.read.count, np.nan) if j.values is None else j.values for j in self._jobs
        ]
        return np.concatenate(values), [_told(job) for job in self._jobs if job.values is None]

    def probe(self) -> None:
        """Ask the read that has rested longest, if it is time."""
        heard, self._bus.heard_units = self._bus.heard_units, set()
        resting = [job for job in self._jobs if job.doubt >= _MISSES_TO_REST]
        # What has only just fallen silent is the likeliest to be back.
        fresh = [job for job in resting if not job.probes and job.unit.ever_read]
        began_s = self._clock.now()
        if not fresh and (not resting or began_s < self._probe_due_s):
            self._bus.heard_units = heard if resting else set()
            return
        job = min(fresh or resting, key=lambda job: job.probed_s)
        job.probes, job.probed_s = job.probes + 1, began_s
        patience_s = self._bus.timeout_s
        if job.probes % (_BRIEF_PROBES + 1) and job.read.unit not in heard:
            patience_s = min(patience_s, _BRIEF_PROBE_S + self._bus.reply_s)
        misses = job.unit.misses
        if not self._read(job, patience_s):
            job.unit.misses = misses
            self._probe_took_s = self._clock.now() - began_s
        elif misses:
            for other in resting:
                other.misses *= other.unit is not job.unit

    def _retry(self, jobs: list[_Job], until_s: float) -> None:
        sound = next((job for job in self._jobs if job.values is not None and not job.doubt), None)
        # A retry must not queue up in a gateway that is still waiting for the first answer.
        if sound and self._bus.queues and not self._read(sound):
            until_s = -math.inf
        for job in sorted(jobs, key=lambda job: (job.unit.misses, job.misses)):
            if job.doubt and self._clock.now() > until_s:
                continue
            if not self._read(job):
                return

    def _read(self, job: _Job, patience_s: float | None = None) -> bool:
        """Whether the unit answered, if only with a refusal."""
        unit, now_s = job.unit, self._clock.now()
        if unit.silence and now_s > unit.silence_set_s + _SILENCE_KEPT_S:
            unit.silence, unit.silence_set_s = unit.silence - 1, now_s
        careful = job.doubt > 0
        suspect = careful and unit.hurried_misses > 0
        # A read may be asked five times over, so one miss does not slow down every request.
        own_s, longest_s = _SILENCES_S[unit.silence], _SILENCES_S[-1]
        silences_s = longest_s if careful else own_s, longest_s if suspect else own_s
        if patience_s is None:
            patience_s = self._bus.timeout_s if careful else self._bus.overdue_s(job.read.unit)
        try:
            job.values = self._reader.values(job.read, silences_s, patience_s)
        except RefusedError as error:
            job.failure = str(error)
        except UnansweredError as error:
            job.failure = str(error)
            if self._reader.answered:
                job.misses = unit.misses = 0
            job.misses, unit.misses = job.misses + 1, unit.misses + 1
            unit.hurried_misses += not suspect and self._bus.pause_s < longest_s
            return False
        job.misses = unit.misses = job.probes = 0
        unit.ever_read = True
        if careful and unit.hurried_misses > 1:
            unit.silence = min(unit.silence + 1, len(_SILENCES_S) - 1)
            unit.silence_set_s, unit.hurried_misses = now_s, 1
        elif self._bus.hurried and not careful:
            # It has shown that it needs no more silence, so two misses are not yet evidence.
            unit.hurried_misses = -2
        return True


def _is_dying(unit: _Unit) -> bool:
    return unit.misses > (1 if unit.ever_read else 0)


def _told(job: _Job) -> str:
    return f"unit {job.read.unit}, {job.read.table} {job.read.address}: {job.failure}"
