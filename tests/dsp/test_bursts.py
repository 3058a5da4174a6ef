"""The parts that turn a motor's samples into throws: bursts, windows and spectral lines."""

import numpy as np
import pytest

from monitor.dsp.bursts import BurstFinder
from monitor.dsp.line_spectrum import strongest_lines
from monitor.dsp.trailing_windows import TrailingWindows


def bursts_in(levels):
    finder = BurstFinder(25, channels=1, watched=1, threshold=0.2)
    starts = range(0, len(levels), 5)
    return [burst for n in starts for burst in finder.push(levels[None, n : n + 5], n)]


def test_a_drifting_offset_is_followed_and_taken_off():
    levels = np.linspace(0, 0.6, 3000)
    levels[2500:2550] += 1
    (burst,) = bursts_in(levels)
    assert (burst.first, burst.levels.shape) == (2500, (1, 50))
    assert burst.levels.mean() == pytest.approx(1, abs=0.05)


def test_a_stream_that_opens_at_a_large_offset_has_no_burst_there():
    levels = np.full(500, 3.0)
    levels[300:350] += 1
    assert [burst.first for burst in bursts_in(levels)] == [300]


def test_endless_activity_is_cut_at_a_minute():
    (burst,) = bursts_in(np.r_[np.zeros(50), 2 + np.sin(np.arange(5000))])
    assert (burst.levels.shape[1], burst.end_seen) == (60 * 25, False)


def test_trailing_windows_reach_back_into_the_last_block():
    windows = TrailingWindows(100, 0.04)
    windows.push(np.arange(10.0), 0.0, np.array([0.08]))
    rows = windows.push(np.arange(10.0, 20), 0.1, np.array([0.12, 0.16]))
    assert rows.tolist() == [[8, 9, 10, 11], [12, 13, 14, 15]]


def test_a_line_is_found_and_mains_harmonics_are_not():
    times = np.arange(4000) / 2000
    samples = np.sin(2 * np.pi * 100 * times) + 0.1 * np.sin(2 * np.pi * 173 * times)
    samples += np.random.default_rng(0).normal(0, 0.01, len(times))
    hz, rms = strongest_lines(samples, 2000, 50)
    assert hz[rms > 0].tolist() == [173]
    assert rms.max() == pytest.approx(0.1 / 2**0.5, rel=0.02)
