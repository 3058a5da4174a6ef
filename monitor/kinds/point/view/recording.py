"""A point in the report of a recording or an archive: its rank, findings, trend and curves."""

from collections import deque
from dataclasses import dataclass
from statistics import median

from monitor.events import Alarm, Event, Reading, Throw
from monitor.hub.reports.section import Section
from monitor.hub.views.details import AssetDescription, Trend, Trends, details_named, read_detail
from monitor.kinds.point.view import PHASES
from monitor.kinds.point.view.charts import overlay_chart, trend_chart
from monitor.kinds.point.view.throws import Reference, StoredThrow, ThrowFigures, is_partial
from monitor.presentation.charts import Json
from monitor.presentation.wording import Wording
from rules.catalogue import PRIORITIES, Priority, entries
from rules.points.gauging import VISIT_PAUSE_S

_MOST_THROWS, _MOST_FLAGGED_THROWS, _MOST_IN_TREND, _MOST_EXAMPLES = 20, 5, 1000, 4
_COMPARED_THROWS = 20
# A throw that failed weighs as much as ten that were only a little off.
_WEIGHTS: dict[Priority, int] = {"critical": 10, "high": 3, "low": 1}


@dataclass(slots=True)
class Tally:
    """The throws with one finding."""

    code: str
    first: float
    example: Throw
    """The latest, and one in service if there is any."""
    last: float = 0.0
    in_service: int = 0
    in_tests: int = 0

    @property
    def priority(self) -> Priority:
        return entries()[self.code].priority


class ThrowsSection(Section):
    """A point's readings are only its state, so its throws are drawn in their place."""

    detail_prefixes = ("spectrum_", "reference_", "trend")
    phases = PHASES

    def __init__(self, asset: str, about: AssetDescription) -> None:
        super().__init__(asset, about)
        self.throw_count = self.calls = self.gauge_tests = 0
        self.standing: dict[str, Priority] = {}
        self._last: deque[Throw] = deque(maxlen=_MOST_THROWS)
        self._flagged: deque[Throw] = deque(maxlen=_MOST_FLAGGED_THROWS)
        self._trend: list[ThrowFigures] = []
        self._trend_step = self._trend_count = 1
        self._first_whole: list[Throw] = []
        self._last_whole: deque[Throw] = deque(maxlen=_COMPARED_THROWS)
        self._tallies: dict[str, Tally] = {}
        self._unsettled: deque[Throw] = deque(maxlen=_MOST_IN_TREND)
        """Flagged throws that a gauge test may yet explain."""
        self._gauged_at: float | None = None

    def add(self, event: Event, most_buckets: int) -> None:
        if isinstance(event, Throw):
            self._add_throw(event)
        elif not isinstance(event, Reading):
            super().add(event, most_buckets)

    def add_alarm(self, alarm: Alarm) -> None:
        super().add_alarm(alarm)
        self.standing.pop(alarm.code, None)
        if alarm.active and not alarm.test:
            self.standing[alarm.code] = alarm.priority
            self.calls += alarm.grouped_under is None

    def concern(self) -> tuple[float, ...]:
        """An urgent alarm that still stands; then the findings in service; then the drift."""
        standing = max((_WEIGHTS[priority] for priority in self.standing.values()), default=0)
        found = sum(_WEIGHTS[tally.priority] * tally.in_service for tally in self.tallies())
        drift = max(self.change_pct("mean") or 0, self.change_pct("duration_s") or 0)
        return standing == _WEIGHTS["critical"], found / max(1, self.throw_count), standing, drift

    def tallies(self) -> list[Tally]:
        """The most urgent first."""
        while self._unsettled:
            self._count(self._unsettled.popleft(), test=False)
        return sorted(
            self._tallies.values(),
            key=lambda t: (not t.in_service, PRIORITIES.index(t.priority), -t.in_service),
        )

    def change_pct(self, field: str) -> float | None:
        """The last 20 whole throws against the first 20. None with fewer than 40."""
        if self._trend_count <= 2 * _COMPARED_THROWS:
            return None
        first, last = (
            sum(median(getattr(t, field) for t in half) for half in (some[::2], some[1::2]))
            for some in (self._first_whole, list(self._last_whole))
        )
        return 100 * (last / first - 1) if first else None

    def trends(self) -> list[Trend]:
        found = read_detail(Trends, self.details.get("trend"))
        return found.trends if found else []

    def throws(self) -> list[Throw]:
        """The last, and the last with findings, oldest first."""
        by_time = {throw.time: throw for throw in (*self._flagged, *self._last)}
        return [by_time[time] for time in sorted(by_time)]

    def charts(self, period: tuple[float, float], words: Wording) -> list[Json | None]:
        # The newest throw with findings is the one to draw in full.
        ordered = sorted(self.throws(), key=lambda t: (bool(t.findings) and not t.test, t.time))
        throws = [StoredThrow(**dict(throw), cursor=0) for throw in reversed(ordered)]
        references = list(details_named("reference_", Reference, self.details).values())
        trend = trend_chart(self._trend, None, words) if len(self._trend) > 2 else None
        drawn = {throw.direction: throw.time for throw in ordered}.values()
        examples = {t.example.time: t.example for t in self.tallies()[:_MOST_EXAMPLES]}
        return [
            overlay_chart(throws, None, references, words),
            trend,
            *(
                overlay_chart([StoredThrow(**dict(throw), cursor=0)], None, references, words)
                for time, throw in examples.items()
                if time not in drawn
            ),
            *super().charts(period, words),
        ]

    def _add_throw(self, throw: Throw) -> None:
        self.throw_count += 1
        self._last.append(throw)
        if throw.findings:
            self._flagged.append(throw)
            self._sort_out(throw)
        if throw.test or is_partial(throw.features):
            return
        if len(self._first_whole) < _COMPARED_THROWS:
            self._first_whole.append(throw)
        self._last_whole.append(throw)
        self._trend_count += 1
        # Sound throws are thinned in pairs, which keeps both directions.
        if throw.findings or self._trend_count // 2 % self._trend_step == 0:
            self._trend.append(ThrowFigures.model_validate(throw, from_attributes=True))
        if len(self._trend) > _MOST_IN_TREND:
            rare = sum(bool(t.findings) for t in self._trend) < _MOST_IN_TREND // 2
            kept = (t for n, t in enumerate(self._trend) if n % 4 < 2 or (rare and t.findings))
            self._trend, self._trend_step = list(kept), 2 * self._trend_step

    def _sort_out(self, throw: Throw) -> None:
        """Gauging is plain only at its second side. The odd throws before that belong to it too."""
        unsettled = self._unsettled
        apart = unsettled and throw.time - unsettled[-1].time > VISIT_PAUSE_S
        if apart or len(unsettled) == unsettled.maxlen:
            self.tallies()
        if throw.features.get("gauge_test"):
            anew = self._gauged_at is None or throw.time - self._gauged_at > VISIT_PAUSE_S
            self.gauge_tests, self._gauged_at = self.gauge_tests + anew, throw.time
            while unsettled:
                earlier = unsettled.popleft()
                self._count(earlier, test=throw.time - earlier.time < 2 * VISIT_PAUSE_S)
        if throw.test:
            self._count(throw, test=True)
        else:
            unsettled.append(throw)

    def _count(self, throw: Throw, *, test: bool) -> None:
        for code in throw.findings:
            tally = self._tallies.setdefault(code, Tally(code, throw.time, throw))
            tally.last = max(tally.last, throw.time)
            tally.in_tests += test
            tally.in_service += not test
            if not (test and tally.in_service):
                tally.example = throw
