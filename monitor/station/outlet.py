"""Turns a monitor's judgements into events, with on- and off-delays."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import JsonValue

from monitor.config.site import Site
from monitor.events import Alarm, AlarmKey, Detail, Event, Reading, Throw
from rules.catalogue import Entry, entries

# A pending alarm forgets this many seconds for each second that its condition is absent. A fault
# that blinks off now and then is still raised, and passing trains never add up to one.
_FORGETTING = 4.0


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


Explanation = Finding | Callable[[], Finding]
"""A function is called only when the alarm changes, which keeps quiet ticks cheap."""


class Outlet:
    """The alarms, readings and other events of one asset."""

    def __init__(self, site: Site, asset: str, tick: Tick, events: list[Event]) -> None:
        self.asset = asset
        self.active: set[str] = set()
        self.values: dict[str, float | None] = {}
        """The present values, sent as a reading each second. None and NaN are unknown."""
        self._site = site
        self._tick = tick
        self._events = events
        self._held_s: dict[str, float] = {}
        self._entries: dict[str, Entry] = {}

    def judge(
        self,
        code: str,
        holds: bool | None,
        why: Explanation,
        delay_s: float | None = None,
        elapsed_s: float | None = None,
    ) -> None:
        """State a condition, on every tick. None is unknown: it neither raises nor clears.

        `delay_s` lengthens the delay that applies, for a moment that calls for more patience.
        `elapsed_s` is the time since the last judgement, where that is not one tick.
        """
        if holds is None:
            return
        active = code in self.active
        if holds == active:
            if code in self._held_s:
                self._held_s[code] -= _FORGETTING * (elapsed_s or self._tick.length_s)
                if active or self._held_s[code] < 0:
                    del self._held_s[code]
            return
        entry = self.entry(code)
        step_s = elapsed_s or self._tick.length_s
        held_s = self._held_s.get(code, -step_s) + step_s
        self._held_s[code] = held_s
        if held_s >= max(entry.off_delay_s if active else entry.on_delay_s, delay_s or 0):
            self.set(code, holds, why)

    def set(self, code: str, active: bool, why: Explanation) -> None:
        """Raise or clear an alarm at once. Repeating its present state does nothing."""
        self._held_s.pop(code, None)
        if active == (code in self.active):
            return
        finding = why if isinstance(why, Finding) else why()
        entry, language = self.entry(code), self._site.site.language
        self._events.append(
            Alarm(
                **self._head(),
                code=code,
                active=bool(active),
                priority=entry.priority,
                text=entry.text[language],
                action=entry.action[language],
                evidence=_plain(finding.evidence),
                cause=finding.cause,
                grouped_under=finding.grouped_under,
                test=finding.test,
            )
        )
        self.active ^= {code}

    def pending(self, code: str) -> bool:
        """Whether a condition holds, but has not yet lasted its on-delay."""
        return code in self._held_s and code not in self.active

    def entry(self, code: str) -> Entry:
        """The catalogue's entry for a code, with the site's overrides."""
        if code not in self._entries:
            override = self._site.alarms.get(code)
            changes = override.model_dump(exclude_none=True) if override else {}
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
            values = {name: _number(value) for name, value in self.values.items()}
            self._events.append(Reading(**self._head(), values=values))

    def _head(self) -> dict[str, Any]:
        return {"site": self._site.site.id, "asset": self.asset, "time": self._tick.time}


def _number(value: float | None) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return float(f"{value:.6g}") if abs(value) < 1e5 else round(float(value), 1)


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
