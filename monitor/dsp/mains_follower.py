"""Follows a mains that has been found: its phase, and which harmonics each channel has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals
from monitor.dsp.blanking import blank, repeat_lag
from monitor.dsp.harmonic_bank import SPAN, HarmonicBank, fold, turned
from monitor.dsp.joint_fit import CROWD_HZ
from monitor.dsp.mains_search import RANGE_HZ, Sighting
from monitor.dsp.mains_tracking import DRIFT_DEGREE, drift_hz, jitter_rad, present_lines
from monitor.dsp.sidebands import Keying, Sidebands, sidebands_of
from monitor.dsp.smoothing import Smoother, slow_part

HIGHEST_ORDER = 128

_FOLDED_ORDERS = (13, 40)
# The bank is tuned anew once its top harmonic is this far off, or the sixth if that is higher.
_DETUNING_HZ = 1.4
_GUIDES = 10
# Picking out the orders in use costs more than carrying the few others along as zeros.
_MOSTLY_USED = 0.5
_STALE_HOPS = 200
_RETRY_HOPS = 20
# Until the window has filled with a new mains, a harmonic may be missed.
_SETTLING_HOPS = 4
_STIRS = 2.5
# To flank a new order, the whole window is analysed anew.
_FLANK_HOPS = 25


@dataclass(frozen=True, slots=True)
class Timing:
    """The window is the past, then the hop, then what lies ahead. All three count segments."""

    rate_hz: float
    nominal_hz: float
    segment: int
    past: int
    hop: int
    window: int

    @property
    def step_s(self) -> float:
        return self.segment / self.rate_hz

    @property
    def folds(self) -> bool:
        """Whether harmonics that matter lie above half the rate."""
        return self.rate_hz < 2 * _FOLDED_ORDERS[1] * self.nominal_hz

    def orders(self, frequency_hz: float) -> Integers:
        """The harmonics worth looking for."""
        if self.folds:
            highest = int(np.clip(2 * self.rate_hz / self.nominal_hz, *_FOLDED_ORDERS))
        else:
            highest = min(HIGHEST_ORDER, int((self.rate_hz / 2 - CROWD_HZ) / frequency_hz))
        return np.arange(1, highest + 1)


@dataclass(frozen=True, slots=True)
class Lock:
    """The mains over one window."""

    frequency_hz: float
    present: Flags
    """Shape (channels, orders)."""
    bank: HarmonicBank
    first: int
    """The number of the window's first segment."""
    angle_rad: Reals
    """At each point, the phase of the mains against the bank's tuning."""
    turns: Phasors
    steady: Phasors
    """The envelopes with `turns` taken out, and 0 at the unknown points."""
    known: Flags
    """Shape (channels, points)."""

    @property
    def orders(self) -> Integers:
        return self.bank.orders

    def rebuild(self, smoother: Smoother, lines: Flags) -> Reals:
        """The samples of these lines during the hop."""
        used = np.asarray(lines.any(axis=0))
        smooth = smoother.follow(self.steady, lines, self.known)
        if used.mean() > _MOSTLY_USED:
            used[:] = True
        else:
            smooth = smooth.compress(used, axis=2)
        smooth *= self.turns[smoother.start : smoother.stop, :, used]
        if not np.isfinite(smooth.sum()):
            smooth[~np.isfinite(smooth)] = 0
        return self.bank.synthesise(smooth, self.first + smoother.start, used)

    def cycles(self) -> Reals:
        """The phase of the mains at each sample of the window."""
        segment, points = self.bank.segment, len(self.angle_rad)
        samples = np.arange((points + SPAN - 1) * segment)
        drift = np.interp(samples, (np.arange(points) + SPAN / 2) * segment, self.angle_rad)
        return np.asarray(samples * self.bank.tuned_hz / self.bank.rate_hz + drift / (2 * np.pi))


class Follower:
    """Holds the envelopes of the window, and moves them on a hop at a time.

    Orders that no channel has are put to sleep, which saves most of their cost: a single point now
    and then shows whether they stir. A follower goes `stale`, so that all is surveyed afresh.
    """

    _bank: HarmonicBank
    _sleepers: HarmonicBank
    _envelopes: Phasors
    _present: Flags | None
    _sidebands: list[Sidebands]
    _flanked: Flags

    def __init__(
        self,
        timing: Timing,
        found: Sighting,
        window: Reals,
        settled: bool,
        keyed: Sequence[Keying | None] = (),
    ) -> None:
        """`settled`: the mains has been there throughout the window. `keyed` is by channel."""
        self._timing = timing
        self._keyed = keyed if any(keyed) and not timing.folds else ()
        self._hops = 0
        self._sleep_at = 1 if settled else _SETTLING_HOPS
        self._orders = timing.orders(found.frequency_hz)
        self._awake = np.ones(len(self._orders), dtype=bool)
        self._quiet: Reals = np.empty((len(window), len(self._orders)), dtype=np.float32)
        self._tune(found.frequency_hz, window)
        self._guides = self._strongest(found.lines)
        self._heard = np.ones(len(self._guides[0]), dtype=bool)
        self._settled, self._doubted = settled, False
        self._least = self._sideband_levels(found.lines)
        self._seen = np.isin(self._orders, self._guides[1])

    @property
    def stale(self) -> bool:
        deserted = 2 * self._heard.sum() < len(self._heard)
        unsure = deserted or (self._doubted and not self._settled)
        return self._hops % (_RETRY_HOPS if unsure else _STALE_HOPS) == 0

    def advance(self, window: Reals) -> Lock | None:
        """The window has moved on by a hop. None where the mains has been lost."""
        timing = self._timing
        self._hops += 1
        if self._hops == self._sleep_at and not timing.folds:
            self._sleep()
        segments = self._segments(window, timing.hop)
        if self._hops % 2 == 0 and self._wake(segments):
            self._tune(self._bank.tuned_hz, window)
        else:
            first = self._hops * timing.hop + timing.window - timing.hop
            fresh = self._bank.analyse(segments, first, carry_on=True)
            self._envelopes = np.concatenate([self._envelopes[timing.hop :], fresh])
            for sidebands in self._sidebands:
                sidebands.add(segments, first)
        return self.lock(window)

    def _strongest(self, lines: Flags) -> tuple[Integers, Integers]:
        """The channels and the orders of the lines that are to show the phase."""
        channels, columns = np.nonzero(lines)
        levels = np.abs(self._envelopes[:, channels, columns]).sum(axis=0)
        ranked = np.argsort(-levels, kind="stable")
        # Two channels of each order: neither a tone on all, nor the loss of one, spoils them all.
        best = [ranked[columns[ranked] == column][:2] for column in np.unique(columns)]
        chosen = ranked[np.isin(ranked, np.concatenate(best))][:_GUIDES]
        if self._timing.folds:
            # Others beat with a guide that they fold on to, and the strongest minds it least.
            chosen = chosen[columns[chosen] == columns[chosen[0]]]
        return channels[chosen], columns[chosen] + 1

    def _sideband_levels(self, lines: Flags) -> Reals:
        """The level that each line must pass, where the search saw odd harmonics and no even ones.

        An envelope is too narrow to show that a line there is one tooth of a keyed carrier's comb.
        """
        odd_only = (
            lines[:, ::2].any(axis=1) & ~lines[:, 1::2].any(axis=1) & (not self._timing.folds)
        )
        suspect = np.outer(odd_only, self._orders % 2 == 0)
        return np.asarray(_STIRS * np.abs(self._envelopes).max(axis=0) * suspect)

    def _present_in(self, steady: Phasors, known: Flags, frequency_hz: float) -> Flags:
        strays = self._strays(frequency_hz) if self._timing.folds else None
        present = present_lines(steady, known, self._bank.orders, strays, self._timing.step_s)
        least = self._least[:, self._awake]
        row, column = np.nonzero(present & (least > 0))
        passed = np.abs(steady[:, row, column]).max(axis=0) > least[row, column]
        present[row, column] = passed
        self._doubted |= not passed.all()
        return present

    def _sleep(self) -> None:
        self._quiet = np.abs(self._envelopes).max(axis=0)
        self._awake, self._present = self._seen.copy(), None
        self._bank, self._sleepers = self._bank.only(self._awake), self._bank.only(~self._awake)
        self._envelopes = self._envelopes.compress(self._awake, axis=2)
        if (self._flanked & ~self._awake).any():
            self._sidebands, self._flanked = [], np.zeros_like(self._awake)

    def _wake(self, segments: Reals) -> bool:
        """Wake the orders that stand well above anything they showed when they went to sleep."""
        levels = self._sleepers.levels(segments)
        quiet = self._quiet[:, ~self._awake]
        # When a train leaves, the sidebands come back beside every order.
        for sidebands in self._sidebands:
            sidebands.allow_for(quiet, self._sleepers.orders * self._sleepers.tuned_hz)
        stirred = (levels > _STIRS * quiet).any(axis=0)
        self._awake[~self._awake] = stirred
        return bool(stirred.any())

    def _tune(self, frequency_hz: float, window: Reals) -> None:
        """Analyse the whole window anew."""
        self._present = None
        self._sidebands, self._flanked = [], np.zeros_like(self._awake)
        self._bank = self._bank_of(self._awake, frequency_hz)
        self._sleepers = self._bank_of(~self._awake, frequency_hz)
        segments = self._segments(window, self._timing.window)
        self._envelopes = self._bank.analyse(segments, self._hops * self._timing.hop)

    def _flank(self, chosen: Flags, window: Reals) -> None:
        """Begin to follow the keyed carriers' sidebands beside these orders."""
        self._present, self._flanked = None, chosen
        self._sidebands = sidebands_of(self._bank, self._orders[chosen], self._keyed)
        segments = self._segments(window, self._timing.window)
        first = self._hops * self._timing.hop
        for sidebands in self._sidebands:
            sidebands.add(segments, first)

    def _bank_of(self, chosen: Flags, frequency_hz: float) -> HarmonicBank:
        timing = self._timing
        return HarmonicBank(timing.rate_hz, timing.segment, frequency_hz, self._orders[chosen])

    def _segments(self, window: Reals, count: int) -> Reals:
        """The window's last segments, without their impulses."""
        lag = repeat_lag(self._timing.rate_hz / self._bank.tuned_hz)
        return blank(window, count, self._timing.segment, lag)

    def lock(self, window: Reals, retunes: int = 2) -> Lock | None:
        """The mains as it now stands, or None where the guides do not behave as mains."""
        timing, bank = self._timing, self._bank
        channels, orders = (part[self._heard] for part in self._guides)
        envelopes = self._envelopes.copy() if self._sidebands else self._envelopes
        for sidebands in self._sidebands:
            sidebands.remove(envelopes, bank.orders)
        guides = envelopes[:, channels, np.searchsorted(bank.orders, orders)]
        degree = 1 if timing.folds else DRIFT_DEGREE
        if (drift := drift_hz(guides, orders, timing.step_s, degree)) is None:
            return None
        offset_hz = float(drift[timing.past + timing.hop // 2 - 2])
        frequency_hz = bank.tuned_hz + offset_hz
        if not abs(frequency_hz - timing.nominal_hz) <= 2 * RANGE_HZ:
            return None
        angle = 2 * np.pi * timing.step_s * np.concatenate([[0], np.cumsum(drift)])
        if not timing.folds:
            guides = guides * np.exp(-1j * np.outer(angle, orders))
            if self._sidebands:
                guides = slow_part(guides, timing.step_s)
            angle += jitter_rad(guides, orders)
        turns = turned(np.outer(angle / (2 * np.pi), bank.orders))[:, None]
        steady = envelopes * turns.conj()
        known = self._envelopes[..., 0].T != 0
        if self._present is None or self._hops % 2:
            self._present = self._present_in(steady, known, frequency_hz)
        present = self._present
        heard = present[self._guides[0], np.searchsorted(bank.orders, self._guides[1])]
        if not heard.any():
            return None
        counts = present.sum(axis=0)
        top_order = bank.orders[counts >= counts.max() / 2][-1]
        if retunes and abs(offset_hz) * max(top_order, 6) > _DETUNING_HZ:
            self._tune(frequency_hz, window)
            return self.lock(window, retunes - 1)
        self._heard = heard
        seen = self._seen.copy()
        seen[self._awake] |= counts > 0
        may_flank = self._keyed and (not self._sidebands or self._hops % _FLANK_HOPS == 0)
        if may_flank and (seen & ~self._flanked).any():
            del envelopes, steady
            # Some of what was seen may prove to be sidebands.
            self._flank(seen | self._flanked, window)
            return self.lock(window, 0)
        self._seen = seen
        first = self._hops * timing.hop
        return Lock(frequency_hz, present, bank, first, angle, turns, steady, known)

    def _strays(self, frequency_hz: float) -> Flags:
        """The orders that fold to where no harmonic stands unfolded, so any signal might."""
        own_hz = self._bank.orders * frequency_hz
        folded_hz = np.abs(fold(own_hz, self._timing.rate_hz))
        direct_hz = own_hz[own_hz < self._timing.rate_hz / 2]
        return np.asarray((np.abs(folded_hz[:, None] - direct_hz) > CROWD_HZ).all(axis=1))
