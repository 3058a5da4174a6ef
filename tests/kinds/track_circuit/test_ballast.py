"""Live ballast through the pipeline. The signals come from the ladder network."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from monitor.kinds.track_circuit.monitor.ballast import BallastWatch
from monitor.kinds.track_circuit.table.line import LineSettings
from monitor.station.outlet import Tick
from tests.support.circuits import changes, reading_at, times
from tests.support.ladder import tonal
from tests.support.stations import Arrays, raised, run

LADDER = tonal(0.8)
GENERATOR_V = 3.5
DESCRIBED = LADDER.line_table()
CALIBRATED = {"calibration": LADDER.calibration([0.6, 2, 6, 30])}
# So wide that the circuit counts as clear in every state drawn here, but under a train.
LIMITS = {
    "generator_max_v": 4.0,
    "receiver_min_v": 0.06,
    "receiver_warn_low_v": 0.06,
    "receiver_max_v": 1.2,
    "shunt_max_v": 0.05,
}
TRAIN = {"shunt_km": 0.4, "shunt_ohm": 0.02}
BAD_BOND = {"gap_km": 0.3, "gap_ohm": 8.0}
BROKEN_RAIL = {"gap_km": 0.4, "gap_ohm": 25.0}


def outside(distance_km):
    return {"shunt_km": 0.8, "shunt_ohm": 0.02 + distance_km * LADDER.rail_ohm_per_km}


@cache
def receiver(ballast_ohm_km, **state):
    return LADDER.solve(ballast_ohm_km, **state)[0]


def course(time_s, *moments):
    """The receiver's phasor for one volt, in straight lines between (time_s, phasor)."""
    return np.interp(time_s, *zip(*moments, strict=True))


def run_circuit(line, rate_hz, kind="level", **columns):
    inputs = {name: {"source": "rec", "channel": name, "kind": kind} for name in columns}
    circuit = {"id": "A", "carrier_hz": 480, "modulation_hz": 8, "length_km": 0.8, "line": line}
    site = {"track_circuits": [circuit | {"limits": LIMITS, "inputs": inputs}]}
    return run(site, rec=Arrays(rate_hz=rate_hz, columns=columns))


def run_levels(*moments, line=DESCRIBED, **columns):
    time_s = times(moments[-1][0], 2)
    noise = np.random.default_rng(1).normal(1, 0.01, len(time_s))
    receiver_v = GENERATOR_V * abs(course(time_s, *moments)) * noise
    return run_circuit(line, 2, generator=GENERATOR_V, receiver=receiver_v, **columns)


def run_waveforms(*moments, line=DESCRIBED):
    time_s = times(moments[-1][0], 4000)
    sent = 2 * GENERATOR_V * np.exp(2j * np.pi * 480 * time_s) * (time_s * 8 % 1 < 0.5)
    noise = np.random.default_rng(1).normal(0, 0.005, (2, len(time_s)))
    heard = (sent * course(time_s, *moments)).real + 0.5 * np.sin(2 * np.pi * 50 * time_s)
    columns = {"generator": sent.real + noise[0], "receiver": heard + noise[1]}
    return run_circuit(line, 4000, "waveform", **columns)


def fr16(events):
    return [change for change in changes(events) if change.endswith("FR16")]


@pytest.mark.parametrize("line", [DESCRIBED, CALIBRATED])
def test_level_and_phase_follow_a_downpour_and_the_drying(line):
    dry, wet = receiver(5.0), receiver(0.5)
    moments = (0, dry), (25, dry), (30, wet), (75, wet), (80, dry), (115, dry)
    events = run_waveforms(*moments, line=line)
    assert fr16(events) == ["+FR16", "-FR16"]
    for time_s, ohm_km, k8 in ((24, 5.0, 1), (70, 0.5, 0)):
        values = reading_at(events, time_s)
        assert values["ballast_ohm_km"] == approx(ohm_km, rel=0.05)
        assert values["ballast_low_ohm_km"] < ohm_km < values["ballast_high_ohm_km"]
        assert values["k8"] == k8


@pytest.mark.parametrize("state", [outside(0.03), BAD_BOND, BROKEN_RAIL])
def test_the_phase_shows_from_the_start_that_it_is_not_the_ballast(state):
    events = run_waveforms((0, receiver(2.0, **state)), (45, receiver(2.0, **state)))
    values = reading_at(events, 44)
    assert (fr16(events), values["ballast_ohm_km"]) == ([], None)
    assert values["ballast_misfit"] > 3


def test_the_level_alone_finds_slow_rain_and_a_train_does_not_clear_it():
    dry, wet, shunted = receiver(2.0), receiver(0.45), receiver(0.45, **TRAIN)
    rain = (0, dry), (60, dry), (1300, wet), (1600, wet)
    events = run_levels(*rain, (1601, shunted), (1700, shunted), (1701, wet), (1760, wet))
    assert fr16(events) == ["+FR16"]
    for time_s in (1590, 1690):
        assert reading_at(events, time_s)["ballast_ohm_km"] == approx(0.45, rel=0.05)


@pytest.mark.parametrize(
    ("state", "ramp_s"),
    [(outside(0.03), 20), (outside(0.03), 216), (BAD_BOND, 0.5), (BROKEN_RAIL, 0.5)],
)
def test_a_standing_train_or_a_bad_bond_is_not_taken_for_rain(state, ramp_s):
    clear, fallen = receiver(3.0), receiver(3.0, **state)
    assert abs(fallen) < abs(receiver(0.55))
    events = run_levels((0, clear), (60, clear), (60 + ramp_s, fallen), (2200, fallen))
    assert fr16(events) == []
    assert reading_at(events, 600)["ballast_ohm_km"] > 2
    assert reading_at(events, 2190)["ballast_ohm_km"] is None


def test_a_sudden_fall_does_not_blind_the_estimate_for_ever():
    generator, heard = (SimpleNamespace(level=1.0, clipped=False) for _ in range(2))
    signals, outlet = {"generator": generator, "receiver": heard}, SimpleNamespace(values={})
    watch = BallastWatch(LineSettings(**DESCRIBED), 480, 0.8, 1.0, signals, outlet)
    low = {}
    for time_s in range(0, 90_001, 20):
        heard.level = abs(receiver(10.0 if time_s < 200 else 0.4))
        watch.step(Tick(20.0, 0.0, time_s), True, None)
        low[time_s] = watch.low
    assert [low[time_s] for time_s in (1000, 80_000, 90_000)] == [False, None, True]


def test_a_range_across_the_limit_is_shown_but_not_judged():
    events = run_levels((0, receiver(0.9)), (400, receiver(0.9)))
    values = reading_at(events, 390)
    assert values["ballast_low_ohm_km"] < 0.9 < 1 < values["ballast_high_ohm_km"]
    assert (raised(events), values.get("k8")) == ([], None)


def test_assumed_end_equipment_gives_no_estimate():
    events = run_levels((0, receiver(0.4)), (400, receiver(0.4)), line={})
    assert fr16(events) == []
    assert reading_at(events, 390).get("ballast_ohm_km") is None


def test_a_wired_ballast_input_comes_first():
    events = run_levels((0, receiver(0.4)), (400, receiver(0.4)), ballast=7.0)
    assert (fr16(events), reading_at(events, 390)["ballast_ohm_km"]) == ([], 7.0)
