"""Slow change in load and duration against a machine's first throws, and the days it leaves."""

import math
from statistics import median
from typing import Any

from rules.points.failures import Evidence
from rules.points.reference import Reference
from rules.trend import DAY_S, DaysLeft, fit_trend

Entry = tuple[float, float, float]
"""The time, the load in the movement and the duration of one completed throw."""

DURATION_WEAR = 0.25
_LIMIT_IN_WEARS = 1.5
_WARNING_DAYS = 30.0
_SMOOTHED_OVER = 11
_KEPT_WHOLE = 60
_KEPT_DAYS = 60
_THINNED_S = DAY_S / 4


def extended(history: list[Entry], entry: Entry) -> list[Entry]:
    """Add a throw. Of older ones four a day are kept, for sixty days."""
    kept = [*(past for past in history if past[0] <= entry[0]), entry]
    older = {
        past[0] // _THINNED_S: past
        for past in kept[:-_KEPT_WHOLE]
        if entry[0] - past[0] < _KEPT_DAYS * DAY_S
    }
    return [*older.values(), *kept[-_KEPT_WHOLE:]]


class Drift:
    """The course of one quantity."""

    def __init__(
        self, name: str, times: list[float], values: list[float], usual: float, wear: float
    ) -> None:
        self._name, self._times, self._values, self._usual = name, times, values, usual
        self._value = median(values[-_SMOOTHED_OVER:])
        self._limit = usual * (1 + _LIMIT_IN_WEARS * wear)
        self._worn = (self._value / usual - 1) / wear if len(values) >= _SMOOTHED_OVER else 0.0

    def warning(self, *, standing: bool) -> Evidence | None:
        """Wear is a lasting rise past its margin, or most of one that is heading for the limit."""
        if self._worn < 0.7:
            return None
        if self._worn < 1 and not standing:
            left = self._days_left(DAY_S)
            if left is None or left.days > _WARNING_DAYS:
                return None
        summary = self.summary()
        del summary["name"]
        return {
            "reason": "gradual_rise",
            self._name: summary.pop("value"),
            "usual": self._usual,
            **summary,
            "confidence": round(min(0.99, 0.6 * self._worn), 2),
        }

    def summary(self) -> dict[str, Any]:
        """The present value, its limit, and the days left where it is heading there."""
        # A rise that is already plain is projected even from less than the usual week of history.
        span_s = self._times[-1] - self._times[0]
        left = self._days_left(min(DAY_S, span_s / 12) if self._worn >= 0.7 and span_s else DAY_S)
        return {
            "name": self._name,
            "value": self._value,
            "limit": self._limit,
            "days_left": left and left.days,
            "days_left_low": left and left.low,
            "days_left_high": left and left.high,
        }

    def _days_left(self, cycle_s: float) -> DaysLeft | None:
        # Wear that began lately shows in the later part of the history only.
        for start in (len(self._times) // 2, 0):
            trend = fit_trend(self._times[start:], self._values[start:], cycle_s)
            if left := trend and trend.days_left(self._limit, rising=True):
                return left
        return None


def drifts(history: list[Entry], reference: Reference) -> list[Drift]:
    """The load's and the duration's."""
    if not history:
        return []
    times, loads, durations = map(list, zip(*history, strict=True))
    machine = reference.machine
    load_wear = machine.tolerance * (machine.margins.wear + reference.typical("resolution") / 2)
    duration_wear = machine.tolerance * DURATION_WEAR
    return [
        Drift(machine.named("movement"), times, loads, reference.level, load_wear),
        Drift("duration_s", times, durations, reference.duration_s, duration_wear),
    ]


def entry_of(time: float, indicators: dict[str, float]) -> Entry:
    load, duration_s = math.exp(indicators["movement"]), math.exp(indicators["duration"])
    return round(time, 1), round(load, 4), round(duration_s, 2)
