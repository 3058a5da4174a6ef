"""Counts the times that a condition comes and goes. One counter serves every code of every kind."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from monitor.events import rfc3339
from rules.catalogue import Entry

if TYPE_CHECKING:
    from monitor.station.outlet import Finding

_LISTED = 10


@dataclass(frozen=True, slots=True)
class Episode:
    """One time that a condition held. Its finding was taken while it held."""

    time: float
    duration_s: float
    finding: "Finding"


class EpisodeCounter:
    """The episodes of one code on one asset. Times in seconds are on the pipeline's timeline."""

    def __init__(self, entry: Entry) -> None:
        self.count = 0
        """The episodes within the window, or all since they first became too many."""
        self.stands_until_s = -math.inf
        """Once they are too many, the alarm stands until this time."""
        self._entry = entry
        self._ends_s: deque[float] = deque(maxlen=entry.episode_count)
        self.latest: deque[Episode] = deque(maxlen=_LISTED)

    def add(self, episode: Episode, now_s: float) -> bool:
        """Count an episode that has ended, and say whether there have been too many."""
        standing = now_s < self.stands_until_s
        self._ends_s.append(now_s)
        self.count = self.count + 1 if standing else self.within_window(now_s)
        self.latest.append(episode)
        while len(self.latest) > self.count:
            self.latest.popleft()
        if standing or self.count >= self._entry.episode_count:
            self.stand(self.count, now_s)
        return now_s < self.stands_until_s

    def within_window(self, now_s: float) -> int:
        return sum(end_s >= now_s - self._entry.episode_window_s for end_s in self._ends_s)

    def stand(self, count: int, now_s: float) -> None:
        """Begin the quiet time, as after an episode or a restart."""
        self.count, self.stands_until_s = count, now_s + self._entry.quiet_s

    def typical(self) -> "Finding":
        """The latest finding with the cause that most of them name, of those that name one."""
        findings = [episode.finding for episode in reversed(self.latest)]
        findings = [each for each in findings if each.cause != "undetermined"] or findings
        ((cause, _),) = Counter(finding.cause for finding in findings).most_common(1)
        return next(finding for finding in findings if finding.cause == cause)

    def evidence(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "times": [rfc3339(episode.time) for episode in self.latest],
            "durations_s": [episode.duration_s for episode in self.latest],
        }

    def listing(self) -> list[Mapping[str, Any]]:
        """The latest episodes, each with the levels during it."""
        return [
            {"time": rfc3339(e.time), "duration_s": e.duration_s, "evidence": e.finding.evidence}
            for e in self.latest
        ]
