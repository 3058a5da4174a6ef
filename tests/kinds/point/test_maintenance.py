"""Gauge tests and declared maintenance."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pydantic import ValidationError

from monitor.config.maintenance import MaintenanceWindow
from tests.support.points import changes, joined, simulated, trained, watch
from tests.support.stations import of_type

DAY_S = 86_400
GAUGING = ["obstruction", None, None, "obstruction", None, None]


def window(end_s, **keys):
    start, end = (datetime.fromtimestamp(time, UTC) for time in (0, end_s))
    return {"maintenance": [{"start": start, "end": end, **keys}]}


def obstructions(events):
    return [a.test for a in of_type(events, "alarm") if a.code == "PT_OBSTRUCTION" and a.active]


def test_runs_on_the_clutch_both_ways_are_a_gauge_test_and_only_the_first_calls():
    columns = joined(simulated(GAUGING))
    events, _ = watch(columns, learned=trained())
    gauged = of_type(events, "throw")[3]
    assert [t.test for t in of_type(events, "throw")] == [False] * 3 + [True] + [False] * 2
    slipping_a = abs(columns["current"][round((gauged.time + 9) * 25)])
    assert gauged.features["clutch_a"] == pytest.approx(slipping_a, rel=0.02)
    assert obstructions(events) == [False, True]


def test_a_second_attempt_the_same_way_is_no_gauge_test():
    events, _ = watch(joined(simulated(["obstruction", None, "obstruction"])), learned=trained())
    assert [throw.test for throw in of_type(events, "throw")] == [False] * 3


@pytest.mark.parametrize(("assets", "test"), [(None, True), (["1/3"], True), (["5"], False)])
def test_an_obstruction_in_a_window_is_marked_as_a_test(assets, test):
    columns = joined(simulated(["obstruction"]))
    events, _ = watch(columns, learned=trained(), site=window(100, assets=assets))
    assert obstructions(events) == [test]
    assert [throw.test for throw in of_type(events, "throw")] == [test]


def test_a_standing_test_alarm_does_not_hide_a_real_obstruction():
    columns = joined(simulated(["obstruction", None, "obstruction"]))
    assert obstructions(watch(columns, learned=trained(), site=window(15))[0]) == [True, False]


def test_a_point_left_undetected_when_the_window_closes_is_a_real_alarm():
    current = np.r_[joined(simulated(["obstruction"]))["current"], np.zeros(500)]
    columns = {"current": current, "normal": np.arange(len(current)) < 75, "reverse": 0 * current}
    alarms = of_type(watch(columns, site=window(30))[0], "alarm")
    real = [alarm for alarm in alarms if alarm.active and not alarm.test]
    assert (real[0].code, real[0].time) == ("PT_DETECTION", pytest.approx(30, abs=0.3))


@pytest.mark.parametrize(
    ("days", "limits", "expected"),
    [(7, {}, []), (9, {}, ["+", "-"]), (9, {"gauge_test_days": 0}, [])],
)
def test_the_test_is_overdue_after_eight_days_until_one_is_seen(days, limits, expected):
    columns = joined(simulated(GAUGING[:4]))
    events, _ = watch(columns, learned=trained(), start_time=days * DAY_S, limits=limits)
    assert [change[0] for change in changes(events) if "OVERDUE" in change] == expected


def test_a_weekly_window_follows_summer_time():
    weekly = MaintenanceWindow(
        start="2026-03-23T09:00", end="2026-03-23T10:00", repeat="weekly", timezone="Europe/Kyiv"
    )

    def covers(utc):
        return weekly.covers("1", datetime.fromisoformat(f"2026-03-{utc}Z").timestamp())

    assert [covers(t) for t in ("23T07:30", "30T06:30")] == [True, True]
    assert [covers(t) for t in ("16T07:30", "24T07:30", "30T07:30")] == [False] * 3


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": "2026-03-02T09:00", "end": "2026-03-02T10:00"}, "need an offset"),
        ({"start": "2026-03-02T09:00Z", "end": "2026-03-02T08:00Z"}, "after start"),
        ({"start": "2026-03-02T09:00Z", "end": "2026-03-04T09:00Z", "repeat": "daily"}, "never"),
    ],
)
def test_a_senseless_window_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        MaintenanceWindow(**keys)
