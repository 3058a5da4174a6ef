"""The simulated motors against arithmetic, and against measured ZD6 throws."""

from typing import get_args

import numpy as np
import pytest

from monitor.kinds.point.simulation.machine import InductionMotor, SeriesMotor, simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions, Fault


def current(fault=None, severity=0.5, **conditions):
    return simulate_throw(SeriesMotor(), 25, Conditions(fault, severity, **conditions))["current"]


def test_a_stalled_series_motor_draws_what_ohms_law_says():
    assert current("no_start")[-1] == pytest.approx(152 / 17, rel=0.001)


def test_a_low_supply_slows_a_series_motor_and_hardly_changes_its_current():
    usual, starved = current(), current(supply=0.8)
    assert len(starved) / len(usual) == pytest.approx(1.25, abs=0.08)
    assert np.median(starved) == pytest.approx(np.median(usual), rel=0.08)


def test_a_jam_shows_in_an_induction_motors_power_far_more_than_in_its_current():
    jam = simulate_throw(InductionMotor(), 25, Conditions("obstruction"))
    power, amps = (jam[name][-1] / jam[name][50] for name in ("power", "current"))
    assert power > 2
    assert amps < 1.3


def test_three_phase_waveforms_carry_the_stated_power():
    throw = simulate_throw(InductionMotor(), 2000, waveform=True)
    part = slice(4000, 4400)
    active_w = 3 * np.mean(throw["voltage"][part] * throw["current"][part])
    assert active_w == pytest.approx(throw["power"][part].mean(), rel=0.01)


@pytest.mark.parametrize("fault", ["dirty_chairs", "jerky", "springing", "high_load", "slow"])
def test_the_charge_drawn_grows_with_severity_from_that_of_a_healthy_throw(fault):
    charges = [current(fault, severity).sum() for severity in (0, 0.3, 0.6, 0.9)]
    assert charges[0] == pytest.approx(current().sum())
    assert np.all(np.diff(charges) > 0)


@pytest.mark.parametrize("motor", [SeriesMotor(), InductionMotor()])
def test_every_fault_gives_finite_samples_at_extreme_severity(motor):
    for fault in get_args(Fault):
        throw = simulate_throw(motor, 25, Conditions(fault, 2.0))
        assert all(len(samples) and np.isfinite(samples).all() for samples in throw.values())


@pytest.mark.parametrize("name", ["zd6_a_LR", "zd6_a_RL"])
def test_a_healthy_throw_looks_like_a_measured_zd6(outside_data, name):
    path = outside_data / "throws-raw" / f"{name}.csv.gz"
    amps = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    amps -= amps[:2000].mean()
    first, *_, last = np.flatnonzero(amps > 0.6)
    simulated = simulate_throw(SeriesMotor(), 20_000, waveform=True)["current"]
    ours, theirs = (
        np.array([part.mean() for part in np.array_split(samples, 20)])
        for samples in (simulated, amps[first:last])
    )
    assert len(simulated) == pytest.approx(last - first, rel=0.07)
    assert np.abs(ours / theirs - 1).mean() < 0.1
    assert np.corrcoef(ours, theirs)[0, 1] > 0.98
