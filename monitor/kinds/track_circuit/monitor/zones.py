"""Places a value among its limits, with hysteresis that can neither hide nor prolong a fault.

Away from the limits the zone follows the value at once. Within a narrow margin of a limit it
follows the value's mean instead, so the limit itself never moves. Once an alarm stands on that
limit, the value must leave the margin, or stay on the good side for half a minute, to end it.
If the alarm then comes back before the value has gone far, the margin doubles.
"""

import math
from bisect import bisect_right
from collections.abc import Callable

from rules.track_criteria import Scale

_MARGIN = 0.02
_MARGIN_SIGMAS = 4.0
_WIDEST_MARGIN = 0.25
_MEAN_S = 3.0
_NOISE_S = 10.0
_FIRST_PROOF_S = 30.0
_LONGEST_PROOF_S = 1920.0


class Noise:
    """The scatter of a sampled level. Ramps and steps barely move it."""

    __slots__ = ("_change", "_count", "_last", "sigma")

    def __init__(self) -> None:
        self.sigma = 0.0
        self._count = 0
        self._last = self._change = 0.0

    def add(self, value: float, step_s: float) -> None:
        change = value - self._last
        # The second difference of white noise averages 1.95 sigma.
        scatter, most = abs(change - self._change) / 1.95, 3 * self.sigma + 0.02 * abs(value)
        self._last, self._change = value, change
        self._count += 1
        if self._count > 2:
            weight = step_s / _NOISE_S if step_s < 2 else 0.2
            if weight * (self._count - 2) < 1:
                weight = 1 / (self._count - 2)
            self.sigma += weight * ((scatter if scatter < most else most) - self.sigma)


class ZoneTracker:
    """Follows one input. `index` counts the edges below it."""

    def __init__(self, scale: Scale, alarmed_side: Callable[[int], int]) -> None:
        """`alarmed_side(edge)` is 1 or -1 while an alarm stands above or below it, or else 0."""
        self.scale = scale
        self.noise = Noise()
        self.index = 0
        self.raw_index = 0
        """The same, without hysteresis."""
        self._alarmed_side = alarmed_side
        self._fences = (-math.inf, *scale.edges, math.inf)
        self._contest: _Contest | None = None
        self._plain = (0.0, 0.0)
        """The part of the present zone that is outside the margins of a noiseless value."""

    @property
    def contested(self) -> bool:
        return self._contest is not None

    @property
    def fences(self) -> tuple[float, float]:
        if self._contest:
            return -math.inf, math.inf
        return self._fences[self.index], math.nextafter(self._fences[self.index + 1], -math.inf)

    def add(self, value: float, step_s: float) -> None:
        self.noise.add(value, step_s)
        (low, high), reach = self._plain, 2 * _MARGIN_SIGMAS * self.noise.sigma
        if low + reach < value < high - reach:
            return
        was = self.index
        self.index = self.raw_index = raw = bisect_right(self.scale.edges, value)
        edge = raw - 1 if value - self._fences[raw] < self._fences[raw + 1] - value else raw
        limit, sigma = self.scale.edges[edge], self.noise.sigma
        offset = value - limit
        margin = min(max(_MARGIN * limit, _MARGIN_SIGMAS * sigma), _WIDEST_MARGIN * limit)
        if abs(offset) > min(2 * margin, _WIDEST_MARGIN * limit):
            low, high = self._fences[raw : raw + 2]
            self._contest, self._plain = None, (low + _reach(low), high - _reach(high))
            return
        self._plain = (0.0, 0.0)
        if self._contest is None or self._contest.edge != edge:
            self._contest = _Contest(
                edge, offset, self._alarmed_side(edge) == (1 if was > edge else -1)
            )
        above = self._contest.above(offset, sigma, step_s, self._alarmed_side(edge))
        if abs(offset) <= margin or self._contest.alarms > 1:
            self.index = edge + above


def _reach(limit: float) -> float:
    return 2 * _MARGIN * abs(limit) if math.isfinite(limit) else 0.0


class _Contest:
    """A value's stay near one edge."""

    def __init__(self, edge: int, offset: float, came_alarmed: bool) -> None:
        """`came_alarmed`: the value has come to the edge from the side on which an alarm stands."""
        self._came_alarmed = came_alarmed
        self.edge = edge
        self.alarms = 0
        """How often an alarm has come to stand on the edge during this stay."""
        self._alarmed = False
        self._mean = offset
        self._above = offset >= 0
        self._released = False
        self._proof_s = _FIRST_PROOF_S
        self._watched_s = self._sum = self._squares = 0.0

    def above(self, offset: float, sigma: float, step_s: float, alarmed_side: int) -> bool:
        self._mean += (1 - math.exp(-step_s / _MEAN_S)) * (offset - self._mean)
        if abs(self._mean) >= 0.3 * sigma:
            self._above = self._mean >= 0
        if not self._alarmed and self._above != (alarmed_side > 0) and not self._came_alarmed:
            # The alarm is another input's. Hysteresis holds a value back, and never moves it over.
            alarmed_side = 0
        if alarmed_side and not self._alarmed:
            self.alarms += 1
            self._watched_s = self._sum = self._squares = 0.0
            if self.alarms > 1:
                self._proof_s = max(self._proof_s, 4 * _FIRST_PROOF_S)
        self._alarmed = bool(alarmed_side)
        if not alarmed_side:
            self._released = False
            return self._above
        self._released = self._released or self._proved_good(-alarmed_side * offset, step_s)
        return (alarmed_side > 0) != self._released

    def _proved_good(self, inside: float, step_s: float) -> bool:
        self._watched_s += step_s
        self._sum += inside * step_s
        self._squares += inside * inside * step_s
        if self._watched_s < self._proof_s:
            return False
        mean = self._sum / self._watched_s
        spread = math.sqrt(max(0.0, self._squares / self._watched_s - mean * mean))
        # The longer the watch, the smaller the lead that cannot be chance.
        good = mean >= 0.8 * spread * math.sqrt(self._proof_s / self._watched_s)
        if good or mean < 0 or self._watched_s > 2 * _LONGEST_PROOF_S:
            self._watched_s = self._sum = self._squares = 0.0
        if good:
            # A value that wanders over the limit again is believed more slowly each time.
            self._proof_s = min(4 * self._proof_s, _LONGEST_PROOF_S)
        return good
