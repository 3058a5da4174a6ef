"""`wayside analyze --report`: one page with the alarms and plots of a recording."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

from drivers.file import FileSource
from monitor.config.site import Site
from monitor.events import Alarm, Detail, Event
from monitor.hub.reports.model import spread_cells, spread_headings
from monitor.hub.reports.parts import own_parts
from monitor.hub.reports.section import Section
from monitor.hub.views.details import AssetDescription
from monitor.presentation.charts import Json
from monitor.presentation.pages import fill
from monitor.presentation.wording import Wording, elapsed
from monitor.storage.output_file import OutputFile

_MOST_ALARMS = 500
# Stretches of time in a plot: shared between the assets, within these bounds for each.
_BUCKETS, _FEWEST_BUCKETS, _MOST_BUCKETS = 20_000, 50, 900
_SECTIONS: dict[str, type[Section]] = own_parts("RECORDING")


@dataclass(frozen=True, slots=True)
class _ElapsedWording(Wording):
    """For a recording that tells no date: times count from its start."""

    def time(self, unix_s: float) -> str:
        return elapsed(unix_s)


@dataclass
class _Episode:
    alarm: Alarm
    cleared: float | None = None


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
        self._assets: dict[str, Section] = {}
        self._episodes: list[_Episode] = []
        self._open: dict[tuple[str, str], _Episode] = {}
        self._unlisted: Counter[tuple[str, str]] = Counter()

    def add(self, event: Event) -> None:
        self._end = max(self._end, event.time)
        if isinstance(event, Alarm):
            self._add_alarm(event)
        elif isinstance(event, Detail) and event.name == "asset":
            about = AssetDescription.model_validate(event.data)
            if event.asset not in self._assets:
                self._assets[event.asset] = _SECTIONS.get(about.kind, Section)(event.asset, about)
            self._assets[event.asset].about = about
        elif section := self._assets.get(event.asset):
            share = _BUCKETS // len(self._assets)
            section.add(event, min(_MOST_BUCKETS, max(_FEWEST_BUCKETS, share)))

    def write(self, failures: Iterable[Exception]) -> None:
        """`failures` are those of recordings that broke off."""
        kinds: dict[str, list[Section]] = {}
        for section in self._assets.values():
            kinds.setdefault(section.about.kind, []).append(section)
        for sections in kinds.values():
            sections.sort(key=lambda section: section.concern(), reverse=True)
        ordered = [section for sections in kinds.values() for section in sections]
        page = fill(
            "recording.html",
            self._words,
            site=self._site,
            start=self._start,
            failures=failures,
            spread_headings=spread_headings,
            spread_cells=spread_cells,
            length=elapsed(self._end - self._start),
            episodes=self._episodes,
            unlisted=self._unlisted,
            assets=[(asset, self._charts(asset)) for asset in ordered],
            kinds=kinds,
            numbers={section.id: number for number, section in enumerate(ordered, 1)},
        )
        self._output.write(page.encode(errors="replace"))

    def _add_alarm(self, alarm: Alarm) -> None:
        key = (alarm.asset, alarm.code)
        if section := self._assets.get(alarm.asset):
            section.add_alarm(alarm)
        if not alarm.active:
            if episode := self._open.pop(key, None):
                episode.cleared = alarm.time
        elif len(self._episodes) < _MOST_ALARMS:
            self._open[key] = _Episode(alarm)
            self._episodes.append(self._open[key])
        else:
            self._unlisted[key] += 1

    def _charts(self, section: Section) -> list[Json]:
        charts = section.charts((self._start, self._end), self._words)
        return [self._undated(chart) for chart in charts if chart]

    def _undated(self, chart: Json) -> Json:
        """A recording with no date starts on 1 January 1970, which a reader should not see."""
        axis = chart["layout"]["xaxis"]
        if not self._start and axis.get("type") == "date":
            clock = "%H:%M:%S" if self._end < 86400 else "%j %H:%M"
            axis |= {"tickformatstops": [], "tickformat": clock, "hoverformat": clock}
        return chart
