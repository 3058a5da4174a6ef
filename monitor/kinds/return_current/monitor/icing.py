"""Direct current in an AC return: the pulses of an arcing pantograph, and choke saturation."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from monitor.kinds.return_current.monitor.probes import Measures
from monitor.station.outlet import Finding, Outlet, Tick
from rules.interference import CHOKE_SATURATIONS, ICING_PULSES, choke_saturated, icing

_SHOWN_S = 1.0


class _Pulses:
    """The rises of a value through 1 in the latest stretch of time."""

    def __init__(self, counted_s: float, ends_below: float) -> None:
        self.heights: deque[list[float]] = deque()
        """For each pulse: when it began, and its highest value."""
        self.high = False
        self._counted_s, self._ends_below = counted_s, ends_below

    def add(self, ratios: Iterable[float], values: Iterable[float], now_s: float) -> None:
        for ratio, value in zip(ratios, values, strict=True):
            if ratio > 1 and not self.high:
                self.high = True
                self.heights.append([now_s, value])
            elif ratio < self._ends_below:
                self.high = False
            elif self.high and value > self.heights[-1][1]:
                self.heights[-1][1] = value
        while len(self.heights) > self.high and self.heights[0][0] <= now_s - self._counted_s:
            self.heights.popleft()

    def highest(self) -> float | None:
        return max((height for _, height in self.heights), default=None)


class _Peak:
    """The highest value of the last second, so that no pulse falls between two readings."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque()

    def add(self, value: float, tick: Tick) -> float:
        self._recent.append(value)
        if len(self._recent) > max(1, _SHOWN_S / tick.length_s):
            self._recent.popleft()
        return float(np.fmax.reduce(self._recent))


class IcingWatch:
    """Judges EMC_ICING."""

    def __init__(self, limits: Mapping[str, float], outlet: Outlet) -> None:
        self.dc_a = math.nan
        """The highest direct current of the tick."""
        self._limits, self._outlet = limits, outlet
        self._pulses = _Pulses(*ICING_PULSES)
        self._peak = _Peak()

    def step(self, tick: Tick, now: Measures) -> None:
        limits, pulses = self._limits, self._pulses
        amplitude_a = math.sqrt(2) * now.mains_a
        least_a = np.maximum(
            amplitude_a * limits["dc_pulse_min_pct"] / 100, limits["dc_pulse_min_a"]
        )
        pulses.add((now.dc_a / least_a).tolist(), now.dc_a.tolist(), tick.end_s)
        self.dc_a = float(np.fmax.reduce(now.dc_a, initial=math.nan))
        known, count = not math.isnan(amplitude_a), len(pulses.heights)
        self._outlet.values.update(
            dc_a=self._peak.add(self.dc_a, tick), dc_pulse_count=count if known else None
        )
        raised = "EMC_ICING" in self._outlet.active
        evidence = {
            "dc_pulse_count": count,
            "dc_pulse_max_count": limits["dc_pulse_max_count"],
            "dc_a": pulses.highest(),
            "mains_amplitude_a": amplitude_a,
        }
        holds = icing(count, limits["dc_pulse_max_count"], pulses.high, raised)
        self._outlet.judge("EMC_ICING", holds if known else None, Finding(evidence))


class ChokeWatch:
    """Judges EMC_CHOKE."""

    def __init__(self, limit_a: float | None, outlet: Outlet) -> None:
        self._limit_a, self._outlet = limit_a, outlet
        self._saturations = _Pulses(*CHOKE_SATURATIONS)
        self._peak = _Peak()
        self._over_s = 0.0

    def step(self, tick: Tick, magnetising_a: float, basis: Mapping[str, float]) -> None:
        """`basis` is the asymmetry from which the current was worked out, where it was."""
        self._outlet.values["magnetising_a"] = self._peak.add(magnetising_a, tick)
        if self._limit_a is None or math.isnan(magnetising_a):
            return
        saturations = self._saturations
        saturations.add([magnetising_a / self._limit_a], [magnetising_a], tick.end_s)
        self._over_s = self._over_s + tick.length_s if saturations.high else 0.0
        raised = "EMC_CHOKE" in self._outlet.active
        holds = choke_saturated(len(saturations.heights), self._over_s, raised)
        evidence = {
            "magnetising_a": saturations.highest() or magnetising_a,
            "magnetising_max_a": self._limit_a,
            **basis,
        }
        self._outlet.judge("EMC_CHOKE", holds, Finding(evidence))
