"""An asset's levels over time against its limits, and its spectra."""

from collections.abc import Sequence

from monitor.hub.views.details import AssetDescription, Spectrum
from monitor.hub.views.levels import Column, Levels
from monitor.presentation.charts import (
    BAND,
    FAINT,
    INK,
    SOFT_BAND,
    TROUBLE,
    Figure,
    Json,
    time_axis,
    titled_axis,
)
from monitor.presentation.quantities import Limits, view_of
from monitor.presentation.wording import Wording

_MOST_PANELS = 16
_NOTABLE_PCT = 50
_TICKS_HZ = [5, 10, 25, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]


def levels_chart(
    levels: Levels,
    asset: AssetDescription,
    period: tuple[float, float],
    words: Wording,
    wanted: Sequence[str],
    raised_at: float | None,
) -> Json | None:
    """A panel for each of the `wanted` values, or else for those that the kind chooses."""
    view = view_of(asset.kind)
    known = [name for name, column in levels.values.items() if any(v is not None for v in column)]
    asked = [name for name in wanted if name in known]
    panels = asked or [name for name in view.in_order(known) if _is_usual(name, levels, asset)]
    worst_pct = {} if asked else _worst_pct(levels, asset)
    if not panels and not worst_pct:
        return None
    axis = time_axis(*map(words.iso, period))
    figure = Figure(words.language, axis, [words.iso(time) for time in levels.time_s])
    line = {"color": INK, "width": 1.4, "shape": "hv"}
    for title, shares in worst_pct.items():
        figure.panel(words.name("panel", title), 160, rangemode="tozero")
        figure.band(0, 100, BAND)
        figure.limit(100, words("Limit").lower())
        figure.trace(shares, words.name("panel", title), line=line)
    for index, name in enumerate(list(dict.fromkeys(panels))[:_MOST_PANELS], len(worst_pct)):
        quantity, zones = view.quantity(name), view.limits_of(name, asset.limits)
        title = words.term(quantity.label or name)
        if quantity.flag:
            figure.panel(title, 36, range=[-0.1, 1.1], tickvals=[0, 1], fixedrange=True)
        else:
            floor = "tozero" if name.endswith("_count") else "normal"
            figure.panel(title, 200 if not index or len(zones) > 2 else 100, rangemode=floor)
        peak = max(value or 0 for value in (levels.high or levels.values)[name])
        draw_limits(figure, zones, peak, asset, words)
        if levels.resolution == "hour":
            for column in (levels.low[name], levels.high[name]):
                faint = line | {"color": FAINT, "width": 1}
                figure.trace(column, words("Lowest and highest of the hour"), True, line=faint)
        figure.trace(levels.values[name], title, line=line)
        if zones:
            _mark_outside(figure, levels, name, zones[0], asset, words)
        if raised_at:
            figure.mark(words.iso(raised_at), "" if index else words("Raised"))
    return figure.json()


def spectrum_chart(spectrum: Spectrum, title: str, words: Wording) -> Json:
    # The strongest harmonics are the lowest, and a linear axis would crowd them into its corner.
    axis = titled_axis(words("Frequency, Hz"), type="log")
    figure = Figure(words.language, axis | {"tickvals": _TICKS_HZ, "exponentformat": "none"})
    figure.panel(f"{title}, {words.unit('dB')}", 220)
    for name, column, colour in (
        (words("Before cancellation"), spectrum.before_db, FAINT),
        (words("After cancellation"), spectrum.after_db, INK),
    ):
        # Each value is the peak of a bin, and steps show how wide the bins are.
        line = {"color": colour, "width": 1.4, "shape": "hvh"}
        figure.trace(column, name, True, x=spectrum.frequency_hz, line=line)
    return figure.json()


def _is_usual(name: str, levels: Levels, asset: AssetDescription) -> bool:
    # A dozen flat lines would bury the one that matters. The worst stands for the rest.
    shares = _share_pct(name, levels, asset)
    if shares and max(share or 0 for share in shares) < _NOTABLE_PCT:
        return False
    view = view_of(asset.kind)
    when = view.quantity(name).chart
    if when == "limited":
        return any({z.low, z.high} & set(asset.limits) for z in view.limits_of(name, asset.limits))
    return when in ("always", levels.resolution)


def _share_pct(name: str, levels: Levels, asset: AssetDescription) -> Column:
    """A value's peaks against its upper limit, if it is of a family that is shown by its worst."""
    view = view_of(asset.kind)
    zones = view.limits_of(name, asset.limits) if view.quantity(name).worst_of else ()
    if not (limit := zones and asset.limit(zones[0].high or "")):
        return []
    peaks = (levels.high or levels.values)[name]
    return [None if peak is None else round(100 * peak / limit, 1) for peak in peaks]


def _worst_pct(levels: Levels, asset: AssetDescription) -> dict[str, Column]:
    families: dict[str, list[Column]] = {}
    for name in levels.values:
        if shares := _share_pct(name, levels, asset):
            title = view_of(asset.kind).quantity(name).worst_of or ""
            families.setdefault(title, []).append(shares)
    return {
        title: [
            max((s for s in at if s is not None), default=None) for at in zip(*family, strict=True)
        ]
        for title, family in families.items()
    }


def draw_limits(
    figure: Figure, zones: tuple[Limits, ...], peak: float, asset: AssetDescription, words: Wording
) -> None:
    for zone in zones:
        low, high = (asset.limit(key) if key else None for key in (zone.low, zone.high))
        fill = BAND if zone.role == "plain" else SOFT_BAND
        if high is not None:
            figure.band(low or 0, high, fill)
        elif low is not None:
            figure.band(low, 1.15 * max(peak, low), fill)
        if zone.role == "warning":
            continue
        if low is not None:
            figure.limit(low, f"{words('min')} {words.value(low)}", below=True)
        if high is not None:
            ceiling = words.name("limit", zone.high_label)
            figure.limit(high, f"{ceiling} {words.value(high)}")


def _mark_outside(
    figure: Figure, levels: Levels, name: str, zone: Limits, asset: AssetDescription, words: Wording
) -> None:
    low, high = (asset.limit(key) if key else None for key in (zone.low, zone.high))
    if view_of(asset.kind).quantity(name).dips:
        low = None
    # An hour's mean can lie well inside the limits that its extremes have crossed.
    extremes = ((side or levels.values)[name] for side in (levels.low, levels.high))
    outside = [
        most if most is not None and high is not None and most > high
        else least if least is not None and low and least < low
        else None
        for least, most in zip(*extremes, strict=True)
    ]  # fmt: skip
    if any(value is not None for value in outside):
        marker = {"color": TROUBLE, "size": 5, "symbol": "diamond"}
        figure.trace(outside, words("Outside the limits"), True, mode="markers", marker=marker)
