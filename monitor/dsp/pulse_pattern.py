"""Finds a repeating pattern of pulses in an envelope, by laying its periods over each other.

One period of a noisy envelope places an edge only to tens of milliseconds. Several do far better.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.dsp.arrays import Reals
from monitor.dsp.pulse_envelope import EDGE_S, STEP_S

_COMPARED = round(3.2 / STEP_S)
_LEAST_CORRELATION = 0.3
_SLIP = round(0.06 / STEP_S)
_SHORTEST = round(0.05 / STEP_S)
# The edges of a keyed carrier are heard on every other carrier, as clicks shorter than this.
_CLICK = round(0.1 / STEP_S)
_LEAST_DEPTH = 0.4


@dataclass(frozen=True, slots=True)
class Pattern:
    """The mean of the latest periods."""

    times_s: tuple[float, ...]
    """Pulse, gap, pulse, gap and so on, from any pulse."""
    level: float
    """During the pulses."""
    noise: float
    """How much one period differs from the mean: an RMS, as a share of the pulses' height."""
    gap_noise: float
    """The same in a typical moment of a gap, where changes of level or rhythm do not show."""
    periods: int

    @property
    def doubt_s(self) -> float:
        """The standard error of one time."""
        return self.noise * EDGE_S * math.sqrt(2 / self.periods)


def find_period(envelope: Reals, shortest_s: float, longest_s: float) -> int | None:
    """The lag, in steps, at which the end of the envelope repeats best. None where it does not."""
    shortest, longest = round(shortest_s / STEP_S), round(longest_s / STEP_S)
    longest = min(longest, len(envelope) // 2)
    if longest <= shortest:
        return None
    count = min(_COMPARED, len(envelope) - longest)
    latest = envelope[-count:] - envelope[-count:].mean()
    earlier = envelope[-count - longest : -shortest]
    if np.ptp(latest) <= _LEAST_DEPTH * envelope[-count:].max():
        return None
    ones = np.ones(count)
    spreads = np.correlate(earlier**2, ones) - np.correlate(earlier, ones) ** 2 / count
    # The floor keeps a stretch of silence from correlating with anything.
    spreads = np.maximum(spreads, 1e-3 * (latest @ latest))
    correlation = np.correlate(earlier, latest) / np.sqrt(spreads * (latest @ latest) + 1e-60)
    # Of two multiples of a period, the shorter one wins.
    best = int(np.argmax(correlation * np.linspace(0.9, 1, len(correlation))))
    return longest - best if correlation[best] >= _LEAST_CORRELATION else None


def fold(envelope: Reals, period: int, most: int) -> Pattern | None:
    """Of at most so many periods, and at least two. None where the mean shows no pulses."""
    stretches = sliding_window_view(envelope, period)
    starts = [len(stretches) - 1]
    total = stretches[-1].copy()
    while len(starts) < most and (expected := starts[-1] - period) >= 0:
        low = max(0, expected - _SLIP)
        misfit = np.sum((stretches[low : expected + _SLIP + 1] - total / len(starts)) ** 2, axis=1)
        starts.append(low + int(misfit.argmin()))
        total += stretches[starts[-1]]
    count = len(starts)
    if count < 2:
        return None
    # One steady rhythm is fitted to these starts, or the noise would be laid on itself too.
    true_period = -float(np.polyfit(range(count), starts, 1)[0])
    step = true_period / period
    places = len(envelope) - 1 - step * np.arange(count * period)[::-1].reshape(count, period)
    periods = np.interp(places, np.arange(len(envelope)), envelope)
    mean = periods.mean(axis=0)
    low_level, level = _two_levels(mean)
    if level - low_level <= _LEAST_DEPTH * abs(level):
        return None
    middle, height = (level + low_level) / 2, level - low_level
    edges = _edges(mean - middle)
    if not len(edges):
        return None
    times = np.diff(edges, append=edges[0] + period).tolist()
    if max(times[::2]) < _CLICK:
        return None
    times_s = tuple(time * step * STEP_S for time in times)
    variances = periods.var(axis=0, ddof=1) / height**2
    noise, gap_noise = np.sqrt([variances.mean(), np.median(variances[mean <= middle])]).tolist()
    return Pattern(times_s, level, noise, gap_noise, count)


def _two_levels(mean: Reals) -> tuple[float, float]:
    """The levels of the gaps and of the pulses."""
    ordered = np.sort(mean)
    low, high = ordered[len(ordered) // 10], ordered[-_SHORTEST]
    for _ in range(3):
        split = min(int(np.searchsorted(ordered, (low + high) / 2)), len(ordered) - 1)
        # Edges lie between the levels, so each level is taken from a little beyond its median.
        low, high = ordered[split * 9 // 20], ordered[split + (len(ordered) - split) * 11 // 20]
    return float(low), float(high)


def _edges(excess: Reals) -> Reals:
    """Where one period crosses 0, in steps, in order from a rising edge."""
    following = np.roll(excess, -1)
    before = np.flatnonzero((excess > 0) != (following > 0))
    edges: list[float] = (before + excess[before] / (excess[before] - following[before])).tolist()
    rising: list[bool] = (following[before] > 0).tolist()
    while edges:
        lengths: list[float] = np.diff(edges, append=edges[0] + len(excess)).tolist()
        shortest = int(np.argmin(lengths))
        if lengths[shortest] >= _SHORTEST:
            return np.array(edges if rising[0] else [*edges[1:], edges[0] + len(excess)])
        # A blip of noise: both its edges go.
        for index in sorted((shortest, (shortest + 1) % len(edges)), reverse=True):
            del edges[index], rising[index]
    return np.empty(0)
