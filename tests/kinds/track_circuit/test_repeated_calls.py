"""Faults that trains hide and show again, and faults of many circuits, call once."""

import numpy as np

from tests.support.circuits import TRAIN, alarms, changes, held, run_station, times

ROW = {name: {"neighbours": [after]} for name, after in zip("ABCD", "BCDE", strict=True)}
WIRED = {"receiver": 0.8, "relay": 6.0, "occupancy": 0.0}
COIL = {"relay_min_v": 15.0, "relay_max_v": 22.0, "relay_down_max_v": 7.0}


def trains(time_s, *starts_s, base=WIRED, train=TRAIN):
    """Each stays 60 s on a circuit, and enters the next one after 40 s."""
    return {
        name: held(time_s, *((s + 40 * i, s + 40 * i + 60, train) for s in starts_s), base=base)
        for i, name in enumerate("ABCDE")
    }


def noisy(circuits):
    random = np.random.default_rng(0)
    for columns in circuits.values():
        columns["receiver"] += 0.002 * random.standard_normal(len(columns["receiver"]))
    return circuits


def test_a_frozen_receiver_is_one_alarm_until_a_train_proves_its_repair():
    time_s = times(1000)
    circuits = noisy(trains(time_s, 100, 400, 700))
    circuits["C"]["receiver"][(time_s > 30) & (time_s < 650)] = 0.8
    events = [e for e in run_station(circuits, **ROW) if getattr(e, "code", "") != "FR9"]
    assert changes(events) == ["+TC_FALSE_OCCUPIED", "-TC_FALSE_OCCUPIED"]
    assert alarms(events)[0].cause == "input_fault"
    assert 840 < alarms(events, active=False)[0].time < 860


def test_a_train_over_a_broken_rail_does_not_clear_its_alarm():
    time_s = times(600)
    circuits = trains(time_s, 100)
    circuits["C"] |= {"receiver": 0 * time_s + 0.08, "relay": 0 * time_s + 0.1}
    events = run_station(circuits, **ROW)
    assert [alarm.code for alarm in alarms(events) if not alarm.grouped_under] == ["FR10"]
    assert alarms(events, active=False) == []


def test_a_track_coil_that_picks_up_under_a_train_is_critical():
    time_s = times(300)
    circuits = trains(time_s, 10, base={"relay": 18.0}, train={"relay": 2.0})
    circuits["C"]["relay"][(time_s >= 120) & (time_s < 121.25)] = 18.0
    keys = {"type": "phase", "carrier_hz": 25, "limits": COIL}
    events = run_station(circuits, **{name: keys | ROW.get(name, {}) for name in circuits})
    found = [(alarm.asset, alarm.code, alarm.priority) for alarm in alarms(events)]
    assert found == [("C", "TC_SHUNT_LOSS", "critical")]


def test_each_loss_of_supply_is_one_episode_and_a_slow_relay_joins_the_call():
    time_s = times(300)
    down, base = {"relay_contact": 0.0}, {"relay_contact": 1.0}
    circuits = {
        name: held(time_s, *((s + lag_s, s + lag_s + 4, down) for s in (20, 120, 220)), base=base)
        for name, lag_s in zip("ABCDE", (0, 0, 0, 0, 1.5), strict=True)
    }
    found = alarms(run_station(circuits, **ROW))
    assert [alarm.grouped_under for alarm in found].count(None) == 1
    assert {(alarm.evidence["count"], alarm.cause) for alarm in found} == {(3, "power_supply")}
    assert {alarm.asset for alarm in found if alarm.time > 220} == set("ABCDE")
