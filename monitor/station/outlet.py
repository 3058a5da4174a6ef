"""Turns a monitor's judgements into events, with delays, episodes and incidents."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import JsonValue

from monitor.config.site import Site
from monitor.events import Alarm, AlarmKey, Detail, Event, Reading, Throw
from monitor.station.alarms.episodes import Episode, EpisodeCounter
from monitor.station.alarms.incidents import Incidents
from rules.catalogue import Entry, Priority, entries, term

# A pending alarm forgets this many seconds for each second that its condition is absent. A fault
# that blinks off now and then is still raised, and passing trains never add up to one.
_FORGETTING = 4.0
# A brief fault is likely to come again. Its alarm waits for that, if it is critical or immediate.
_BRIEF_S, _QUICK_S, _AWAIT_RETURN_S = 25.0, 5.0, 300.0
# Levels take a moment to settle, so an episode is explained a second time when it is this old.
_SETTLED_S = 1.0
# A fault that comes every second must not flood the link with its counts.
_COUNTS_AT_ONCE, _COUNTS_EVERY_S = 20, 60.0
_EXACT = frozenset({int, bool, type(None)})
_ONLY_DELAYS = ({"on_delay_s"}, {"off_delay_s"}, {"on_delay_s", "off_delay_s"})


@dataclass(slots=True)
class Tick:
    """The step of time being judged. It ends at `end_s` on the pipeline's timeline."""

    length_s: float
    epoch: float
    """The Unix time of the timeline's zero. It moves when the wall clock steps."""
    end_s: float = 0.0

    @property
    def time(self) -> float:
        """The Unix time of the tick's end."""
        return self.epoch + self.end_s


@dataclass(frozen=True, slots=True)
class Finding:
    """Why an alarm changes: values and limits, and what is known of its cause."""

    evidence: Mapping[str, Any] = field(default_factory=dict)
    cause: str | None = None
    grouped_under: AlarmKey | None = None
    test: bool = False
    places: Collection[Hashable] = ()
    """Alarms that share one of these are grouped as one incident. See `Incidents`."""
    about: Collection[str] = ()
    """Terms that follow the alarm's text, such as the values that are out of limits."""
    priority: Priority | None = None
    """In place of the catalogue's. The site file's own choice still wins."""


Explanation = Finding | Callable[[], Finding]
"""A function is called only when the alarm changes, which keeps quiet ticks cheap."""


@dataclass(slots=True)
class _Stretch:
    """A time for which a condition has held without a break."""

    time: float
    held_s: float = 0.0
    counted: bool = True
    urgent: bool = False
    raised: Finding | None = None
    finding: Finding | None = None


class Outlet:
    """The alarms, readings and other events of one asset."""

    def __init__(
        self,
        site: Site,
        asset: str,
        tick: Tick,
        events: list[Event],
        incidents: Incidents | None = None,
    ) -> None:
        self.asset = asset
        self.active: set[str] = set()
        self.values: dict[str, float | None] = {}
        """The present values, sent as a reading each second. None and NaN are unknown."""
        self._site = site
        self._tick = tick
        self._events = events
        self._held_s: dict[str, float] = {}
        self._entries: dict[str, Entry] = {}
        self._incidents = incidents or Incidents()
        self._stretches: dict[str, _Stretch] = {}
        self._counters: dict[str, EpisodeCounter] = {}
        self._awaited_until_s: dict[str, float] = {}
        self._counts_told_s: dict[str, float] = {}

    def judge(
        self,
        code: str,
        holds: bool | None,
        why: Explanation,
        delay_s: float | None = None,
        elapsed_s: float | None = None,
        *,
        counted: bool = True,
    ) -> None:
        """State a condition, on every tick. None is unknown: it neither raises nor clears.

        `delay_s` lengthens the delay that applies, for a moment that calls for more patience.
        `elapsed_s` is the time since the last judgement, where that is not one tick.
        Where the code has an `episode_s`, each time that the condition comes and goes is counted.
        With `counted` false the present time is not, because something harmless may explain it.
        """
        if holds or code in self._stretches:
            self._follow(code, holds, why, elapsed_s or self._tick.length_s, counted)
        if holds is None:
            return
        active = code in self.active
        if holds == active:
            if code in self._held_s:
                self._held_s[code] -= _FORGETTING * (elapsed_s or self._tick.length_s)
                if active or self._held_s[code] < 0:
                    del self._held_s[code]
            return
        if active and self._waits(code):
            return
        entry = self.entry(code)
        step_s = elapsed_s or self._tick.length_s
        held_s = self._held_s.get(code, -step_s) + step_s
        self._held_s[code] = held_s
        if held_s >= max(entry.off_delay_s if active else entry.on_delay_s, delay_s or 0):
            self.set(code, holds, why)

    def set(self, code: str, active: bool, why: Explanation) -> None:
        """Raise or clear an alarm at once. Repeating its present state does nothing.

        Clearing an alarm that is not raised starts its delay afresh, and counts no episode.
        An alarm of too many episodes clears only after its quiet time.
        """
        counter = self._counters.get(code)
        if not active and counter and self._tick.end_s < counter.stands_until_s:
            return
        self._held_s.pop(code, None)
        if not active:
            self._stretches.pop(code, None)
        if active != (code in self.active):
            if stretch := self._stretches.get(code):
                entry = self.entry(code)
                dangerous = entry.priority == "critical" and stretch.held_s < _QUICK_S
                stretch.urgent = dangerous or stretch.held_s < entry.on_delay_s
                # Whatever was bad enough to be raised is an episode.
                stretch.raised = why = _found(why)
            self._change(code, bool(active), _found(why))

    def count(self, code: str, start_s: float, duration_s: float, finding: Finding) -> None:
        """Count an episode that the monitor has found by itself, and that is over."""
        now_s = self._tick.end_s
        counter = self._counter(code)
        if counter.add(Episode(self._tick.epoch + start_s, duration_s, finding), now_s):
            self.set(code, True, counter.typical)
        self._incidents.renew(self.asset, code, finding.places, now_s)
        told_s = self._counts_told_s.get(code, -math.inf)
        due = counter.count <= _COUNTS_AT_ONCE or now_s - told_s >= _COUNTS_EVERY_S
        if code in self.active and counter.count > 1 and due:
            self._counts_told_s[code] = now_s
            self.detail(f"episodes_{code}", {"count": counter.count, "episodes": counter.listing()})

    def episodes(self, code: str) -> int:
        """How many episodes of a code have ended within its window."""
        counter = self._counters.get(code)
        return counter.within_window(self._tick.end_s) if counter else 0

    def latest_episodes(self) -> dict[str, list[Episode]]:
        """By code: those that its alarm lists, or would list."""
        return {code: list(counter.latest) for code, counter in self._counters.items()}

    def resume(self, alarm: Alarm) -> None:
        """Take over an alarm that an earlier run left standing."""
        self.active.add(alarm.code)
        self._incidents.add(alarm, (self.asset, alarm.cause), self._tick.end_s)
        count = alarm.evidence.get("count")
        if isinstance(count, int) and count >= self.entry(alarm.code).episode_count:
            self._counter(alarm.code).stand(count, self._tick.end_s)

    def forget_episodes(self) -> None:
        """The asset has been mended, so its alarms need not wait for a quiet time."""
        self._counters.clear()
        self._awaited_until_s.clear()

    def pending(self, code: str) -> bool:
        """Whether a condition holds, but has not yet lasted its on-delay."""
        return code in self._held_s and code not in self.active

    @property
    def timing(self) -> bool:
        """A delay is running, so the next tick may change an alarm although no input changes."""
        return bool(self._held_s)

    @property
    def calm(self) -> bool:
        """No alarm stands, and no delay is running."""
        return not (self.active or self._held_s)

    def entry(self, code: str) -> Entry:
        """The catalogue's entry for a code, with the site's overrides."""
        if code not in self._entries:
            override = self._site.alarms.get(code)
            changes = override.model_dump(exclude_none=True) if override else {}
            # A site that sets a code's delays gets just those, unless it asks for episodes too.
            if changes.keys() - {"priority"} in _ONLY_DELAYS:
                changes["episode_s"] = None
            self._entries[code] = replace(entries()[code], **changes)
        return self._entries[code]

    def throw(self, start_s: float, **fields: Any) -> None:
        """Emit a throw that began at `start_s` on the timeline, with the fields of `Throw`."""
        head = self._head() | {"time": self._tick.epoch + start_s}
        self._events.append(Throw.model_validate(head | _plain(fields)))

    def detail(self, name: str, data: Mapping[str, Any]) -> None:
        """Emit context for the dashboard."""
        self._events.append(Detail(**self._head(), name=name, data=_plain(data)))

    def reading(self) -> None:
        """Emit the present values."""
        if self.values:
            values = {
                name: value if type(value) in _EXACT else _number(value)
                for name, value in self.values.items()
            }
            site, time = self._site.site.id, self._tick.time
            self._events.append(Reading(site=site, asset=self.asset, time=time, values=values))

    def _counter(self, code: str) -> EpisodeCounter:
        if code not in self._counters:
            self._counters[code] = EpisodeCounter(self.entry(code))
        return self._counters[code]

    def _follow(
        self, code: str, holds: bool | None, why: Explanation, step_s: float, counted: bool
    ) -> None:
        """Time the present stretch of a condition, and count it when it ends."""
        shortest_s = self.entry(code).episode_s
        if shortest_s is None:
            return
        if not holds:
            ended = self._stretches.pop(code)
            now_s = self._tick.end_s
            awaited = ended.urgent or now_s < self._awaited_until_s.get(code, -math.inf)
            if holds is False and awaited and ended.held_s < _BRIEF_S:
                self._awaited_until_s[code] = now_s + _AWAIT_RETURN_S
            finding = ended.raised or (ended.finding if counted and ended.counted else None)
            if holds is False and finding:
                start_s = ended.time - self._tick.epoch
                self.count(code, start_s, ended.held_s + step_s, finding)
            return
        stretch = self._stretches.get(code)
        if stretch is None:
            # A fault that only seemed to end, under a train or a stale input, is still the same.
            anew = code not in self.active or code in self._held_s or self._waits(code)
            held_s = -step_s if anew else _BRIEF_S
            stretch = self._stretches[code] = _Stretch(self._tick.time - step_s, held_s, anew)
        stretch.held_s += step_s
        stretch.counted &= counted
        long_enough = stretch.held_s + step_s >= shortest_s
        settling = stretch.held_s - step_s < _SETTLED_S <= stretch.held_s
        if stretch.counted and long_enough and (settling or not stretch.finding):
            stretch.finding = _found(why)

    def _waits(self, code: str) -> bool:
        """Whether an alarm stands only in case its fault comes again."""
        counter, now_s = self._counters.get(code), self._tick.end_s
        standing = counter is not None and now_s < counter.stands_until_s
        return standing or now_s < self._awaited_until_s.get(code, -math.inf)

    def _change(self, code: str, active: bool, finding: Finding) -> None:
        entry, language, now_s = self.entry(code), self._site.site.language, self._tick.end_s
        text, evidence = entry.text[language], dict(finding.evidence)
        if finding.about:
            text += ": " + ", ".join(term(name, language) for name in finding.about)
        counter = self._counters.get(code)
        if counter and (counter.stands_until_s > now_s if active else counter.count > 1):
            evidence = counter.evidence() | evidence
        if counter and not active and counter.stands_until_s > -math.inf:
            del self._counters[code]
        override = self._site.alarms.get(code)
        alarm = Alarm(
            **self._head(),
            code=code,
            active=active,
            priority=(override and override.priority) or finding.priority or entry.priority,
            text=text,
            action=entry.action[language],
            evidence=_plain(evidence),
            cause=finding.cause,
            grouped_under=finding.grouped_under,
            test=finding.test,
        )
        if active:
            leader = finding.grouped_under or self._incidents.leader(alarm, finding.places, now_s)
            alarm = alarm.model_copy(update={"grouped_under": leader})
            self._incidents.add(alarm, finding.places, now_s)
        elif raised := self._incidents.remove(self.asset, code):
            alarm = _cleared_as_raised(alarm, raised, bool(finding.places))
        self._events.append(alarm)
        self.active ^= {code}

    def _head(self) -> dict[str, Any]:
        return {"site": self._site.site.id, "asset": self.asset, "time": self._tick.time}


def _found(why: Explanation) -> Finding:
    return why if isinstance(why, Finding) else why()


def _cleared_as_raised(cleared: Alarm, raised: Alarm, of_an_incident: bool) -> Alarm:
    """A clearing has the priority of its raise, and in an incident its cause and group too."""
    kept: dict[str, Any] = {"priority": raised.priority, "text": raised.text}
    if of_an_incident:
        evidence = {name: value for name, value in cleared.evidence.items() if name != "cause"}
        kept |= {"cause": raised.cause, "grouped_under": raised.grouped_under, "evidence": evidence}
    return cleared.model_copy(update=kept)


def _number(value: float | None) -> float | None:
    if value is not None and -1e5 < value < 1e5:
        return float(f"{value:.6g}")
    return round(float(value), 1) if value is not None and math.isfinite(value) else None


def _plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {str(name): _json(value) for name, value in fields.items()}


def _json(value: Any) -> JsonValue:
    """Round numbers, and turn numpy's types and NaN into JSON's."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return _number(value)
    if isinstance(value, Mapping):
        return _plain(value)
    if isinstance(value, list | tuple):
        return [_json(item) for item in value]
    plain: JsonValue = value
    return plain
