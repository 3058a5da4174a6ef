"""Gradual wear of simulated machines: how early it is flagged, and how well its end is foretold."""

import numpy as np
import pytest

from monitor.kinds.point.simulation.machine import simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions
from rules.trend import DAY_S
from tests.benchmarks.point_fleet import findings_over, some_motor
from tests.support.points import wear_over

SEED = 2


@pytest.mark.parametrize("wiring", ["dc level", "ac power"])
def test_gradual_wear_is_flagged_long_before_the_throw_fails(figure, wiring):
    """After 40 healthy throws, severity grows by 0.004 a throw until the clutch slips."""
    random, leads = np.random.default_rng(SEED), []
    for fault in ("high_load", "dirty_chairs", "springing"):
        faults = [(None, 0)] * 40 + [(fault, severity) for severity in np.arange(0, 1.6, 0.004)]
        results = findings_over(faults, wiring, random)
        failed = next(n for n, codes in enumerate(results) if "PT_OBSTRUCTION" in codes)
        flagged = next(n for n, codes in enumerate(results) if codes)
        figure(f"{fault}: {results[flagged]} at throw {flagged}, {failed - flagged} before failure")
        assert flagged > 40
        leads.append(failed - flagged)
    assert min(leads) >= 50


def test_the_days_left_hold_the_day_on_which_the_limit_is_reached(figure):
    """DC machines throw twice a day in changing weather, and wear out in 90 to 150 days.

    The truth is the day on which the same turnout, at 15 °C, draws the current of the limit.
    """
    random, errors, held = np.random.default_rng(SEED), [], []

    def moving_a(motor, severity):
        currents = [
            simulate_throw(motor, 25, Conditions("high_load", severity), seed=seed)["current"]
            for seed in range(4)
        ]
        return np.mean([np.median(a[len(a) // 4 : len(a) * 4 // 5]) for a in currents])

    for _ in range(10):
        motor, life_days = some_motor("dc", random), random.uniform(90, 150)
        days = np.arange(0, 10 + life_days, 0.5)
        severities = np.maximum(0, days - 10) / life_days
        conditions = (
            Conditions("high_load", severity, False, random.normal(1, 0.03), random.normal(15, 6))
            for severity in severities
        )
        currents = (simulate_throw(motor, 25, c, seed=random)["current"] for c in conditions)
        results = zip(days, wear_over(currents, days * DAY_S), strict=True)
        day, wear = next((d, w) for d, (w, _) in results if w and w["days_left"] is not None)
        grid = np.linspace(0, 1, 11)
        at_limit = np.interp(wear["limit"], [moving_a(motor, severity) for severity in grid], grid)
        true_days = 10 + at_limit * life_days - day
        errors.append(abs(wear["days_left"] / true_days - 1))
        held.append(wear["days_left_low"] <= true_days <= wear["days_left_high"])
    figure(f"the first estimate is off by a median {np.median(errors):.0%} of the true days left")
    figure(f"its range holds the true day for {sum(held)} of {len(held)} machines")
    assert sum(held) >= 8
