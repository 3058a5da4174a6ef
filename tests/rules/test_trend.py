import numpy as np
import pytest

from rules.trend import DAY_S, fit_trend

DAYS = np.arange(0, 30, 1 / 24)


def history(slope, seed=0):
    """Hourly values with a daily cycle, noise and a few wild entries."""
    random = np.random.default_rng(seed)
    values = 1 + slope * DAYS + 0.1 * np.sin(2 * np.pi * DAYS) + random.normal(0, 0.02, len(DAYS))
    values[random.choice(len(DAYS), 15)] = 50
    return values


def test_days_left_to_an_upper_limit_follow_from_the_slope():
    left = fit_trend(DAYS * DAY_S, history(0.01)).days_left(1.5, rising=True)
    assert left.days == pytest.approx(20, rel=0.15)
    assert left.low < 20 < left.high


def test_a_falling_history_heads_only_for_a_lower_limit():
    trend = fit_trend(DAYS * DAY_S, history(-0.01))
    assert trend.days_left(0.5, rising=False).days == pytest.approx(20, rel=0.15)
    assert trend.days_left(1.5, rising=True) is None


def test_a_limit_already_passed_leaves_no_days():
    assert fit_trend(DAYS * DAY_S, history(0.01)).days_left(1.1, rising=True).days == 0


def test_noise_cycles_and_outliers_are_no_drift():
    assert sum(fit_trend(DAYS * DAY_S, history(0, seed)).drifting for seed in range(50)) <= 1


def test_one_step_is_no_drift():
    assert not fit_trend(DAYS * DAY_S, history(0) + 0.3 * (DAYS > 15)).drifting


def test_a_constant_is_no_drift():
    assert not fit_trend(DAYS * DAY_S, np.ones_like(DAYS)).drifting


def test_a_short_or_unknown_history_gives_no_trend():
    assert fit_trend(DAYS[:72] * DAY_S, history(0.01)[:72]) is None
    assert fit_trend(DAYS * DAY_S, np.full_like(DAYS, np.nan)) is None
    assert fit_trend([], []) is None
