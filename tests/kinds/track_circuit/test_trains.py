import numpy as np
import pytest

from tests.support.circuits import (
    CLEAR,
    TRAIN,
    alarms,
    changes,
    details,
    following,
    held,
    run_circuit,
    run_station,
    times,
)
from tests.support.stations import of_type, raised

IN_A_ROW = {"A": {"neighbours": ["W", "E"]}}


def passing(time_s, ramp_s, stay_s=30, start_s=20, clear_v=0.8, residual_v=0.08):
    corners_s = start_s + np.cumsum([0, ramp_s, stay_s, ramp_s])
    return np.interp(time_s, corners_s, [clear_v, residual_v, residual_v, clear_v])


def occupied(time_s, start_s, end_s):
    return held(time_s, (start_s, end_s, TRAIN), base={"receiver": 0.8, "occupancy": 0.0})


@pytest.mark.parametrize("wired", [("receiver",), ("relay",), ("receiver", "relay", "occupancy")])
@pytest.mark.parametrize("ramp_s", [0.1, 5, 40, 200])
@pytest.mark.parametrize("clear_v", [0.49, 1.1])
def test_a_train_at_any_speed_raises_nothing(wired, ramp_s, clear_v):
    time_s = times(2 * ramp_s + 90, 2)
    noise_v = 0.003 * np.random.default_rng(1).standard_normal(len(time_s))
    columns = following(passing(time_s, ramp_s, clear_v=clear_v) + noise_v, time_s, 1.5, 8.0)
    events = run_circuit({name: columns[name] for name in wired}, 2)
    assert changes(events) == []
    assert len(details(events, "pass")) == 1


def test_a_pass_reports_its_residual_voltage():
    time_s = times(200)
    events = run_circuit(following(passing(time_s, 50, residual_v=0.12), time_s))
    (report,) = details(events, "pass")
    assert report["residual_v"] == pytest.approx(0.12)
    assert report["clear_v"] == pytest.approx(0.8, rel=0.03)
    assert report["shunt_losses"] == 0
    readings = [event.values for event in of_type(events, "reading", "A")]
    assert max(values["residual_v"] or 0 for values in readings) < 0.145
    assert min(values["clear_v"] or 1 for values in readings) > 0.75


@pytest.mark.parametrize(
    ("rate_hz", "lost_s", "wired"),
    [(100, 0.06, CLEAR), (10, 0.5, {"receiver": 0.8}), (1, 2, CLEAR), (4, 8, CLEAR)],
)
def test_a_momentary_loss_of_shunt_is_raised_until_a_clean_pass(rate_hz, lost_s, wired):
    spans = (10, 50, TRAIN), (20.1, 20.1 + lost_s, {"receiver": 0.6}), (70, 90, TRAIN)
    events = run_circuit(held(times(100, rate_hz), *spans, base=wired), rate_hz)
    assert changes(events) == ["+TC_SHUNT_LOSS", "-TC_SHUNT_LOSS"]
    evidence = alarms(events)[0].evidence
    assert evidence["shunt_loss_s"] == pytest.approx(lost_s, abs=1.01 / rate_hz)
    assert evidence["shunt_loss_peak_v"] == 0.6
    assert [report["shunt_losses"] for report in details(events, "pass")] == [1, 0]
    assert alarms(events, active=False)[0].time > 90


def test_a_stray_sample_or_a_following_train_is_no_loss_of_shunt():
    spans = (5, 20, TRAIN), (10, 10.01, {"receiver": 0.9}), (26, 40, TRAIN)
    events = run_circuit(held(times(50, 100), *spans, base={"receiver": 0.8}), 100)
    assert changes(events) == []
    assert len(details(events, "pass")) == 2


def test_a_poor_shunt_is_raised_although_the_train_is_next_door_too():
    time_s = times(80)
    poor = held(time_s, (20, 60, TRAIN | {"receiver": 0.3}))
    events = run_station({"W": occupied(time_s, 10, 60), "A": poor}, A={"neighbours": ["W"]})
    assert changes(events) == ["+FR7", "-FR7"]
    assert details(events, "pass")[0]["residual_v"] == 0.3


@pytest.mark.parametrize(
    ("west", "east", "sequence_break"),
    [((10, 30), (40, 70), None), ((0, 0), (0, 0), "appeared"), ((10, 30), (0, 0), "vanished")],
)
def test_occupancy_out_of_sequence_is_raised(west, east, sequence_break):
    time_s = times(180)
    row = {"W": west, "A": (25, 50), "E": east}
    events = run_station({name: occupied(time_s, *span) for name, span in row.items()}, **IN_A_ROW)
    found = [alarm.evidence["sequence_break"] for alarm in alarms(events)]
    assert found == [sequence_break] * bool(sequence_break)
    assert len(alarms(events, active=False)) == len(found)
    assert details(events, "pass")[0]["in_sequence"] is (sequence_break is None)


def test_a_blind_neighbour_may_have_had_the_train():
    time_s = times(70)
    blind = {"receiver": np.full(len(time_s), np.nan)}
    circuits = {"W": blind, "A": occupied(time_s, 25, 50), "E": occupied(time_s, 0, 0)}
    assert raised(run_station(circuits, **IN_A_ROW)) == ["SYS_INPUT_STALE"]


def standing_outside(level_v, ramp_s, train_next_door, **keys):
    time_s = times(500, 2)
    own = following(passing(time_s, ramp_s, 200, start_s=200, residual_v=level_v), time_s)
    own["occupancy"] = np.zeros(len(time_s))
    return run_station({"A": own, "W": occupied(time_s, *train_next_door)}, 2, **keys)


@pytest.mark.parametrize("level_v", [0.44, 0.33, 0.18])
@pytest.mark.parametrize("keys", [{"W": {"neighbours": ["A"]}}, {}])
def test_a_train_standing_just_outside_is_not_a_fault(level_v, keys):
    assert changes(standing_outside(level_v, 20, (170, 460), **keys)) == []


def test_a_train_outside_that_brings_the_occupancy_relay_up_is_no_poor_shunt():
    time_s = times(200, 2)
    own = following(passing(time_s, 20, 100, start_s=40, residual_v=0.25), time_s)
    own["occupancy"] = own["relay"] < 1
    circuits = {"A": own, "W": occupied(time_s, 20, 190)}
    assert changes(run_station(circuits, 2, A={"neighbours": ["W"]})) == []


BUFFER_STOP = {"neighbours": ["W"], "open_end": False}


def test_a_train_may_stand_outside_the_open_end_of_a_circuit_with_one_neighbour():
    assert changes(standing_outside(0.25, 20, (0, 0), A={"neighbours": ["W"]})) == []


def test_the_same_level_with_no_train_about_is_a_fault():
    first = alarms(standing_outside(0.25, 20, (0, 0), A=BUFFER_STOP))[0]
    assert (first.code, first.time <= 245) == ("FR7", True)


def test_a_sudden_fall_beside_a_long_parked_train_is_a_fault():
    first = alarms(standing_outside(0.25, 0.1, (10, 500), A={"neighbours": ["W"]}))[0]
    assert (first.code, first.time <= 230) == ("FR7", True)


def test_a_level_that_stays_after_the_train_has_gone_is_a_fault():
    first = alarms(standing_outside(0.25, 20, (170, 300), A=BUFFER_STOP))[0]
    assert (first.code, 300 < first.time <= 330) == ("FR7", True)


def test_a_train_that_brakes_to_a_creep_next_door_is_no_fault():
    time_s = times(200)
    level_v = np.interp(time_s, [40, 41.5, 200], [0.8, 0.39, 0.25])
    circuits = {"A": {"receiver": level_v}, "W": occupied(time_s, 10, 200)}
    assert changes(run_station(circuits, A={"neighbours": ["W"]})) == []
