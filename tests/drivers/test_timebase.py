import numpy as np
import pytest

from drivers.timebase import Timebase


def deliver(timebase, true_hz, seconds, start_s=0.0):
    """Bursts up to 60 ms late. Returns stamped time, true time and gap of each."""
    rng, sent, stamps = np.random.default_rng(0), 0, []
    for due_s in np.arange(0.1, seconds, 0.1):
        count = int(due_s * true_hz) - sent
        timebase.arrived(count, start_s + due_s + rng.uniform(0, 0.06))
        stamp_s, gap = timebase.stamp(count)
        stamps.append((stamp_s, start_s + sent / true_hz, gap))
        sent += count
    return np.array(stamps).T


def test_ragged_arrival_does_not_reach_the_sample_times():
    stamped, true, gaps = deliver(Timebase(150), 150, 60)
    assert np.abs(np.diff(stamped) - np.diff(true)).max() < 0.001
    assert not gaps.any()


def test_a_slow_crystal_is_steered_out():
    # Counting alone would be 600 s x 0.5% = 3 s out by the end.
    stamped, true, gaps = deliver(Timebase(150), 149.25, 600)
    assert np.abs(stamped - true).max() < 0.1
    assert not gaps.any()


def test_a_silence_is_one_gap_and_not_a_wrong_rate():
    timebase = Timebase(150)
    deliver(timebase, 150, 20)
    stamped, true, gaps = deliver(timebase, 150, 5, start_s=23)
    assert gaps.tolist() == [1] + [0] * (len(gaps) - 1)
    assert np.abs(stamped - true).max() < 0.1
    assert timebase.measured_rate_hz == pytest.approx(150, rel=0.02)


@pytest.mark.parametrize("true_hz", [25, 100, 171.4286, 249.35])
def test_a_wrong_rate_is_measured_and_time_stays_with_the_clock(true_hz):
    timebase = Timebase(150)
    stamped, true, _ = deliver(timebase, true_hz, 200)
    assert timebase.measured_rate_hz == pytest.approx(true_hz, rel=0.01)
    assert stamped[-1] == pytest.approx(true[-1], abs=0.3)
