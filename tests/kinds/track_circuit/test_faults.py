import numpy as np
import pytest

from drivers.source import Block
from rules.catalogue import term
from tests.support.circuits import (
    CLEAR,
    TRAIN,
    alarms,
    changes,
    following,
    held,
    reading_at,
    recording_of,
    run_circuit,
    site_of,
    times,
)
from tests.support.stations import raised, replay_of, run

WEAK_FEED = {"generator": 2.5, "filter": 18.0}
FAULTS = {
    "FR1": WEAK_FEED,
    "FR2": TRAIN | WEAK_FEED,
    "FR3": {"filter": 12.0},
    "FR4": {"receiver": 1.4},
    "FR5": {"receiver": 1.16},
    "FR6": {"receiver": 0.44},
    "FR7": {"receiver": 0.3},
    "FR8": TRAIN | {"receiver": 0.005},
    "FR9": {"occupancy": 1.0},
    "FR10": TRAIN | {"occupancy": 0.0},
    "FR11": {"relay": 9.5},
    "FR12": {"relay": 2.0},
    "FR13": {"ripple": 1.4},
    "FR14": TRAIN | {"code": 60.0},
    "FR15": {"supply": 190.0},
    "FR16": {"ballast": 0.6},
    "TC_FALSE_CLEAR": TRAIN | {"relay": 6.0},
    "TC_FALSE_OCCUPIED": {"relay": 0.1},
    "TC_UNEXPLAINED": {"generator": 2.0},
}


def noisy(level, sigma, time_s, seed=0):
    return level + sigma * np.random.default_rng(seed).standard_normal(len(time_s))


@pytest.mark.parametrize("rate_hz", [1, 10])
@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_raises_only_its_code_in_time_and_then_clears(code, rate_hz):
    time_s = times(80, rate_hz)
    columns = held(time_s, (20, 60, FAULTS[code]))
    for seed, name in enumerate(columns):
        columns[name] *= noisy(1, 0.005, time_s, seed)
    events = run_circuit(columns, rate_hz)
    assert changes(events) == [f"+{code}", f"-{code}"]
    (alarm,), (cleared,) = alarms(events), alarms(events, active=False)
    assert 20 < alarm.time <= (23 if code == "TC_FALSE_CLEAR" else 50)
    assert 60 < cleared.time < 70
    assert all(term(name, "uk") != name for name in {*alarm.evidence, *reading_at(events, 50)})


def test_evidence_holds_the_value_and_its_limits():
    (alarm,) = alarms(run_circuit(held(times(40), (0, 40, FAULTS["FR7"]))))
    expected = {"receiver_v": 0.3, "shunt_max_v": 0.2, "receiver_min_v": 0.4}
    assert expected.items() <= alarm.evidence.items()


def test_readings_give_the_criteria_as_the_paper_table_numbers_them():
    events = run_circuit(held(times(30), (10, 30, TRAIN)))
    clear, shunted = reading_at(events, 5), reading_at(events, 20)
    names = ("k1", "k3", "k4", "k9", "fk", "occupied", "clear_v", "residual_v")
    assert [clear[name] for name in names] == [1, 33, 42, 0, 1, 0, 0.8, None]
    assert [shunted[name] for name in names] == [1, 36, 44, 1, 1, 1, None, 0.08]


@pytest.mark.parametrize(
    "levels",
    [
        {"generator": 2.8, "filter": 21.0, "receiver": 0.48, "relay": 4.0, "supply": 207.0},
        {"generator": 4.0, "filter": 30.0, "receiver": 1.12, "relay": 8.0, "supply": 241.5},
        TRAIN | {"receiver": 0.2, "relay": 0.42, "ripple": 0.9, "code": 100.0, "ballast": 1.0},
        TRAIN | {"receiver": 0.02},
    ],
)
def test_a_value_exactly_on_its_limit_is_healthy(levels):
    assert changes(run_circuit(held(times(60), (5, 60, levels)))) == []


@pytest.mark.parametrize(
    ("name", "inside", "past", "code"),
    [
        ("receiver", 0.4805, 0.4795, "FR6"),
        ("receiver", 1.119, 1.121, "FR5"),
        ("supply", 207.2, 206.8, "FR15"),
        ("ripple", 0.899, 0.901, "FR13"),
        ("relay", 4.005, 3.995, "FR12"),
    ],
)
def test_hysteresis_neither_hides_a_fault_nor_holds_it_for_ever(name, inside, past, code):
    events = run_circuit(held(times(200), (10, 200, {name: inside}), (50, 100, {name: past})))
    assert changes(events) == [f"+{code}", f"-{code}"]
    assert 50 < alarms(events)[0].time <= 80
    assert alarms(events, active=False)[0].time <= 170


@pytest.mark.parametrize("rate_hz", [1, 4])
@pytest.mark.parametrize("sigma", [0.002, 0.02])
def test_noise_on_a_limit_does_not_chatter(sigma, rate_hz):
    time_s = times(1200, rate_hz)
    events = run_circuit({"receiver": noisy(0.48, sigma, time_s)}, rate_hz)
    assert changes(events) in ([], ["+FR6"])


@pytest.mark.parametrize("swing_v", [0.005, 0.016])
def test_a_slow_wobble_across_a_limit_is_soon_held_as_one_alarm(swing_v):
    time_s = times(2400, 1)
    events = run_circuit({"receiver": 0.48 + swing_v * np.sin(time_s * 2 * np.pi / 120)}, 1)
    assert 1 <= len(alarms(events)) <= 2


def test_a_noisy_value_is_judged_by_the_side_that_it_keeps_to():
    time_s = times(500)
    level_v = np.where((time_s > 200) & (time_s < 300), 0.47, 0.49)
    events = run_circuit({"receiver": noisy(level_v, 0.01, time_s)})
    assert changes(events) == ["+FR6", "-FR6"]
    assert 200 < alarms(events)[0].time <= 230


def test_noise_between_two_faulty_zones_is_not_silent():
    events = run_circuit({"receiver": noisy(0.4, 0.01, times(300))})
    assert alarms(events)[0].time <= 30
    assert len(changes(events)) <= 3


def test_a_level_that_swings_about_in_the_forbidden_zone_is_not_taken_for_a_train():
    time_s = times(80)
    swinging_v = 0.3 + 0.06 * np.sin(time_s * 2 * np.pi / 16)
    (alarm,) = alarms(run_circuit({"receiver": np.where(time_s < 20, 0.8, swinging_v)}))
    assert (alarm.code, alarm.time <= 50) == ("FR7", True)


def test_a_level_that_never_stays_in_one_faulty_zone_is_unexplained():
    time_s = times(90)
    assert raised(run_circuit({"receiver": np.where(time_s % 4 < 2, 0.3, 0.44)})) == [
        "TC_UNEXPLAINED"
    ]


def test_a_drift_slower_than_any_train_is_raised_as_it_crosses():
    time_s = times(700, 1)
    events = run_circuit({"receiver": np.interp(time_s, [0, 600], [0.8, 0.3])}, 1)
    crossings_s = {"FR6": 384, "FR7": 480}
    assert raised(events) == list(crossings_s)
    assert all(0 < alarm.time - crossings_s[alarm.code] <= 30 for alarm in alarms(events))


def test_short_spikes_and_dips_raise_nothing():
    spans = [(10 * i, 10 * i + 1.5, fault) for i, fault in enumerate(FAULTS.values(), start=1)]
    assert changes(run_circuit(held(times(210), *spans))) == []


@pytest.mark.parametrize("code", ["FR3", "FR4", "FR5", "FR6", "FR7", "FR9", "TC_UNEXPLAINED"])
def test_trains_do_not_clear_and_raise_again_a_lasting_fault(code):
    time_s = times(330)
    fault = CLEAR | FAULTS[code]
    shunt = np.interp(time_s % 100, [40, 55, 80, 95], [0, 1, 1, 0])
    columns = held(time_s, base=fault) | following(
        fault["receiver"] * (1 - shunt) + 0.08 * shunt, time_s
    )
    columns["occupancy"] = np.maximum(columns["occupancy"], fault["occupancy"])
    if code == "FR7":
        del columns["relay"]
    assert changes(run_circuit(columns)) == [f"+{code}"]


def test_a_low_code_is_judged_under_trains_only_and_is_one_alarm():
    trains = [(start_s, start_s + 30, TRAIN | {"code": 60.0}) for start_s in (50, 120)]
    columns = held(
        times(220), *trains, (190, 220, TRAIN | {"code": 130.0}), base=CLEAR | {"code": 0.0}
    )
    events = run_circuit(columns)
    assert changes(events) == ["+FR14", "-FR14"]
    assert 50 < alarms(events)[0].time < 80
    assert alarms(events, active=False)[0].time > 190


@pytest.mark.parametrize("rate_hz", [1, 5, 25])
@pytest.mark.parametrize(("pulse_v", "expected"), [(130.0, []), (70.0, ["+FR14"])])
def test_a_coded_voltage_is_judged_during_its_pulses(rate_hz, pulse_v, expected):
    time_s = times(40, rate_hz)
    red_yellow_v = pulse_v * (time_s % 0.8 < 0.22)
    columns = {"occupancy": np.ones(len(time_s)), "code": red_yellow_v}
    assert changes(run_circuit(columns, rate_hz)) == expected


def test_a_fault_that_worsens_into_another_gives_way_to_it():
    columns = held(times(80), (0, 30, FAULTS["FR7"]), (30, 80, FAULTS["FR10"]))
    assert changes(run_circuit(columns)) == ["+FR7", "+FR10", "-FR7"]


def test_a_stale_input_neither_raises_nor_clears():
    stale = {"receiver": np.nan}
    spans = (10, 50, stale), (60, 140, FAULTS["FR7"]), (90, 140, stale)
    events = run_circuit(held(times(160), *spans))
    own = [event for event in events if event.type == "alarm" and event.code == "FR7"]
    assert [(event.active, event.time // 10) for event in own] == [(True, 7), (False, 14)]
    assert set(raised(events)) == {"FR7", "SYS_INPUT_STALE"}
    assert [reading_at(events, 30)[name] for name in ("fk", "k3", "clear_v")] == [None] * 3


def test_a_stale_input_does_not_blind_the_rules_that_do_not_need_it():
    columns = held(times(40), (0, 40, {"ripple": np.nan} | FAULTS["TC_FALSE_CLEAR"]))
    assert set(raised(run_circuit(columns))) == {"TC_FALSE_CLEAR", "SYS_INPUT_STALE"}


@pytest.mark.parametrize(
    ("levels", "codes"),
    [
        ({"receiver": 0.3}, set()),
        ({"receiver": 1.3}, {"FR4"}),
        ({"supply": 150.0}, set()),
        ({"relay": 5.0, "receiver": 0.1}, {"TC_FALSE_CLEAR"}),
    ],
)
def test_a_clipped_input_is_only_a_lower_bound(levels, codes):
    circuits = {"A": held(times(60), base=levels)}
    pipeline = replay_of(site_of(circuits), rec=recording_of(circuits)).pipeline
    samples = np.array(list(circuits["A"].values()))
    clipped = np.zeros(samples.shape, dtype=bool)
    clipped[0] = True
    pipeline.feed("rec", Block(0.0, samples, clipped=clipped))
    assert set(raised(pipeline.take())) == codes | {"SYS_INPUT_CLIPPED"}


def test_a_site_can_shorten_a_delay():
    circuits = {"A": held(times(20), (5, 20, FAULTS["FR7"]))}
    site = site_of(circuits) | {"alarms": {"FR7": {"on_delay_s": 2}}}
    assert 7 <= alarms(run(site, rec=recording_of(circuits)))[0].time < 8
