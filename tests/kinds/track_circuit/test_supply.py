from monitor.events import AlarmKey
from tests.support.circuits import CLEAR, TRAIN, alarms, held, run_station, times

SAG = {"supply": 150.0, "generator": 2.2, "filter": 16.0, "receiver": 0.35, "relay": 2.0}
OUTAGE = dict.fromkeys(CLEAR, 0.0) | {"ballast": 5.0}
WITHOUT_SUPPLY = {name: level for name, level in CLEAR.items() if name != "supply"}


def test_one_supply_failure_is_one_alarm_with_its_consequences_under_it():
    time_s = times(90)
    circuits = {
        f"{number}P": held(time_s, (20, 70, fault), base=base)
        for number, (fault, base) in enumerate(
            [(SAG, WITHOUT_SUPPLY), (OUTAGE, CLEAR), (SAG, CLEAR), (OUTAGE, WITHOUT_SUPPLY)] * 3
        )
    }
    events = run_station(circuits)
    root, *others = alarms(events)
    assert (root.code, root.grouped_under) == ("FR15", None)
    assert {alarm.asset for alarm in others} == circuits.keys()
    assert {alarm.grouped_under for alarm in others} == {AlarmKey(asset=root.asset, code="FR15")}
    assert {alarm.cause for alarm in alarms(events)} == {"power_supply"}
    assert len(alarms(events, active=False)) == len(others) + 1


def test_generators_that_fail_together_are_one_alarm_with_no_supply_input():
    circuits = {name: held(times(60), (20, 60, OUTAGE), base=WITHOUT_SUPPLY) for name in "ABCD"}
    root, *others = alarms(run_station(circuits))
    assert {alarm.grouped_under for alarm in others} == {AlarmKey(asset="A", code=root.code)}
    assert {alarm.asset for alarm in others} == set("ABCD")
    assert (root.code, root.cause) == ("TC_GENERATOR_DEAD", "power_supply")


def test_other_faults_are_not_hidden_under_a_supply_failure():
    time_s = times(120)
    circuits = {
        "sagging": held(time_s, (10, 120, {"supply": 190.0}), (60, 120, TRAIN | {"relay": 6.0})),
        "own supply": held(time_s, (10, 120, {"filter": 5.0})),
        "later": held(time_s, (70, 120, {"ripple": 2.0}), base=WITHOUT_SUPPLY),
    }
    found = {alarm.code: alarm.grouped_under for alarm in alarms(run_station(circuits))}
    assert found == dict.fromkeys(["FR15", "TC_FALSE_CLEAR", "FR3", "FR13"])


def test_a_second_supply_failure_has_a_root_of_its_own():
    time_s = times(110)
    low = {"supply": 190.0}
    circuits = {"A": held(time_s, (10, 30, low)), "B": held(time_s, (70, 100, low))}
    assert [alarm.grouped_under for alarm in alarms(run_station(circuits))] == [None, None]


def test_receivers_that_fall_together_are_one_alarm_with_nothing_else_wired():
    circuits = {name: held(times(45), (20, 45, OUTAGE), base={"receiver": 0.8}) for name in "ABC"}
    found = [alarm.grouped_under for alarm in alarms(run_station(circuits))]
    assert found == [None, *[AlarmKey(asset="A", code="FR8")] * 2]


def test_a_code_current_lost_with_the_supply_is_no_alarm_of_its_own():
    base = {"supply": 230.0, "relay": 6.0, "code_current": 0.0}
    events = run_station({"A": held(times(45), (20, 45, OUTAGE), base=base)})
    assert [alarm.code for alarm in alarms(events)] == ["FR15"]
