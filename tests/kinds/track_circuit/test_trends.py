import json

import numpy as np
import pytest

from tests.support.circuits import alarms, changes, details, recording_of, site_of
from tests.support.stations import replay_of

DAY_S = 86_400
RATE_HZ = 1 / 1800


def days(count):
    return np.arange(0, count, 1 / RATE_HZ / DAY_S)


def weather(day, seed=0):
    """A daily cycle, spells of a few days, and noise, as shares of the level."""
    rng = np.random.default_rng(seed)
    spells = np.interp(day, np.arange(0, 60, 1.5), 0.015 * rng.standard_normal(40))
    return 1 + 0.03 * np.sin(2 * np.pi * day) + spells + 0.005 * rng.standard_normal(len(day))


def replay(receiver_v, start_day=0, learned=None, **keys):
    circuits = {"A": {"receiver": receiver_v}}
    recording = recording_of(circuits, RATE_HZ, start_time=start_day * DAY_S)
    replay = replay_of(site_of(circuits, A=keys), rec=recording)
    replay.pipeline.resume((), {"A": learned} if learned else {})
    return list(replay.events()), replay.pipeline.monitors["A"]


def test_a_sinking_clear_level_is_warned_of_days_before_its_limit():
    day = days(15)
    events, _ = replay((0.9 - 0.02 * day) * weather(day))
    assert changes(events) == ["+TC_TREND"]
    (alarm,) = alarms(events)
    true_days_left = (0.9 - 0.4) / 0.02 - alarm.time / DAY_S
    assert true_days_left > 10
    assert alarm.evidence["trend_of"] == "clear_v"
    (latest,) = details(events, "trend")[-1]["trends"]
    assert latest["limit"] == 0.4
    assert latest["days_left"] == pytest.approx(10, abs=3)


def test_a_rising_residual_voltage_is_warned_of():
    day = days(9)
    under_train = np.arange(len(day)) % 6 >= 3
    events, _ = replay(np.where(under_train, 0.08 + 0.008 * day, 0.8))
    (alarm,) = alarms(events)
    assert (alarm.evidence["trend_of"], alarm.evidence["limit"]) == ("residual_v", 0.2)
    assert alarm.evidence["days_left"] == pytest.approx(15 - alarm.time / DAY_S, abs=1)


@pytest.mark.parametrize("seed", range(2))
def test_weather_and_one_adjustment_are_no_trend(seed):
    day = days(14)
    events, _ = replay(np.where(day < 7, 0.9, 0.75) * weather(day, seed))
    assert changes(events) == []


def test_the_warning_ends_after_a_repair():
    day = days(10)
    events, _ = replay(np.where(day < 8, 0.8 - 0.03 * day, 0.9))
    assert changes(events) == ["+TC_TREND", "-TC_TREND"]


def test_the_history_outlives_a_restart_and_is_dropped_on_request():
    day = days(4)
    first, second = np.split(0.8 - 0.04 * day, 2)
    events, monitor = replay(first)
    assert changes(events) == changes(replay(second, 2)[0]) == []
    learned = json.loads(json.dumps(monitor.snapshot()))
    assert changes(replay(second, 2, learned)[0]) == ["+TC_TREND"]
    assert changes(replay(second, 2, learned, trend_warning_days=0)[0]) == []
    assert changes(replay(second, 2, learned | {"version": 2})[0]) == []
    monitor.relearn()
    assert changes(replay(second, 2, monitor.snapshot())[0]) == []
