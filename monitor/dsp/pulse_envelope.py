"""The envelope of a slowly keyed low-frequency carrier, or of a transducer's level."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.dsp.arrays import Phasors, Reals
from monitor.dsp.equalising import Gain
from monitor.dsp.history import History

STEP_S = 0.01
EDGE_S = 0.04
"""A sharp edge rises at the rate of its whole height in this time."""

# Two running means of 40 ms: a double zero at every multiple of 25 Hz from the carrier, which
# takes out its own image, DC, the other carriers and the mains harmonics.
_MEAN = np.full(round(EDGE_S / STEP_S), STEP_S / EDGE_S)
_SMOOTHING = np.convolve(_MEAN, _MEAN)
# Short enough for each pulse to have a phase of its own, and for a carrier 1 Hz off.
_PHASE_TAPER = np.hanning(37)
# Where the phase holds from pulse to pulse, a longer look at it lets in half the noise.
_STEADY_TAPER = np.hanning(201)
_LEAST_COHERENCE = 0.85
_ABSURD = 1e12
_LONGEST_BRIDGED = round(0.15 / STEP_S)


class PulseEnvelopes:
    """One input, heard on each of several carriers. A carrier of 0 Hz takes it as a level."""

    def __init__(
        self, rate_hz: float, carriers_hz: Sequence[float], kept_s: float, gain: Gain | None = None
    ) -> None:
        self._turns = np.array(carriers_hz, dtype=float)[:, None] / rate_hz
        self._gains = np.where(self._turns, math.sqrt(2), 1.0)
        if gain:
            self._gains /= gain(self._turns * rate_hz)
        self._step = STEP_S * rate_hz
        self._waves: Phasors = np.empty((len(carriers_hz), 0), dtype=complex)
        self._left: Phasors = self._waves
        """The mixed samples that no whole step has covered yet."""
        self._samples = self._steps = 0
        self._means = History(len(carriers_hz), round(kept_s / STEP_S), np.complex64)

    def push(self, samples: Reals) -> None:
        count = len(samples)
        if not count:
            return
        if count > self._waves.shape[1]:
            self._waves = self._gains * np.exp(-2j * np.pi * self._turns * np.arange(count + 1))
        phases = np.exp(-2j * np.pi * (self._turns * self._samples % 1))
        samples = np.where(np.abs(samples) < _ABSURD, samples, np.nan)
        mixed = np.hstack((self._left, self._waves[:, :count] * samples * phases))
        self._samples += count
        first, done = self._samples - mixed.shape[1], math.floor(self._samples / self._step + 1e-6)
        edges = np.arange(self._steps, done + 1) * self._step - first
        places = np.arange(mixed.shape[1] + 1)

        def means(row: Phasors | Reals) -> Phasors:
            sums = np.interp(edges, places, np.append(0, np.cumsum(row)))
            return np.asarray(np.diff(sums) / self._step)

        unknown = np.isnan(mixed[0])
        if unknown.any():
            found = np.array([means(np.where(unknown, 0, row)) for row in mixed])
            found[:, means(unknown.astype(float)).real > 1e-6] = np.nan
        else:
            found = np.array([means(row) for row in mixed])
        self._means.add(found)  # type: ignore[arg-type]
        self._left, self._steps = mixed[:, math.floor(edges[-1]) :], done

    def latest(self, row: int, length_s: float) -> Reals:
        """The RMS level at each step of the latest stretch, or of its part since a long gap.

        Only what is in phase with the carrier counts, so noise does not lift the pauses much.
        """
        means = _bridged(self._means.latest[row, -round(length_s / STEP_S) :])
        if len(means) < len(_PHASE_TAPER) + len(_SMOOTHING):
            return np.empty(0)
        if not self._turns[row, 0]:
            return np.asarray(np.convolve(means.real, _SMOOTHING, "valid"))
        smooth = np.convolve(means, _SMOOTHING, "valid")
        carrier = np.convolve(smooth, _PHASE_TAPER, "same")
        if len(smooth) >= len(_STEADY_TAPER):
            steady, power = np.convolve(smooth, _STEADY_TAPER, "same"), np.abs(carrier) ** 2
            if _along(carrier, steady) @ power > _LEAST_COHERENCE * np.sum(power**1.5):
                carrier = steady
        return _along(smooth, carrier)

    def floor(self, row: int, length_s: float) -> float | None:
        """The level in the pauses, of whatever phase. They must take a third of the stretch."""
        means = self._means.latest[row, -round(length_s / STEP_S) :]
        level = float(np.quantile(np.abs(np.convolve(means, _SMOOTHING, "valid")), 0.2))
        return level if math.isfinite(level) else None


def _along(phasors: Phasors | Reals, reference: Phasors | Reals) -> Reals:
    return np.asarray((phasors * reference.conj()).real / (np.abs(reference) + 1e-30))


def _bridged(means: Reals) -> Reals:
    """A short gap is filled from one smoothing length earlier, where the other lines repeat."""
    unknown = np.isnan(means)
    if not unknown.any():
        return means
    known = np.flatnonzero(~unknown)
    long_gaps = np.flatnonzero(np.diff(known, append=len(means)) > _LONGEST_BRIDGED)
    known = known[long_gaps[-1] + 1 :] if len(long_gaps) else known
    if not len(known):
        return means[:0]
    filled, repeat = means[known[0] :].copy(), round(EDGE_S / STEP_S)
    for step in np.flatnonzero(np.isnan(filled)).tolist():
        filled[step] = filled[max(0, step - repeat)]
    return filled


def pulse_level(envelope: Reals, share: float) -> float:
    """The median of what stands above a share of the highest level that lasts 0.1 s."""
    ordered = np.sort(envelope)
    top = ordered[-round(0.1 / STEP_S)]
    upper = ordered[np.searchsorted(ordered, top - abs(top) * (1 - share)) :]
    return float(upper[len(upper) // 2])
