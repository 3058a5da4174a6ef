"""What the report of a recording keeps and shows of one asset, however long the recording."""

from functools import cache

from monitor.events import Alarm, Detail, Event, Reading
from monitor.hub.reports.extremes import Extremes
from monitor.hub.reports.general import spreads
from monitor.hub.reports.model import Spread
from monitor.hub.reports.statistics import Hour
from monitor.hub.rollups import add_values
from monitor.hub.views.details import AssetDescription, Spectrum, details_named
from monitor.hub.web.charts.levels import levels_chart, spectrum_chart
from monitor.presentation.charts import Json
from monitor.presentation.quantities import view_of
from monitor.presentation.wording import Wording


class Section:
    """Serves any kind. A kind's `view/report.py` may name a subclass as its `RECORDING`.

    The template is the kind's own `recording.html`, or else `recording_section.html`.
    """

    detail_prefixes: tuple[str, ...] = ("spectrum_",)
    """The newest detail of each name that begins so is kept."""

    def __init__(self, asset: str, about: AssetDescription) -> None:
        self.id, self.about, self.alarmed = asset, about, False
        self._extremes: Extremes | None = None
        self._stats: Hour = {}
        self._names: dict[str, float | None] = {}
        self.details: dict[str, str] = {}

    def add(self, event: Event, most_buckets: int) -> None:
        if isinstance(event, Reading):
            add_values(self._stats, event.values)
            self._names |= event.values
            self._extremes = self._extremes or Extremes(most_buckets)
            kind, values = self.about.kind, event.values
            self._extremes.add(event.time, {n: v for n, v in values.items() if _plotted(kind, n)})
        elif isinstance(event, Detail) and event.name.startswith(self.detail_prefixes):
            self.details[event.name] = event.model_dump_json()

    def add_alarm(self, alarm: Alarm) -> None:
        self.alarmed |= not alarm.test

    def concern(self) -> tuple[float, ...]:
        """Assets of one kind are shown with the greatest concern first."""
        return ()

    def spreads(self) -> dict[str, Spread]:
        return spreads(self.about, [self._stats], self._names)

    def charts(self, period: tuple[float, float], words: Wording) -> list[Json | None]:
        levels = self._extremes.levels() if self._extremes else None
        charts = [levels_chart(levels, self.about, period, words, (), None) if levels else None]
        heading = words("Spectrum before and after mains cancellation")
        for name, spectrum in details_named("spectrum_", Spectrum, self.details).items():
            title = f"{heading}: {words.input(name, self.about.kind)}"
            charts.append(spectrum_chart(spectrum, title, words))
        return charts


@cache
def _plotted(kind: str, name: str) -> bool:
    return view_of(kind).quantity(name).chart != "on_request"
