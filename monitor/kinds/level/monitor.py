"""The monitor of any measured value or contact. See docs/levels.md."""

import math
from collections import deque
from statistics import median
from typing import Any

from pydantic import JsonValue

from monitor.kinds.level.table import Level
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.measurements import WaveRequest
from monitor.station.outlet import Finding, Tick
from rules import levels
from rules.trend import fit_trend

_HOUR_S = 3600
_SHOWN_AS = {"min": "value_min", "max": "value_max", "unit": "value_unit"}


class LevelMonitor(AssetMonitor):
    def __init__(self, level: Level, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._keys = level.in_force()
        self._about = (level.preset,) if level.preset else ()
        self._samples: deque[float] = deque(maxlen=levels.PIECE * levels.PIECES)
        self._sampled_s = -math.inf
        self._hour, self._of_the_hour = 0, list[float]()
        self._hours: dict[int, float] = {}
        """The median of each hour, by its number in Unix time."""
        self._found: dict[str, float] = {}

    def rules(self) -> dict[str, str | None]:
        def needs(*keys: str) -> str | None:
            return None if self._keys.keys() & keys else f"needs limits.{' or '.join(keys)}"

        return {
            "LV_LOW": needs("min"),
            "LV_HIGH": needs("max"),
            "LV_CONTACT": None if "contact" in self.signals else "needs contact",
            "LV_STEP": needs("step_max"),
            "LV_FLUCTUATION": needs("fluctuation_max"),
            "LV_TREND": needs("min", "max"),
        }

    def limits(self) -> dict[str, JsonValue]:
        return {_SHOWN_AS.get(key, key): limit for key, limit in self._keys.items()}

    def requests(self) -> dict[str, WaveRequest]:
        raw = "value" in self.signals and self.signals["value"].wire.kind == "waveform"
        return {"value": WaveRequest("rms")} if raw else {}

    def step(self, tick: Tick) -> None:
        outlet, keys = self.outlet, self._keys
        applies = self.signals["when"].state if "when" in self.signals else True
        if "contact" in self.signals:
            made = outlet.values["contact_made"] = self.signals["contact"].state
            outlet.judge("LV_CONTACT", made if applies else None, self._why)
            return
        value = self.signals["value"].level
        outlet.values["measured_value"] = value if applies else None
        if "when" in self.signals:
            outlet.values["condition_met"] = None if value is None else applies
        if value is None or not applies:
            self._samples.clear()
            return
        outlet.judge("LV_LOW", value < keys.get("min", -math.inf), self._why)
        outlet.judge("LV_HIGH", value > keys.get("max", math.inf), self._why)
        if tick.end_s - self._sampled_s >= 1:
            self._sampled_s = tick.end_s
            self._judge_changes(value, max(1.0, tick.length_s))
            self._follow_trend(value, int(tick.time // _HOUR_S))

    def rests_until_s(self) -> float:
        return self._sampled_s + 1 if len(set(self._samples)) > 1 else math.inf

    def snapshot(self) -> dict[str, Any]:
        return {"version": 1, "hours": [list(pair) for pair in self._hours.items()]}

    def restore(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(f"version {state['version']}")
        self._hours = {int(hour): float(value) for hour, value in state["hours"]}

    def relearn(self) -> None:
        self._hours, self._of_the_hour = {}, []

    def _judge_changes(self, value: float, elapsed_s: float) -> None:
        self._samples.append(value)
        samples, keys = list(self._samples), self._keys
        if "fluctuation_max" in keys and len(samples) == self._samples.maxlen:
            swing = self._found["value_swing"] = levels.swing(samples)
            swings = swing > keys["fluctuation_max"]
            self.outlet.judge("LV_FLUCTUATION", swings, self._why, elapsed_s=elapsed_s)
        if "step_max" in keys and len(samples) >= 2 * levels.PIECE:
            step = self._found["value_step"] = levels.step(samples)
            self.outlet.judge(
                "LV_STEP", abs(step) > keys["step_max"], self._why, elapsed_s=elapsed_s
            )

    def _follow_trend(self, value: float, hour: int) -> None:
        if hour != self._hour and self._of_the_hour:
            self._hours[self._hour] = median(self._of_the_hour)
            self._hours = {
                h: v for h, v in self._hours.items() if 0 < hour - h <= levels.TREND_HOURS
            }
            self._of_the_hour = []
            self._judge_trend()
        self._hour = hour
        self._of_the_hour.append(value)

    def _judge_trend(self) -> None:
        trend = fit_trend([hour * _HOUR_S for hour in self._hours], list(self._hours.values()))
        coming = [
            left.days
            for key in self._keys.keys() & {"min", "max"}
            if trend and (left := trend.days_left(self._keys[key], rising=key == "max"))
        ]
        self._found.pop("days_left", None)
        if coming:
            self._found["days_left"] = coming[0]
        # Once raised, it stands until the limit is twice as far.
        horizon_days = levels.TREND_WARNING_DAYS * (1 + ("LV_TREND" in self.outlet.active))
        self.outlet.set("LV_TREND", any(days <= horizon_days for days in coming), self._why)

    def _why(self) -> Finding:
        evidence = self.outlet.values | self._found | self.limits()
        return Finding(evidence, places=(self.outlet.asset,), about=self._about)
