"""Drawn recordings, each of a kind of fault or healthy move. The site files say what they hold."""

from pathlib import Path

import pytest

from monitor.config.site import load_site
from monitor.station.replay import Replay
from tests.support.circuits import alarms, details
from tests.support.processes import analyze, wayside

CASES = Path(__file__).with_name("cases")
CALLS = {
    "broken-from-start": ("TC_LEFT_OCCUPIED", "undetermined"),
    "broken-from-start-cause": ("TC_RAIL_OPEN", "broken_rail"),
    "code-off-behind-head": None,
    "creep": None,
    "dead-receiver": ("TC_LEFT_OCCUPIED", "undetermined"),
    "dead-receiver-cause": ("TC_FALSE_CLEAR", "input_fault"),
    "false-clear-brief": ("TC_FALSE_CLEAR", "equipment"),
    "flicker-beside-train": ("TC_INTERMITTENT", "broken_rail"),
    "flicker-no-cause": ("TC_INTERMITTENT", "broken_rail"),
    "flicker-partial": ("TC_INTERMITTENT", "broken_rail"),
    "flicker-under-1s": ("TC_INTERMITTENT", "short_circuit"),
    "frozen-receiver": ("TC_TRAIN_MISSED", "input_fault"),
    "into-siding": None,
    "joint-named-jumper": ("TC_NEIGHBOUR", "failed_joint"),
    "on-a-limit": ("TC_UNEXPLAINED", "equipment"),
    "relay-drop": ("TC_FALSE_OCCUPIED", "equipment"),
    "shared-receiver-point": None,
    "shunt-loss-4s": ("TC_SHUNT_LOSS", "undetermined"),
    "start-beside-train": None,
    "stays-occupied": ("TC_LEFT_OCCUPIED", "short_circuit"),
    "supply-short": ("FR15", "power_supply"),
}


def events_of(case):
    path = CASES / case / "site.toml"
    return list(Replay(load_site(path), path).events())


@pytest.mark.parametrize("case", sorted(folder.name for folder in CASES.iterdir()))
def test_a_fault_is_one_standing_call_on_its_circuit_and_a_healthy_move_is_none(case):
    events = events_of(case)
    calls = [(a.asset, a.code, a.cause) for a in alarms(events) if not a.grouped_under]
    assert calls == ([("C", *CALLS[case])] if CALLS[case] else [])
    assert alarms(events, active=False) == []
    assert {alarm.cause for alarm in alarms(events)} <= {None, *(cause for *_, cause in calls)}


def test_an_intermittent_alarm_has_the_count_the_times_and_the_levels_of_the_drops():
    (alarm,) = (e for e in analyze(CASES / "flicker-no-cause/site.toml") if e["type"] == "alarm")
    evidence = alarm["evidence"]
    assert (evidence["count"], evidence["durations_s"]) == (3, [3, 3, 3])
    assert [time[14:19] for time in evidence["times"]] == ["00:30", "00:50", "01:10"]
    assert evidence["receiver_v"] == pytest.approx(0.04, abs=0.005)
    assert evidence["feed_current_change_pct"] == pytest.approx(-40, abs=2)
    latest = details(events_of("flicker-no-cause"), "episodes_TC_INTERMITTENT", "C")[-1]
    assert "Times: 4" in wayside("analyze", CASES / "flicker-no-cause/site.toml").stdout
    assert latest["count"] == len(latest["episodes"]) == 4


@pytest.mark.parametrize(
    ("case", "began_s"),
    [("false-clear-brief", 30), ("shunt-loss-4s", 45), ("dead-receiver-cause", 32)],
)
def test_a_relay_that_is_up_under_a_train_is_critical_at_once(case, began_s):
    alarm = alarms(events_of(case))[0]
    assert (alarm.priority, alarm.time <= began_s + 1) == ("critical", True)


def test_an_unexplained_state_names_the_value_that_is_out():
    (alarm,) = alarms(events_of("on-a-limit"))
    assert alarm.text.endswith(": Generator")
    assert alarm.evidence["out_of_limits"] == ["generator"]


def test_a_broken_rail_is_never_drawn_as_clear_though_the_occupancy_relay_shows_no_train():
    readings = [e for e in events_of("broken-from-start-cause") if e.type == "reading"]
    assert {(e.values["k9"], e.values["occupied"]) for e in readings if e.asset == "C"} == {(0, 1)}
