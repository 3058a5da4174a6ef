"""Keeps an hourly history of a circuit's levels, and warns of those that drift towards a limit."""

import math
import zlib
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.station.outlet import Finding, Outlet, Tick
from rules.trend import DAY_S, DaysLeft, Trend, fit_trend

STATE_VERSION = 1

WATCHED = {
    "clear_v": ("receiver", "receiver_min_v", "receiver_max_v"),
    "residual_v": ("receiver", None, "shunt_max_v"),
    "generator_v": ("generator", "generator_min_v", "generator_max_v"),
    "filter_v": ("filter", "filter_min_v", "filter_max_v"),
    "ripple_v": ("ripple", None, "ripple_max_v"),
    "ballast_ohm_km": ("ballast", "ballast_min_ohm_km", None),
}
"""Each reading that is trended: its input, and its lower and upper limit."""

_HOUR_S = 3600
_KEPT_HOURS = 21 * 24
_RECENT_S = 7 * DAY_S
_SAMPLE_S = 5.0
_REFIT_HOURS = 4
_CALM_FITS = 6


@dataclass(frozen=True, slots=True)
class _Forecast:
    name: str
    value: float
    limit: float
    left: DaysLeft | None

    @property
    def days(self) -> float:
        return self.left.days if self.left else math.inf

    def fields(self) -> dict[str, float | None]:
        left = self.left
        return {
            "value": self.value,
            "limit": self.limit,
            "days_left": left.days if left else None,
            "days_left_low": left.low if left else None,
            "days_left_high": left.high if left else None,
        }


class _History:
    """One reading's median for each hour, oldest first."""

    def __init__(self, name: str, low: float | None, high: float | None) -> None:
        self.name = name
        self.hours, self.medians, self.this_hour = array("l"), array("f"), array("f")
        self._limits = [(x, rising) for x, rising in ((low, False), (high, True)) if x is not None]

    def close_hour(self, hour: int) -> None:
        if self.this_hour:
            self.hours.append(hour)
            self.medians.append(float(np.median(self.this_hour)))
            del self.this_hour[:], self.hours[:-_KEPT_HOURS], self.medians[:-_KEPT_HOURS]

    def forecast(self, hour: int) -> _Forecast | None:
        ages_s = (hour - np.array(self.hours)) * float(_HOUR_S)
        # Hours from a wrong clock are passed over rather than dropped: the wrong one may be this.
        usable = (ages_s >= 0) & (ages_s < _KEPT_HOURS * _HOUR_S)
        ages_s, values = ages_s[usable], np.array(self.medians)[usable]
        recent = ages_s < _RECENT_S
        # The last week is fitted apart, as a drift that has just begun is lost in the whole.
        fits = [fit_trend(-ages_s, values), fit_trend(-ages_s[recent], values[recent])]
        trends = fits if any(fits) else [fit_trend(-ages_s, values, DAY_S / 2)]
        forecasts = [
            _Forecast(self.name, t.value, limit, _days_left(t, limit, rising, values[-6:].tolist()))
            for t in trends
            if t
            for limit, rising in self._limits
        ]
        return min(forecasts, key=lambda f: (f.days, abs(f.value - f.limit)), default=None)


def _days_left(trend: Trend, limit: float, rising: bool, latest: list[float]) -> DaysLeft | None:
    """None too where the latest hours have jumped back from the line, as they do after a repair."""
    sign = 1 if rising else -1
    recovered = sign * (trend.value - float(np.median(latest)))
    if recovered > max(0.0, sign * (limit - trend.value)) + 4 * trend.scatter + 0.05 * limit:
        return None
    return trend.days_left(limit, rising=rising)


class TrendWatch:
    """Emits the `trend` detail and judges TC_TREND, every few hours."""

    def __init__(self, limits: Mapping[str, float], warning_days: float, outlet: Outlet) -> None:
        """`limits` holds those of the measured inputs only. A branch's end in its name."""
        suffixes = dict.fromkeys("".join(key.partition(".")[1:]) for key in limits)
        self._histories = [
            _History(name + suffix, limits.get(f"{low}{suffix}"), limits.get(f"{high}{suffix}"))
            for suffix in suffixes
            for name, (_, low, high) in WATCHED.items()
            if f"{low}{suffix}" in limits or f"{high}{suffix}" in limits
        ]
        self._warning_days = warning_days
        self._outlet = outlet
        # Each circuit's hour turns at its own minute, so the station never fits all at once.
        self._stagger_s = zlib.crc32(outlet.asset.encode()) % _HOUR_S
        self._hour: int | None = None
        self._fitted_hour = -math.inf
        self._next_sample_s = -math.inf
        self._calm_fits = 0
        self._relearned = False

    def lack(self) -> str | None:
        """Why TC_TREND is off, if it is."""
        if not self._histories:
            return "needs a receiver, generator, filter, ripple or ballast input"
        return None if self._warning_days else "trend_warning_days is 0"

    def step(self, tick: Tick, supplied: bool) -> None:
        if self._relearned:
            self._relearned = False
            self._outlet.set("TC_TREND", False, Finding())
            self._outlet.detail("trend", {"trends": []})
        if tick.end_s < self._next_sample_s:
            return
        self._next_sample_s = tick.end_s + _SAMPLE_S
        hour = int((tick.time - self._stagger_s) // _HOUR_S)
        if self._hour is not None and hour != self._hour:
            self._close_hour(self._hour)
        self._hour = hour
        for history in self._histories if supplied else ():
            value = self._outlet.values.get(history.name)
            if value is not None and abs(value) < 1e30:
                history.this_hour.append(value)

    def snapshot(self) -> dict[str, Any]:
        series = {
            h.name: {"hours": h.hours.tolist(), "medians": [float(f"{x:.6g}") for x in h.medians]}
            for h in self._histories
        }
        return {"version": STATE_VERSION, "series": series}

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["version"] != STATE_VERSION:
            raise ValueError(f"version {state['version']} of a circuit's history is not known")
        for history in self._histories:
            if stored := state["series"].get(history.name):
                history.hours = array("l", stored["hours"])
                history.medians = array("f", stored["medians"])
                if len(history.hours) != len(history.medians):
                    raise ValueError(f"{history.name}: hours and medians differ in number")

    def relearn(self) -> None:
        for history in self._histories:
            del history.hours[:], history.medians[:], history.this_hour[:]
        self._relearned = True

    def _close_hour(self, hour: int) -> None:
        for history in self._histories:
            history.close_hour(hour)
        if abs(hour - self._fitted_hour) >= _REFIT_HOURS:
            self._fitted_hour = hour
            self._fit(hour)

    def _fit(self, hour: int) -> None:
        forecasts = [f for history in self._histories if (f := history.forecast(hour))]
        if not forecasts:
            return
        trends = [{"name": f.name, "direction": None, **f.fields()} for f in forecasts]
        self._outlet.detail("trend", {"trends": trends})
        soonest = min(forecasts, key=lambda forecast: forecast.days)
        finding = Finding({"trend_of": soonest.name, **soonest.fields()})
        self._calm_fits = 0 if soonest.days <= 1.5 * self._warning_days else self._calm_fits + 1
        if self._warning_days and soonest.days <= self._warning_days:
            self._outlet.set("TC_TREND", True, finding)
        elif self._calm_fits >= _CALM_FITS:
            self._outlet.set("TC_TREND", False, finding)
