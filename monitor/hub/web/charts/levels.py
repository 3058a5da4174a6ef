"""An asset's levels over time against its limits, and its spectra."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.hub.views.asset import BAND_NAME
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
)
from monitor.presentation.wording import FLAGS, Wording

_MOST_PANELS = 16
_NOTABLE_PCT = 50
_TICKS_HZ = [5, 10, 25, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]


@dataclass(frozen=True, slots=True)
class _Zone:
    """The limits between which a value should stay. None is an open side."""

    low: str | None
    high: str | None
    fill: str = BAND
    ceiling: str = "maximum"


_CLEAR = (
    _Zone("receiver_min_v", "receiver_max_v", SOFT_BAND),
    _Zone("receiver_warn_low_v", "receiver_warn_high_v", SOFT_BAND),
)
_SHUNTED = (_Zone(None, "shunt_max_v", ceiling="shunt_maximum"),)
_CIRCUIT_ZONES = {
    "receiver_v": _CLEAR + _SHUNTED,
    "clear_v": _CLEAR,
    "residual_v": _SHUNTED,
    "generator_v": (_Zone("generator_min_v", "generator_max_v"),),
    "filter_v": (_Zone("filter_min_v", "filter_max_v"),),
    "relay_v": (_Zone("relay_min_v", "relay_max_v"), _Zone(None, "relay_down_max_v")),
    "ripple_v": (_Zone(None, "ripple_max_v"),),
    "code_v": (_Zone("code_min_v", None),),
    "code_current_a": (_Zone("code_current_min_a", None),),
    "supply_v": (_Zone("supply_min_v", "supply_max_v"),),
    "ballast_ohm_km": (_Zone("ballast_min_ohm_km", None),),
    "occupied": (),
}
# These fall below their limits with every train, which is not worth colour.
_SWITCHED = ("receiver_v", "relay_v", "code_v", "code_current_a")


def levels_chart(
    levels: Levels,
    asset: AssetDescription,
    period: tuple[float, float],
    words: Wording,
    wanted: Sequence[str],
    raised_at: float | None,
) -> Json | None:
    """A panel for each of the `wanted` values, or else for each that has limits."""
    zones = _panels(levels, asset, wanted)
    worst_pct = [] if set(wanted) & set(zones) else _worst_band_pct(levels, asset)
    if not zones and not worst_pct:
        return None
    axis = time_axis(*map(words.iso, period))
    figure = Figure(words.language, axis, [words.iso(time) for time in levels.time_s])
    line = {"color": INK, "width": 1.4, "shape": "hv"}
    if worst_pct:
        figure.panel(words("The worst band, % of its limit"), 160, rangemode="tozero")
        figure.band(0, 100, BAND)
        figure.limit(100, words("Limit").lower())
        figure.trace(worst_pct, words("The worst band, % of its limit"), line=line)
    for index, name in enumerate(list(zones)[:_MOST_PANELS], bool(worst_pct)):
        if name in FLAGS:
            figure.panel(words.term(name), 36, range=[-0.1, 1.1], tickvals=[0, 1], fixedrange=True)
        else:
            floor = "tozero" if name.endswith("_count") else "normal"
            figure.panel(
                words.term(name), 200 if not index or len(zones[name]) > 2 else 100, rangemode=floor
            )
        peak = max(value or 0 for value in (levels.high or levels.values)[name])
        _draw_limits(figure, zones[name], peak, asset, words)
        if levels.resolution == "hour":
            _draw_spread(
                figure, levels.low[name], levels.high[name], words("Lowest and highest of the hour")
            )
        figure.trace(levels.values[name], words.term(name), line=line)
        if zones[name]:
            _mark_outside(figure, levels, name, zones[name][0], asset, words)
        if raised_at:
            figure.mark(words.iso(raised_at), "" if index else words("Raised"))
    return figure.json()


def spectrum_chart(spectrum: Spectrum, title: str, words: Wording) -> Json:
    # The strongest harmonics are the lowest, and a linear axis would crowd them into its corner.
    axis = {"title": {"text": words("Frequency, Hz"), "standoff": 6}, "type": "log"}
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


def _panels(
    levels: Levels, asset: AssetDescription, wanted: Sequence[str]
) -> dict[str, tuple[_Zone, ...]]:
    known = [name for name, column in levels.values.items() if any(v is not None for v in column)]
    chosen = [name for name in wanted if name in known] or _usual_panels(levels, asset, known)
    return {name: _zones(name, asset) for name in chosen}


def _zones(name: str, asset: AssetDescription) -> tuple[_Zone, ...]:
    if name in _CIRCUIT_ZONES:
        return _CIRCUIT_ZONES[name]
    # A limit bears the name of its value, or that name with `min` or `max` before the unit.
    # Values at several frequencies may share one.
    quantity, _, unit = re.sub(r"_\d+(?=_)", "", name).rpartition("_")
    low, high = f"{quantity}_min_{unit}", name if name in asset.limits else f"{quantity}_max_{unit}"
    return (_Zone(low, high),) if low in asset.limits or high in asset.limits else ()


def _usual_panels(levels: Levels, asset: AssetDescription, known: list[str]) -> list[str]:
    if asset.kind != "track_circuit":
        limited = [name for name in known if _zones(name, asset) and "_equivalent_" not in name]
        # A dozen flat lines would bury the band that matters. The worst band stands for the rest.
        return [n for n in limited if not _quiet_band(n, levels, asset)] if limited else known
    # An hour's mean of a clear and a shunted receiver would mean nothing.
    hourly = levels.resolution == "hour"
    left_out = ("receiver_v", "relay_v", "occupied") if hourly else ("clear_v", "residual_v")
    return [name for name in _CIRCUIT_ZONES if name in known and name not in left_out]


def _band_pct(name: str, levels: Levels, asset: AssetDescription) -> Column:
    """A band's peaks against its limit. Empty for any other value."""
    limit = asset.limit(name)
    if not (limit and BAND_NAME.fullmatch(name)):
        return []
    peaks = (levels.high or levels.values)[name]
    return [None if peak is None else round(100 * peak / limit, 1) for peak in peaks]


def _quiet_band(name: str, levels: Levels, asset: AssetDescription) -> bool:
    shares = _band_pct(name, levels, asset)
    return bool(shares) and max(share or 0 for share in shares) < _NOTABLE_PCT


def _worst_band_pct(levels: Levels, asset: AssetDescription) -> Column:
    bands = filter(None, (_band_pct(name, levels, asset) for name in levels.values))
    moments = zip(*bands, strict=True)
    return [max((pct for pct in moment if pct is not None), default=None) for moment in moments]


def _draw_limits(
    figure: Figure, zones: tuple[_Zone, ...], peak: float, asset: AssetDescription, words: Wording
) -> None:
    for zone in zones:
        low, high = (asset.limit(key) if key else None for key in (zone.low, zone.high))
        if high is not None:
            figure.band(low or 0, high, zone.fill)
        elif low is not None:
            figure.band(low, 1.15 * max(peak, low), zone.fill)
        if "warn" in (zone.low or ""):
            continue
        if low is not None:
            figure.limit(low, f"{words('min')} {words.value(low)}", below=True)
        if high is not None:
            ceiling = words("shunt max") if zone.ceiling == "shunt_maximum" else words("max")
            figure.limit(high, f"{ceiling} {words.value(high)}")


def _draw_spread(figure: Figure, low: Column, high: Column, name: str) -> None:
    for column in (low, high):
        figure.trace(column, name, True, line={"color": FAINT, "width": 1, "shape": "hv"})


def _mark_outside(
    figure: Figure, levels: Levels, name: str, zone: _Zone, asset: AssetDescription, words: Wording
) -> None:
    low, high = (asset.limit(key) if key else None for key in (zone.low, zone.high))
    if name in _SWITCHED:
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
