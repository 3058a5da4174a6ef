"""Estimates the harmonics of the mains in a stream, and subtracts them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from monitor.dsp.arrays import Flags, Integers, Phasors, Reals
from monitor.dsp.blanking import blank, repeat_lag
from monitor.dsp.harmonic_bank import SPAN, HarmonicBank
from monitor.dsp.history import History
from monitor.dsp.mains_search import RANGE_HZ, find_mains
from monitor.dsp.mains_tracking import drift_hz, jitter_rad, present_lines
from monitor.dsp.smoothing import REACH_HZ, Smoother

LOOKAHEAD_S = 1.0
LOWEST_RATE_IN_PERIODS = 2.4
"""The least number of samples in a mains period."""
HIGHEST_RATE_HZ = 400_000.0

_PAST_S = 1.2
_HOP_S = 0.24
_HIGHEST_ORDER = 128
_FOLDED_ORDERS = (13, 40)
# A harmonic that folds to near 0 Hz cannot be told from the signal's own level.
_NEAR_DC_HZ = 2.0
_DETUNING_HZ = 0.6
_GUIDES = 6
_SEARCH_S = 1.5
_SEARCH_EVERY_HOPS = {"absent": 2, "present": 40}
_FEWEST_POINTS = 4


class MainsCanceller:
    """Removes mains harmonics from all channels of one source, which share the tracking.

    >>> canceller = MainsCanceller(rate_hz=8000, channels=2)
    >>> parts = [canceller.push(block) for block in np.zeros((5, 2, 4000))]
    >>> np.hstack([*parts, canceller.finish()]).shape
    (2, 20000)

    Output sample n is input sample n less the mains, and comes at most `LOOKAHEAD_S` after it.
    It does not depend on how the input is split into blocks. NaN is an unknown sample, and stays
    so. Where there is no mains the output equals the input. Harmonics that come within 6 Hz of a
    frequency in `keep_hz` are left in.
    """

    def __init__(
        self,
        rate_hz: float,
        channels: int = 1,
        mains_hz: float = 50.0,
        keep_hz: Iterable[float] = (),
    ) -> None:
        if not LOWEST_RATE_IN_PERIODS * mains_hz <= rate_hz <= HIGHEST_RATE_HZ:
            raise ValueError(
                f"cancelling {mains_hz:g} Hz mains needs {LOWEST_RATE_IN_PERIODS * mains_hz:g}"
                f" to {HIGHEST_RATE_HZ:g} samples/s, not {rate_hz:g}"
            )
        self.frequency_hz: float | None = None
        """The mains frequency at the latest output; None while there is no mains."""
        self.harmonics = np.zeros((channels, _HIGHEST_ORDER + 2), dtype=bool)
        """For each channel, the orders found there in the latest output. Column 1 is the mains."""
        self.cleaned_s = 0.0
        """For how long mains has been found so far."""
        self._rate_hz, self._nominal_hz, self._channels = rate_hz, mains_hz, channels
        self._keep_hz = np.array(list(keep_hz), dtype=float)
        self._segment = round(2 * rate_hz / mains_hz)
        self._step_s = self._segment / rate_hz
        # These three count segments. The window is the past, then the hop, then what lies ahead.
        self._past = int(_PAST_S / self._step_s + 1e-9)
        self._hop = round(_HOP_S / self._step_s)
        self._window = self._past + int(LOOKAHEAD_S / self._step_s + 1e-9)
        self._smoother = Smoother(self._step_s, self._past - SPAN, self._past + self._hop + 1)
        self._history = History(channels, self._window * self._segment, np.float64)
        self._wanted = (self._window - self._past) * self._segment
        self._owed = self._hops = 0
        self._bank: HarmonicBank | None = None
        self._guides: tuple[Integers, Integers] = (np.empty(0, np.intp), np.empty(0, np.intp))
        self._envelopes: Phasors = np.empty(0, np.complex64)

    def push(self, samples: ArrayLike) -> Reals:
        """Take a block shaped (channels, samples), and return the cleaned samples now ready."""
        block = np.atleast_2d(np.asarray(samples, dtype=np.float64))
        if block.ndim != 2 or len(block) != self._channels:
            raise ValueError(f"expected shape ({self._channels}, samples), not {block.shape}")
        hop = self._hop * self._segment
        ready = max(0, (block.shape[1] - self._wanted) // hop + 1)
        cleaned = np.empty((self._channels, ready * hop))
        self._owed += block.shape[1] - cleaned.shape[1]
        for first in range(0, ready * hop, hop):
            self._history.add(block[:, : self._wanted])
            block, self._wanted = block[:, self._wanted :], hop
            with np.errstate(invalid="ignore", over="ignore"):
                mains = self._estimate()
            raw = self._history.latest[:, self._past * self._segment :][:, :hop]
            np.subtract(raw, mains, out=cleaned[:, first : first + hop])
            self._hops += 1
        self._history.add(block)
        self._wanted -= block.shape[1]
        return cleaned

    def finish(self) -> Reals:
        """The stream has ended: return the samples still held. Use the canceller no further."""
        owed = self._owed
        unknown = np.full((self._channels, (self._window - self._past) * self._segment), np.nan)
        return self.push(unknown)[:, :owed]

    def _estimate(self) -> Reals | float:
        """The mains during this hop."""
        mains = None
        self.harmonics = np.zeros_like(self.harmonics)
        if self._bank and self._hops % _SEARCH_EVERY_HOPS["present"]:
            self._advance(self._bank)
            mains = self._follow()
        due = self._bank or self._hops % _SEARCH_EVERY_HOPS["absent"] == 0
        if mains is None and due and self._search():
            mains = self._follow()
        if mains is None:
            self._bank = self.frequency_hz = None
            return 0.0
        self.cleaned_s += self._hop * self._step_s
        return mains

    def _search(self) -> bool:
        recent = self._history.latest[:, -round(_SEARCH_S * self._rate_hz) :]
        # At the end of a stream, and before a gap, there is more to see in the past.
        if np.isnan(recent[:, -1]).all():
            recent = self._history.latest
        found = find_mains(recent.astype(np.float32), self._rate_hz, self._nominal_hz)
        if not found:
            return False
        if self._bank and self.frequency_hz and abs(found.frequency_hz - self.frequency_hz) < 0.2:
            if self._hops % _SEARCH_EVERY_HOPS["present"] == 0:
                self._advance(self._bank)
        else:
            self._tune(found.frequency_hz)
        channels, columns = np.nonzero(found.lines)
        levels = np.abs(self._envelopes[:, channels, columns]).sum(axis=0)
        ranked = np.argsort(-levels, kind="stable")
        # The strongest line of each order, so that a tone on all channels spoils only one guide.
        firsts = np.sort(np.unique(columns[ranked], return_index=True)[1])
        chosen = ranked[firsts[:_GUIDES]]
        self._guides = channels[chosen], columns[chosen]
        return True

    def _tune(self, frequency_hz: float) -> HarmonicBank:
        """Analyse the whole window anew."""
        periods = self._rate_hz / self._nominal_hz
        direct = min(_HIGHEST_ORDER, int(self._rate_hz / 2 / (self._nominal_hz - RANGE_HZ)))
        folded = int(np.clip(2 * periods, *_FOLDED_ORDERS))
        orders = np.arange(1, max(direct, folded) + 1)
        self._bank = HarmonicBank(self._rate_hz, self._segment, frequency_hz, orders)
        self._envelopes = self._analyse(self._bank, self._window)
        return self._bank

    def _advance(self, bank: HarmonicBank) -> None:
        self._envelopes[: -self._hop] = self._envelopes[self._hop :]
        self._envelopes[-self._hop :] = self._analyse(bank, self._hop + SPAN - 1)

    def _analyse(self, bank: HarmonicBank, segments: int) -> Phasors:
        """The envelopes of the window's last segments, with 0 at the unknown points."""
        lag, count = repeat_lag(self._rate_hz / bank.tuned_hz), segments * self._segment
        samples = self._history.latest[:, -count - 2 * lag :].astype(np.float32)
        if missing := count + 2 * lag - samples.shape[1]:
            samples = np.pad(samples, ((0, 0), (missing, 0)), constant_values=np.nan)
        first = self._hops * self._hop + self._window - segments
        envelopes = bank.analyse(blank(samples, 2 * lag, lag, self._segment), first)
        envelopes[~np.isfinite(envelopes[..., 0])] = 0
        return envelopes

    def _follow(self, retunes: int = 2) -> Reals | None:
        """Track the drift, and rebuild the harmonics. None where the mains has been lost."""
        bank, (channels, columns) = self._bank, self._guides
        assert bank
        drift = drift_hz(self._envelopes[:, channels, columns], columns + 1, self._step_s)
        if drift is None:
            return None
        offset_hz = float(drift[self._past + self._hop // 2])
        self.frequency_hz = bank.tuned_hz + offset_hz
        if abs(self.frequency_hz - self._nominal_hz) > 2 * RANGE_HZ:
            return None
        angle = 2 * np.pi * self._step_s * np.concatenate([[0], np.cumsum(drift)])
        known = (self._envelopes[..., 0] != 0).any(axis=1)
        guides = self._envelopes[:, channels, columns] * np.exp(-1j * np.outer(angle, columns + 1))
        angle += jitter_rad(guides, columns + 1)
        turns = np.exp(1j * np.outer(angle, bank.orders)).astype(np.complex64)[:, None]
        steady = self._envelopes * turns.conj()
        present = present_lines(steady, known, bank.orders, self._step_s)
        if not present[channels, columns].any():
            return None
        top_order = bank.orders[present.sum(axis=0) >= present.sum(axis=0).max() / 2][-1]
        if retunes and abs(offset_hz) * top_order > _DETUNING_HZ:
            self._tune(self.frequency_hz)
            return self._follow(retunes - 1)
        self.harmonics[:, bank.orders] = present
        folded_hz = self._fold(bank.orders * self.frequency_hz)
        present &= np.abs(folded_hz) > _NEAR_DC_HZ
        present &= (np.abs(np.abs(folded_hz)[:, None] - self._keep_hz) > REACH_HZ).all(axis=1)
        used = present.any(axis=0)
        if not used.any():
            return np.zeros((self._channels, 1))
        smooth = self._smooth(steady, present, folded_hz).compress(used, axis=2)
        smooth *= turns[self._smoother.start : self._smoother.stop, :, used]
        return bank.synthesise(smooth, self._hops * self._hop + self._smoother.start, used)

    def _smooth(self, steady: Phasors, present: Flags, folded_hz: Reals) -> Phasors:
        smoother = self._smoother
        result = np.zeros((smoother.stop - smoother.start, *present.shape), dtype=np.complex64)
        crowds = self._crowds(present.any(axis=0), folded_hz)
        alone = present.copy()
        alone[:, list(crowds)] = False
        for known, rows in _groups(self._envelopes[..., 0].T != 0):
            if np.count_nonzero(known) < _FEWEST_POINTS:
                continue
            lines = np.flatnonzero(alone & rows[:, None])
            envelopes = steady.reshape(len(steady), -1).take(lines, axis=1)
            result.reshape(len(result), -1)[:, lines] = smoother.follow(envelopes, known)
            for column, (members, others_hz) in crowds.items():
                some = rows & present[:, members].any(axis=1)
                result[:, some, column] = smoother.share(steady[:, some, column], known, others_hz)
        return result

    def _crowds(self, used: Flags, folded_hz: Reals) -> dict[int, tuple[Integers, Reals]]:
        """For each harmonic that others fold on to: all their columns, and the others' offsets."""
        columns = np.flatnonzero(used)
        own_hz = folded_hz[columns]
        offsets_hz = self._fold(np.concatenate([own_hz, -own_hz]) - own_hz[:, None])
        near = np.abs(offsets_hz) < REACH_HZ
        np.fill_diagonal(near, False)
        return {
            columns[i]: (
                np.append(np.tile(columns, 2)[near[i]], columns[i]),
                offsets_hz[i, near[i]],
            )
            for i in np.flatnonzero(near.any(axis=1))
        }

    def _fold(self, frequency_hz: Reals) -> Reals:
        return (frequency_hz + self._rate_hz / 2) % self._rate_hz - self._rate_hz / 2


def _groups(known: Flags) -> list[tuple[Flags, Flags]]:
    """Each pattern of known points, with the channels that have it."""
    patterns = {row.tobytes(): row for row in known}
    return [(pattern, (known == pattern).all(axis=1)) for pattern in patterns.values()]
