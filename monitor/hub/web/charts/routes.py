"""Serves the charts. Each answers null while there is nothing to draw."""

from typing import Annotated

from fastapi import APIRouter, Query

from monitor.hub.views.asset import asset_view
from monitor.hub.views.figures import FLOOD_ABOVE, INTERVAL_S, raises_per_interval
from monitor.hub.views.levels import is_new, levels
from monitor.hub.web.charts.levels import levels_chart, spectrum_chart
from monitor.hub.web.parameters import Past, Period, View
from monitor.hub.web.rendering import Words
from monitor.presentation.charts import MUTED, TROUBLE, Figure, Json, time_axis

router = APIRouter(prefix="/charts", include_in_schema=False)

_SHORTEST_S = 60


@router.get("/levels")
def chart_levels(
    view: View,
    words: Words,
    site: str,
    asset: str,
    period: Period,
    value: Annotated[list[str] | None, Query()] = None,
    raised: Annotated[float | None, Query(gt=0, lt=2**32)] = None,
) -> Json | None:
    description = asset_view(view, site, asset, []).description
    found = levels(view, site, asset, *period)
    start, end = period
    # On its first day, an asset's few minutes would be a sliver at the edge of an empty chart.
    if found.time_s and is_new(view, site, asset, start):
        start = max(start, min(found.time_s[0], end - _SHORTEST_S))
    return levels_chart(found, description, (start, end), words, value or [], raised)


@router.get("/spectrum")
def chart_spectrum(
    view: View,
    words: Words,
    site: str,
    asset: str,
    name: Annotated[str, Query(alias="input")],
    at: Past,
) -> Json | None:
    shown = asset_view(view, site, asset, [], at)
    spectrum = shown.spectra.get(name)
    return (
        spectrum_chart(spectrum, words.input(name, shown.status.kind), words) if spectrum else None
    )


@router.get("/rate")
def chart_rate(view: View, words: Words, period: Period, site: str | None = None) -> Json:
    intervals = raises_per_interval(view, site, *period)
    figure = Figure(words.language, time_axis(*map(words.iso, period)))
    figure.panel(words("Alarms raised in each 10 minutes"), 200, rangemode="tozero")
    middles = {
        words.iso(period[0] + (i + 0.5) * INTERVAL_S): n for i, n in enumerate(intervals) if n
    }
    colours = [TROUBLE if count > FLOOD_ABOVE else MUTED for count in middles.values()]
    bars: Json = {"type": "bar", "width": 800 * INTERVAL_S, "marker": {"color": colours}}
    figure.trace(list(middles.values()), words("Alarms raised"), x=list(middles), **bars)
    figure.limit(FLOOD_ABOVE, words("flood"))
    return figure.json()
