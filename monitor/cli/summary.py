"""The readable result of `wayside analyze`."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from monitor.events import Alarm, Detail, Event, Reading, Throw, rfc3339
from monitor.presentation.episodes import with_episodes
from monitor.presentation.quantities import view_of
from monitor.presentation.wording import Wording, elapsed
from rules.catalogue import Language

_MOST_ALARMS = 200
_MOST_THROWS = 10


@dataclass
class _Episode:
    alarm: Alarm
    cleared: float | None = None
    consequences: list[str] = field(default_factory=list)


class Summary:
    """Collects events in bounded memory, and words them."""

    def __init__(self, language: Language, epoch: float) -> None:
        self._words = Wording(language)
        self._epoch = epoch
        self._episodes: list[_Episode] = []
        self._open: dict[tuple[str, str], _Episode] = {}
        self._raised = 0
        self._unlisted: Counter[str] = Counter()
        self._throws: dict[str, list[Throw]] = defaultdict(list)
        self._throw_counts: Counter[str] = Counter()
        self._ranges: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
        self._headlines: dict[str, str] = {}

    def add(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self._add_alarm(event)
        elif isinstance(event, Throw):
            self._throw_counts[event.asset] += 1
            self._throws[event.asset] = [*self._throws[event.asset][1 - _MOST_THROWS :], event]
        elif isinstance(event, Reading):
            self._add_reading(event)
        elif isinstance(event, Detail) and event.name.startswith("episodes_"):
            if episode := self._open.get((event.asset, event.name.removeprefix("episodes_"))):
                evidence = with_episodes(episode.alarm.evidence, event.data)
                episode.alarm = episode.alarm.model_copy(update={"evidence": evidence})
        elif isinstance(event, Detail) and event.name == "asset":
            self._headlines[event.asset] = view_of(str(event.data["kind"])).headlines

    def text(self, end: float) -> str:
        """The summary of a recording that ends at this Unix time."""
        words = self._words
        start = f", {rfc3339(self._epoch)}" if self._epoch else ""
        lines = [
            f"{words('Recording')}: {self._clock(end)}{start}",
            f"\n{words('Alarms')}: {self._raised}",
        ]
        for episode in self._episodes:
            lines += self._alarm_lines(episode)
        lines += [f"  + {count} × {key}" for key, count in self._unlisted.items()]
        for asset, throws in self._throws.items():
            count = self._throw_counts[asset]
            lines.append(f"\n{asset}: {words('Throws').lower()}: {count}")
            lines += ["  …"] * (count > len(throws)) + [self._throw_line(t) for t in throws]
        for asset, ranges in self._ranges.items():
            lines.append(f"\n{asset}")
            for name, (low, high) in ranges.items():
                lines.append(f"  {words.term(name)}: {words.value(low)} … {words.value(high)}")
        return "\n".join(lines)

    def _add_alarm(self, alarm: Alarm) -> None:
        key = (alarm.asset, alarm.code)
        if not alarm.active:
            if episode := self._open.pop(key, None):
                episode.cleared = alarm.time
            return
        self._raised += 1
        root = alarm.grouped_under
        if root and (episode := self._open.get((root.asset, root.code))):
            if " ".join(key) not in episode.consequences:
                episode.consequences.append(" ".join(key))
        elif len(self._episodes) < _MOST_ALARMS:
            self._open[key] = _Episode(alarm)
            self._episodes.append(self._open[key])
        else:
            self._unlisted[" ".join(key)] += 1

    def _add_reading(self, reading: Reading) -> None:
        headlines = self._headlines.get(reading.asset, "")
        for name, value in reading.values.items():
            if value is not None and re.fullmatch(headlines, name):
                low, high = self._ranges[reading.asset].get(name, (value, value))
                self._ranges[reading.asset][name] = (min(low, value), max(high, value))

    def _alarm_lines(self, episode: _Episode) -> list[str]:
        alarm, words = episode.alarm, self._words
        end = self._clock(episode.cleared) if episode.cleared else words("still active")
        evidence = (f"{words.term(k)}: {words.value(v)}" for k, v in alarm.evidence.items())
        priority = words.name("priority", alarm.priority).lower()
        lines = [
            f"  {self._clock(alarm.time)} – {end}  {alarm.asset}  {alarm.code} [{priority}]",
            f"      {alarm.text}",
            f"      {'; '.join(evidence)}",
        ]
        if alarm.cause:
            lines.append(f"      {words('Likely cause')}: {words.term(alarm.cause)}")
        if episode.consequences:
            grouped = ", ".join(episode.consequences)
            lines.append(f"      {words('Consequences')}: {grouped}")
        return [*lines, f"      → {alarm.action}"]

    def _throw_line(self, throw: Throw) -> str:
        words = self._words
        load = f"{words.brief(throw.mean)} {words.unit(throw.unit)}"
        load += f" ({words('peak')} {words.brief(throw.peak)})  "
        return (
            f"  {self._clock(throw.time)}  {words.number(throw.duration_s)} {words.unit('s')}  "
            f"{load if throw.unit else ''}"
            f"{words.direction(throw.direction) if throw.direction else ''}  "
            f"{', '.join(throw.findings)}"
        ).rstrip()

    def _clock(self, time: float) -> str:
        return elapsed(time - self._epoch)
