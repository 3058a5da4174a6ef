"""`wayside analyze --report`: one page with the alarms and plots of a recording."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

from drivers.file import FileSource
from monitor.config.site import Site
from monitor.events import Alarm, Detail, Event, Reading, Throw
from monitor.hub.reports.extremes import Extremes
from monitor.hub.views.details import AssetDescription, Shape, Spectrum, read_detail
from monitor.hub.web.charts.levels import levels_chart, spectrum_chart
from monitor.kinds.point.view import PHASES
from monitor.kinds.point.view.charts import overlay_chart, trend_chart
from monitor.kinds.point.view.throws import Reference, StoredThrow, ThrowFigures
from monitor.presentation.charts import Json
from monitor.presentation.pages import fill
from monitor.presentation.wording import Wording
from monitor.storage.output_file import OutputFile

_MOST_ALARMS = 500
_MOST_THROWS = 20
_MOST_FLAGGED_THROWS = 5
_MOST_IN_TREND = 1000
# Stretches of time in a plot: shared between the assets, within these bounds for each.
_BUCKETS, _FEWEST_BUCKETS, _MOST_BUCKETS = 20_000, 50, 900


@dataclass(frozen=True, slots=True)
class _ElapsedWording(Wording):
    """For a recording that tells no date: times count from its start."""

    def time(self, unix_s: float) -> str:
        minutes, seconds = divmod(round(unix_s), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


@dataclass
class _Episode:
    alarm: Alarm
    cleared: float | None = None


@dataclass
class _Asset:
    """What is kept of one asset, however long the recording."""

    id: str
    about: AssetDescription
    extremes: Extremes | None = None
    details: dict[str, Detail] = field(default_factory=dict)
    alarmed: bool = False
    throw_count: int = 0
    last: deque[Throw] = field(default_factory=lambda: deque(maxlen=_MOST_THROWS))
    flagged: deque[Throw] = field(default_factory=lambda: deque(maxlen=_MOST_FLAGGED_THROWS))
    trend: deque[ThrowFigures] = field(default_factory=lambda: deque(maxlen=_MOST_IN_TREND))

    def add_throw(self, throw: Throw) -> None:
        self.throw_count += 1
        self.last.append(throw)
        if throw.findings:
            self.flagged.append(throw)
        if not throw.test:
            self.trend.append(ThrowFigures.model_validate(throw, from_attributes=True))

    def throws(self) -> list[Throw]:
        """The last, and the last with findings, oldest first."""
        by_time = {throw.time: throw for throw in (*self.flagged, *self.last)}
        return [by_time[time] for time in sorted(by_time)]

    def bands(self) -> list[tuple[str, float | None, float | None]]:
        """Each interference band, with its highest level and its limit."""
        names = (name for name in self.about.limits if name.startswith("band_"))
        spans = {name: self.extremes.span(name) if self.extremes else None for name in names}
        return [(n, span[1] if span else None, self.about.limit(n)) for n, span in spans.items()]

    def shaped(self, prefix: str, shape: type[Shape]) -> dict[str, Shape]:
        """The details whose names begin so, by the rest of their names."""
        return {
            name.removeprefix(prefix): data
            for name, detail in self.details.items()
            if name.startswith(prefix) and (data := read_detail(shape, detail.model_dump_json()))
        }


def _interest(throw: Throw) -> tuple[bool, float]:
    return bool(throw.findings) and not throw.test, throw.time


class RecordingReport:
    """Give it every event, and then call `write`. A bad path raises `InputError` at once."""

    def __init__(self, path: Path, site: Site, site_file: Path, epoch: float) -> None:
        """`epoch` is 0 where the recording tells no date. Times read as the recording's own."""
        recordings = [source for source in site.sources.values() if isinstance(source, FileSource)]
        self._output = OutputFile(path, [site_file, *(source.path for source in recordings)])
        self._site = site.site
        zone = next((source.zone for source in recordings if source.timezone), UTC)
        language = site.site.language
        self._words = Wording(language, zone) if epoch else _ElapsedWording(language, UTC)
        self._start = self._end = epoch
        self._assets: dict[str, _Asset] = {}
        self._episodes: list[_Episode] = []
        self._open: dict[tuple[str, str], _Episode] = {}
        self._unlisted: Counter[tuple[str, str]] = Counter()

    def add(self, event: Event) -> None:
        self._end = max(self._end, event.time)
        if isinstance(event, Alarm):
            self._add_alarm(event)
        elif isinstance(event, Detail) and event.name == "asset":
            self._assets[event.asset] = self._described(event)
        elif asset := self._assets.get(event.asset):
            if isinstance(event, Reading):
                self._add_reading(asset, event)
            elif isinstance(event, Throw):
                asset.add_throw(event)
            elif event.name.startswith(("spectrum_", "reference_")):
                asset.details[event.name] = event

    def write(self, failures: Iterable[Exception]) -> None:
        """`failures` are those of recordings that broke off."""
        page = fill(
            "recording.html",
            self._words,
            site=self._site,
            start=self._start,
            failures=failures,
            phases=PHASES,
            length=_ElapsedWording(self._words.language, UTC).time(self._end - self._start),
            episodes=self._episodes,
            unlisted=self._unlisted,
            assets=[(asset, self._charts(asset)) for asset in self._assets.values()],
        )
        self._output.write(page.encode(errors="replace"))

    def _described(self, detail: Detail) -> _Asset:
        asset = self._assets.get(detail.asset) or _Asset(detail.asset, AssetDescription(kind=""))
        asset.about = AssetDescription.model_validate(detail.data)
        return asset

    def _add_reading(self, asset: _Asset, reading: Reading) -> None:
        if asset.about.kind == "point":
            return
        if asset.extremes is None:
            share = _BUCKETS // len(self._assets)
            asset.extremes = Extremes(min(_MOST_BUCKETS, max(_FEWEST_BUCKETS, share)))
        asset.extremes.add(reading.time, reading.values)

    def _add_alarm(self, alarm: Alarm) -> None:
        key = (alarm.asset, alarm.code)
        if not alarm.test and alarm.asset in self._assets:
            self._assets[alarm.asset].alarmed = True
        if not alarm.active:
            if episode := self._open.pop(key, None):
                episode.cleared = alarm.time
        elif len(self._episodes) < _MOST_ALARMS:
            self._open[key] = _Episode(alarm)
            self._episodes.append(self._open[key])
        else:
            self._unlisted[key] += 1

    def _charts(self, asset: _Asset) -> list[Json]:
        words, charts = self._words, []
        if asset.extremes:
            period = (self._start, self._end)
            levels = asset.extremes.levels()
            charts.append(levels_chart(levels, asset.about, period, words, (), None))
        # The newest throw with findings is the one to draw in full.
        ordered = sorted(asset.throws(), key=_interest, reverse=True)
        throws = [StoredThrow(**dict(throw), cursor=0) for throw in ordered]
        references = list(asset.shaped("reference_", Reference).values())
        charts.append(overlay_chart(throws, None, references, words))
        if len(asset.trend) > 2:
            charts.append(trend_chart(list(asset.trend), None, words))
        for name, spectrum in asset.shaped("spectrum_", Spectrum).items():
            heading = words("Spectrum before and after mains cancellation")
            title = f"{heading}: {words.input(name, asset.about.kind)}"
            charts.append(spectrum_chart(spectrum, title, words))
        return [self._undated(chart) for chart in charts if chart]

    def _undated(self, chart: Json) -> Json:
        """A recording with no date starts on 1 January 1970, which a reader should not see."""
        axis = chart["layout"]["xaxis"]
        if not self._start and axis.get("type") == "date":
            clock = "%H:%M:%S" if self._end < 86400 else "%j %H:%M"
            axis |= {"tickformatstops": [], "tickformat": clock, "hoverformat": clock}
        return chart
