"""Finds axles in a wheel sensor's samples: limiter, matched filter, lobes, and pairs of lobes."""

import math
from collections import deque
from statistics import median

import numpy as np

from drivers.source import Samples
from rules import wheels
from rules.wheels import Lobe

_REST_BLOCKS, _NOISE_BLOCKS = 17, 9
_LONGEST_LOBE_S = 30.0
"""A level that stays for longer is a new rest level, or a wheel that stands on the sensor."""
_NORMAL_MEDIAN = 0.6745
_WAITING_LOBES = 32


class Receiver:
    """Takes blocks of a quarter of a second or so."""

    def __init__(self, rate_hz: float, threshold_min_v: float) -> None:
        self._rate_hz, self._threshold_min_v = rate_hz, threshold_min_v
        reach = math.ceil(4 * wheels.FILTER_S * rate_hz)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / rate_hz / wheels.FILTER_S) ** 2)
        self.kernel = kernel / kernel.sum()
        self._rests: deque[float] = deque(maxlen=_REST_BLOCKS)
        self._noises: deque[float] = deque(maxlen=_NOISE_BLOCKS)
        self._unfiltered: Samples = np.empty(0)
        self._open: Samples = np.empty(0)
        """The filtered samples of a lobe that has not ended."""
        self._waiting: deque[Lobe] = deque(maxlen=_WAITING_LOBES)
        self._held: tuple[Lobe, Lobe] | None = None
        """The last pair. Its first lobe may yet prove to be a spark just before a wheel."""
        self._pushed_s = -math.inf
        self.rest_v = self.noise_v = math.nan
        self.threshold_v = threshold_min_v

    @property
    def in_a_lobe(self) -> bool:
        return len(self._open) > 0.02 * self._rate_hz

    def interrupt(self) -> None:
        """Samples were lost, so no lobe before them can pair with one after."""
        self._unfiltered = self._open = np.empty(0)
        self._waiting.clear()

    def release(self) -> list[tuple[Lobe, Lobe]]:
        """The last axle, if it is still held back."""
        held, self._held = self._held, None
        return [held] if held else []

    def push(self, samples: Samples, start_s: float) -> tuple[list[tuple[Lobe, Lobe]], list[Lobe]]:
        """The axles that these samples complete, and the lobes that are now known to be lone."""
        middle_v = float(np.median(samples))
        # The rest level may have drifted through a long gap.
        unseen_s, self._pushed_s = start_s - self._pushed_s, start_s
        if max(unseen_s, len(self._open) / self._rate_hz) > _LONGEST_LOBE_S:
            self._rests.clear()
            self.interrupt()
        if not self._rests:
            self.rest_v = middle_v
        limited = np.clip(samples - self.rest_v, -wheels.LIMITER_V, wheels.LIMITER_V)
        joined = np.concatenate((self._unfiltered, limited))
        self._unfiltered = joined[1 - len(self.kernel) :]
        if len(joined) < 3 * len(self.kernel):
            self._unfiltered = joined
            return [], []
        filtered = np.convolve(joined, self.kernel, "valid")
        self._measure_noise(filtered)
        end_s = start_s + len(samples) / self._rate_hz
        axles = [axle for lobe in self._lobes(filtered, end_s) if (axle := self._pair(lobe))]
        quiet_s = end_s - len(self._open) / self._rate_hz
        if self._held and quiet_s - self._held[1].end_s > 2 * self._held[1].width_s:
            axles += self.release()
        if not (self._rests and (self.in_a_lobe or axles)):
            self._rests.append(middle_v)
            self.rest_v = median(self._rests)
        return axles, self._lone(quiet_s)

    def _measure_noise(self, filtered: Samples) -> None:
        # Second differences hide a slow wheel, and their median hides a fast one.
        lag = len(self.kernel) // 2
        bends = np.abs(filtered[2 * lag :] - 2 * filtered[lag:-lag] + filtered[: -2 * lag])
        now_v = float(np.median(bends)) / _NORMAL_MEDIAN / math.sqrt(6)
        self._noises.append(now_v)
        self.noise_v = median(self._noises)
        # A burst of noise must raise the threshold at once.
        noise_v = now_v if now_v > 2 * self.noise_v else self.noise_v
        self.threshold_v = max(self._threshold_min_v, wheels.THRESHOLD_NOISES * noise_v)

    def _lobes(self, filtered: Samples, end_s: float) -> list[Lobe]:
        volts = np.concatenate((self._open, filtered))
        sizes = np.abs(volts)
        signs = np.sign(volts) * (sizes > wheels.EDGE_SHARE * self.threshold_v)
        bounds = np.concatenate(([0], np.flatnonzero(np.diff(signs)) + 1))
        self._open = volts[bounds[-1] :] if signs[-1] else np.empty(0)
        heights = np.maximum.reduceat(sizes, bounds)[:-1]
        zero_s, lobes = end_s - len(volts) / self._rate_hz, []
        for run in np.flatnonzero(heights > self.threshold_v):
            first, stop = int(bounds[run]), int(bounds[run + 1])
            total = float(sizes[first:stop].sum())
            centre = float(sizes[first:stop] @ np.arange(first, stop)) / total
            start_s, stop_s, centre_s = (zero_s + n / self._rate_hz for n in (first, stop, centre))
            height_v, area_v_s = float(heights[run]), total / self._rate_hz
            lobes.append(Lobe(int(signs[first]), start_s, stop_s, centre_s, height_v, area_v_s))
        return lobes

    def _pair(self, lobe: Lobe) -> tuple[Lobe, Lobe] | None:
        """Noise breaks crumbs off a slow lobe, so its pair need not be the very last one.

        Returns the axle before, once a new one has taken its place.
        """
        held = self._held
        if held and wheels.one_wheel(held[1], lobe) and lobe.area_v_s > held[0].area_v_s:
            self._held = held[1], lobe
            return None
        fitting = [earlier for earlier in self._waiting if wheels.one_wheel(earlier, lobe)]
        if not fitting:
            if len(self._waiting) == _WAITING_LOBES:
                self._waiting.remove(min(self._waiting, key=lambda each: each.area_v_s))
            self._waiting.append(lobe)
            return None
        first = max(fitting, key=lambda earlier: earlier.area_v_s)
        while self._waiting and self._waiting[-1].start_s >= first.start_s:
            self._waiting.pop()
        self._held = first, lobe
        return held

    def _lone(self, now_s: float) -> list[Lobe]:
        reach = 1 + wheels.AREA_RATIO_MAX
        over = [lobe for lobe in self._waiting if now_s - lobe.end_s > reach * lobe.width_s]
        for lobe in over:
            self._waiting.remove(lobe)
        least_v = wheels.LONE_MIN_THRESHOLDS * self.threshold_v
        return [x for x in over if x.height_v >= least_v and x.width_s >= wheels.LONE_MIN_S]
