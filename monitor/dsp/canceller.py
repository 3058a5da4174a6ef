"""Estimates the harmonics of the mains in a stream, and subtracts them."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from monitor.dsp.arrays import Flags, Integers, Reals, row_groups
from monitor.dsp.harmonic_bank import SPAN, fold
from monitor.dsp.history import History
from monitor.dsp.joint_fit import CROWD_HZ, fit_around, fit_burst
from monitor.dsp.mains_follower import HIGHEST_ORDER, Follower, Lock, Timing
from monitor.dsp.mains_search import find_mains
from monitor.dsp.sidebands import Keying
from monitor.dsp.smoothing import REACH_HZ, Smoother

LOOKAHEAD_S = 1.0
LOWEST_RATE_IN_PERIODS = 2.4
"""The least number of samples in a mains period."""
HIGHEST_RATE_HZ = 400_000.0

_PAST_S = 1.2
_HOP_S = 0.32
_COMPACT_SPARE = 0.3
_SEARCH_S = 1.5
_SEARCH_EVERY_HOPS = 2
# A stretch shorter than this is too short to follow a drift in, and needs no following.
_BURST_S = 0.6
_BURST_ORDERS = 50
_GROUP_SAMPLES = 25_000
# A harmonic that folds to near 0 Hz cannot be told from the signal's own level.
_NEAR_DC_HZ = 2.0


class MainsCanceller:
    """Removes mains harmonics from all channels of one source, which share the tracking.

    >>> canceller = MainsCanceller(rate_hz=8000, channels=2)
    >>> parts = [canceller.push(block) for block in np.zeros((5, 2, 4000))]
    >>> np.hstack([*parts, canceller.finish()]).shape
    (2, 20000)

    Output sample n is input sample n less the mains, and comes at most `LOOKAHEAD_S` after it.
    It does not depend on how the input is split into blocks. NaN is an unknown sample, and stays
    so. Where there is no mains the output equals the input. Harmonics that come within 6 Hz of a
    frequency in `keep_hz` are left in. `keyed` gives each channel's wanted carrier and its keying
    frequency, or None: the sidebands that lie under a harmonic are then kept too. With `compact`,
    samples are held and returned as float32, in a third of the memory.
    """

    def __init__(
        self,
        rate_hz: float,
        channels: int = 1,
        mains_hz: float = 50.0,
        keep_hz: Iterable[float] = (),
        *,
        keyed: Sequence[Keying | None] = (),
        compact: bool = False,
    ) -> None:
        if not 0 < LOWEST_RATE_IN_PERIODS * mains_hz <= rate_hz <= HIGHEST_RATE_HZ:
            raise ValueError(
                f"cancelling {mains_hz:g} Hz mains needs {LOWEST_RATE_IN_PERIODS * mains_hz:g}"
                f" to {HIGHEST_RATE_HZ:g} samples/s, not {rate_hz:g}"
            )
        if len(keyed) not in (0, channels):
            raise ValueError(f"keyed needs one entry for each of {channels} channels: {keyed}")
        self.frequency_hz: float | None = None
        """The mains frequency at the latest output; None while there is no mains."""
        self.harmonics = np.zeros((channels, HIGHEST_ORDER + 2), dtype=bool)
        """For each channel, the orders found there in the latest output. Column 1 is the mains."""
        self.ever_found = False
        """Whether there has been any mains so far."""
        self._rate_hz, self._nominal_hz, self._channels = rate_hz, mains_hz, channels
        self._keep_hz = np.array(list(keep_hz), dtype=float)
        segment = round(2 * rate_hz / mains_hz)
        step_s = segment / rate_hz
        past, hop = int(_PAST_S / step_s + 1e-9), round(_HOP_S / step_s)
        ahead = int(LOOKAHEAD_S / step_s + 1e-9)
        self._timing = Timing(rate_hz, mains_hz, segment, past, hop, past + ahead)
        self._smoother = Smoother(step_s, past - SPAN - 1, past + hop + 2)
        self._dtype: DTypeLike = np.float32 if compact else np.float64
        spare = _COMPACT_SPARE if compact else 1.0
        self._history = History(channels, (past + ahead) * segment, self._dtype, spare)
        self._keyed = tuple(keyed)
        self._now = slice(past * segment, (past + hop) * segment)
        self._ahead = self._wanted = ahead * segment
        self._owed = self._searched_hops = 0
        self._follower: Follower | None = None

    def push(self, samples: ArrayLike) -> Reals:
        """Take a block shaped (channels, samples), and return the cleaned samples now ready."""
        block = np.atleast_2d(np.asarray(samples, dtype=self._dtype))
        if block.ndim != 2 or len(block) != self._channels:
            raise ValueError(f"expected shape ({self._channels}, samples), not {block.shape}")
        hop = self._now.stop - self._now.start
        ready = max(0, (block.shape[1] - self._wanted) // hop + 1)
        cleaned = np.empty((self._channels, ready * hop), dtype=self._dtype)
        self._owed += block.shape[1] - cleaned.shape[1]
        for first in range(0, ready * hop, hop):
            self._history.add(block[:, : self._wanted])
            block, self._wanted = block[:, self._wanted :], hop
            window = self._history.latest
            with np.errstate(invalid="ignore", over="ignore"):
                part = cleaned[:, first : first + hop]
                mains = np.broadcast_to(self._estimate(window), part.shape)
                for rows in row_groups(part, _GROUP_SAMPLES):
                    # Widened first: numpy subtracts unlike types in small, slow batches.
                    widened = mains[rows].astype(self._dtype, copy=False)
                    np.subtract(window[rows, self._now], widened, out=part[rows])
        self._history.add(block)
        self._wanted -= block.shape[1]
        return cleaned

    def finish(self) -> Reals:
        """The stream has ended: return the samples still held. Use the canceller no further."""
        owed = self._owed
        return self.push(np.full((self._channels, self._ahead), np.nan))[:, :owed]

    def uncleaned(self, count: int) -> Reals:
        """The input behind the last `count` output samples, 1.2 s at most. Good until `push`."""
        held = self._history.latest
        return held[:, -self._owed - count :][:, :count]

    def _estimate(self, window: Reals) -> Reals | float:
        """The mains during this hop."""
        self.frequency_hz, self.harmonics = None, np.zeros_like(self.harmonics)
        if (stretch := self._stretch(window)) is None:
            self._follower, self._searched_hops = None, 0
            return 0.0
        if stretch.stop - stretch.start < _BURST_S * self._rate_hz:
            self._follower, self._searched_hops = None, 0
            return self._burst(window, stretch)
        if not (lock := self._lock(window, stretch)):
            return 0.0
        removed = self._note(lock.frequency_hz, lock.orders, lock.present)
        if not removed.any():
            return 0.0
        if not self._timing.folds:
            return lock.rebuild(self._smoother, removed)
        # Harmonics that fold on to a known one hide behind it, so they are all taken to be there.
        folded_hz = np.abs(fold(lock.orders * lock.frequency_hz, self._rate_hz))
        crowds = np.abs(folded_hz[:, None] - folded_hz) < CROWD_HZ
        fitted = (lock.present @ crowds).any(axis=0) & (folded_hz > _NEAR_DC_HZ)
        removed = (removed @ crowds)[:, fitted]
        return fit_around(
            window, lock.cycles(), lock.orders[fitted], removed, self._now, self._rate_hz
        )

    def _stretch(self, window: Reals) -> slice | None:
        """From the window's first known sample to its last; None where the hop has none."""
        if np.isfinite(window[:, [0, self._now.start, -1]]).any(axis=0).all():
            return slice(0, window.shape[1])
        known = np.asarray(np.isfinite(window).any(axis=0))
        if not known[self._now].any():
            return None
        return slice(int(known.argmax()), len(known) - int(known[::-1].argmax()))

    def _lock(self, window: Reals, stretch: slice) -> Lock | None:
        follower, lock = self._follower, None
        if follower:
            lock = follower.advance(window)
            if lock and not follower.stale:
                return lock
        elif self._searched_hops % _SEARCH_EVERY_HOPS:
            self._searched_hops += 1
            return None
        self._searched_hops = 1
        recent = window[:, stretch][:, -round(_SEARCH_S * self._rate_hz) :]
        if found := find_mains(recent, self._rate_hz, self._nominal_hz):
            fresh = Follower(self._timing, found, window, lock is not None, self._keyed)
            if fresh_lock := fresh.lock(window):
                self._follower = fresh
                return fresh_lock
        # The search looks ahead, so it misses a mains that is about to end.
        self._follower = follower if lock else None
        return lock

    def _burst(self, window: Reals, stretch: slice) -> Reals | float:
        samples = window[:, stretch]
        if not (found := find_mains(samples, self._rate_hz, self._nominal_hz, _BURST_ORDERS)):
            return 0.0
        orders = np.arange(1, found.lines.shape[1] + 1)
        removed = self._note(found.frequency_hz, orders, found.lines)
        fitted = found.lines.any(axis=0)
        cycles = np.arange(samples.shape[1]) * found.frequency_hz / self._rate_hz
        mains = np.zeros(window.shape)
        mains[:, stretch] = fit_burst(samples, cycles, orders[fitted], removed[:, fitted])
        return mains[:, self._now]

    def _note(self, frequency_hz: float, orders: Integers, present: Flags) -> Flags:
        """Publish what was found, and return which of it is to be removed."""
        self.frequency_hz, self.ever_found = frequency_hz, True
        self.harmonics[:, orders] = present
        folded_hz = np.abs(fold(orders * frequency_hz, self._rate_hz))
        kept = (np.abs(folded_hz[:, None] - self._keep_hz) <= REACH_HZ).any(axis=1)
        return np.asarray(present & (folded_hz > _NEAR_DC_HZ) & ~kept)
