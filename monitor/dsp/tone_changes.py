"""Tells which channels have changed since their keyed carriers were last measured."""

import numpy as np

from monitor.dsp.arrays import Flags, Integers, Reals
from monitor.dsp.keying import TRIPLE
from monitor.dsp.line_probe import LineProbe
from monitor.dsp.tone_meter import Tones

# For the three lines, as shares of the carrier line; and then for the RMS.
# Sharp keying and a neighbour make them beat by about half of this.
_SLACK = np.array([0.04, 0.02, 0.04, 0.02])
# Under a train little is left, so a change is also weighed against the level that was there before.
_SLACK_OF_USUAL = 0.001
_FADING = 0.999
_RETUNE_HZ = 0.3


class ToneChanges:
    """Watches each channel's carrier, its two first sidebands, and the RMS of all that it holds.

    Noise moves them too, so a noisy channel always counts as changed.
    """

    def __init__(self, rate_hz: float, carriers_hz: Reals, modulations_hz: Reals) -> None:
        self._rate_hz = rate_hz
        self._lines_hz = carriers_hz[:, None] + modulations_hz[:, None] * TRIPLE
        self._probe = LineProbe(rate_hz, self._lines_hz)
        self._now: Reals = np.full((len(carriers_hz), len(TRIPLE) + 1), np.nan)
        self._then, self._usual = self._now.copy(), np.zeros(len(carriers_hz))
        self._now_rad, self._then_rad = np.zeros((2, len(carriers_hz)))

    @property
    def turned_rad(self) -> Reals:
        """How far each carrier's phase has moved on since it was measured."""
        return self._now_rad - self._then_rad

    def changed(self, samples: Reals) -> Flags:
        """Look at the latest window. One with an unknown sample has always changed."""
        lines, rms = self._probe.read(samples)
        self._now_rad = np.angle(lines[:, 1]).astype(float)
        self._now = np.column_stack([np.abs(lines), rms]).astype(float)
        slack = self._then[:, [1, 1, 1, -1]] * _SLACK
        slack = np.maximum(slack, _SLACK_OF_USUAL * self._usual[:, None])
        return np.asarray(~(np.abs(self._now - self._then) <= slack).all(axis=1))

    def measured(self, rows: Integers) -> None:
        """These rows have been measured, on the window that was last looked at."""
        self._then[rows], self._then_rad[rows] = self._now[rows], self._now_rad[rows]

    def follow(self, rows: Integers, tones: Tones) -> None:
        """From now on, watch these rows where their carriers were found."""
        self._usual[rows] = np.fmax(_FADING * self._usual[rows], tones.level * tones.keyed)
        lines_hz = tones.carrier_hz[:, None] + tones.modulation_hz[:, None] * TRIPLE
        moved = np.abs(lines_hz - self._lines_hz[rows]).max(axis=1) > _RETUNE_HZ
        if moved.any():
            self._lines_hz[rows[moved]], self._then[rows[moved]] = lines_hz[moved], np.nan
            self._probe = LineProbe(self._rate_hz, self._lines_hz)
