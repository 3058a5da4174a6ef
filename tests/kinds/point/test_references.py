"""What a point learns, keeps and forgets, and the slow change that it must not learn."""

import json

import numpy as np
import pytest

from tests.support.points import changes, findings_in, joined, simulated, trained, watch, wear_over
from tests.support.stations import of_type

DAY_S = 86_400


def references(events):
    details = of_type(events, "detail")
    return {d.name: d.data for d in details if d.name.startswith("reference_")}


def power_throw(seconds, levels_w, gain=1.0):
    body = gain * np.interp(np.linspace(0, 1, round(25 * seconds)), (0, 0.3, 0.8, 1), levels_w)
    return {"power": 20 * np.round(np.r_[1300, 900, body, np.full(20, 160)] / 20)}


def test_a_few_bad_throws_among_the_first_do_not_spoil_the_reference():
    first = ["high_load", "obstruction", "slow", None, None, None, "jerky", *[None] * 35]
    events, _ = watch(joined(simulated([*first, "high_load", None, "slow", None]), pause_s=1.5))
    found = [throw.findings for throw in of_type(events, "throw")]
    assert found[7:] == [[]] * 35 + [["PT_HIGH_LOAD"], [], ["PT_SLOW"], []]
    healthy_s = len(simulated([None])[0]["current"]) / 25
    assert references(events)["reference_a"]["duration_s"] == pytest.approx(healthy_s, rel=0.03)


def test_first_throws_cut_short_do_not_make_whole_ones_obstructions():
    throws = simulated([("interrupted", 0.6)] * 2 + [None] * 12)
    throws = [{"current": np.abs(throw["current"])} for throw in throws]
    assert findings_in(joined(throws, pause_s=1.5)) == [[]] * 14


def test_two_shapes_with_no_contacts_are_directions_and_not_faults():
    one, other = (5, (300, 320, 330, 300)), (6.4, (380, 400, 560, 620))
    random, sides = np.random.default_rng(0), [0, 1, 0, 1, 1, 0, 1, 0, 0, 1] * 5
    throws = [power_throw(*(one, other)[side], random.normal(1, 0.03)) for side in sides]
    events, _ = watch(joined([*throws, power_throw(*one, 1.6)], pause_s=1.5), motor="ac")
    *healthy, heavy = of_type(events, "throw")
    assert [throw.findings for throw in healthy] == [[]] * 50
    assert [throw.direction for throw in healthy[20:]] == ["ab"[side] for side in sides[20:]]
    assert (heavy.findings, heavy.direction) == (["PT_HIGH_LOAD"], "a")


def test_a_direction_that_is_rare_among_the_first_throws_is_still_learned():
    shapes = (5, (560, 320, 320, 600)), (5, (300, 520, 560, 560))
    random, sides = np.random.default_rng(0), [0, 1, 0, 0, 0] * 3 + [1, 0, 1] * 4 + [0, 1] * 12
    throws = [power_throw(*shapes[side], random.normal(1, 0.03)) for side in sides]
    assert findings_in(joined(throws, pause_s=1.5), motor="ac")[27:] == [[]] * 24


def test_power_that_wanders_a_fifth_either_way_in_coarse_steps_raises_nothing():
    """The worst case: all the first throws lie at the light, quick end."""
    random, season = np.random.default_rng(0), -np.cos(np.linspace(0, np.pi, 90))
    throws = [
        power_throw(5 + 0.5 * s, (280, 300, 380, 340), (1 + 0.2 * s) * random.normal(1, 0.02))
        for s in season
    ]
    assert changes(watch(joined(throws, pause_s=1.5), motor="ac")[0]) == []


def test_a_tail_that_shows_only_behind_heavier_throws_is_no_change_of_shape():
    def throw(watts):
        body = np.interp(np.arange(115), (0, 90, 114), (watts, watts + 60, watts))
        return {"power": 20 * np.round(np.r_[1300, 900, body, np.full(20, 220)] / 20)}

    throws = [throw(watts) for watts in [240] * 20 + [300] * 12 + [380] * 3]
    found = of_type(watch(joined(throws, pause_s=1.5), motor="ac")[0], "throw")
    assert [throw.findings for throw in found] == [[]] * 35
    assert len({throw.duration_s for throw in found}) == 1


def test_a_restart_changes_no_finding():
    throws = simulated([None] * 24 + ["high_load", None, None, "dirty_chairs"])
    saved = json.dumps(watch(joined(throws[:24], pause_s=1.5))[1].snapshot())
    after = findings_in(joined(throws[24:]), learned=json.loads(saved))
    assert after == [["PT_HIGH_LOAD"], [], [], ["PT_DIRTY_CHAIRS"]]
    assert findings_in(joined(throws[24:])) == [[]] * 4


# Stations hold files like this one: a release that cannot read it forgets what they learned.
THROW_V1 = """{"time": 1700000000.0, "duration_s": 3.0, "profile": [6, 6, 6, 1.2, 1.2, 1.2, 1.2,
  1.2, 1.2, 1.2, 1.2, 1.2, 1.2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
  2, 2, 2, 2, 2, 2, 2, 2, 2.6, 2.6, 2.6, 2.6, 2.6, 2.6, 2.6], "surge": 6.0, "swing": 0.0,
  "roughness": 0.0, "jump": 0.0, "resolution": 0.0, "plateau_s": 0.0, "plateau_step": 0.0,
  "tail_s": 0.0, "tail": null, "lines": []}"""
FILE_V1 = """{"format": 1, "asset": "1/3", "state": {"version": 1, "unit": "A",
  "three_phase": false,
  "lanes": {"positive/1": {"directed": true, "throws": [THROWS], "sides": [],
    "doubtful": false, "courses": [
    {"recent": [{"duration": 1.0986, "movement": 0.6931}],
     "history": [[1700000000.0, 2.0, 3.0]], "worn": false}]}},
  "standing": {"owed": {"PT_SLOW": {"positive/1": 2}}, "tests": []},
  "gauging": {"since": 1700000000.0, "clutch_run_at": null, "clutch_run_direction": null,
    "freed": false}}}""".replace("THROWS", ", ".join([THROW_V1] * 20))


def test_a_reference_of_format_version_1_is_restored(tmp_path):
    # The name is the start of the id's SHA-256.
    (tmp_path / "0d7f0e336166042f8cc9e4c2.json").write_text(FILE_V1)
    usual = np.repeat([6, 1.2, 2, 2.6], [5, 15, 45, 10])
    columns = joined([{"current": usual}, {"current": usual * 1.4}])
    site = {"site": {"id": "test", "learned": str(tmp_path)}}
    events, monitor = watch(columns, site=site, start_time=1_700_000_100)
    assert [throw.findings for throw in of_type(events, "throw")] == [[], ["PT_HIGH_LOAD"]]
    assert references(events)["reference_a"]["throws"] == 20
    assert monitor.snapshot()["gauging"]["since"] == 1_700_000_000


@pytest.mark.parametrize("change", [{"version": 2}, {"unit": "W"}, {"lanes": {"up/1": {}}}])
def test_a_state_that_does_not_fit_is_refused(change):
    with pytest.raises(ValueError, match=r"version|other inputs|no sense"):
        watch({"current": np.zeros(25)}, learned=trained() | change)


def test_after_relearning_a_heavier_machine_is_usual():
    _, monitor = watch({"current": np.zeros(25)}, learned=trained())
    monitor.relearn()
    heavier = joined(simulated(["high_load"] * 20), pause_s=1.5)
    assert findings_in(heavier, learned=monitor.snapshot()) == [[]] * 20


def wear_with(gains, days):
    usual, random = simulated([None])[0]["current"], np.random.default_rng(0)
    currents = [usual * gain * random.normal(1, 0.01) for gain in gains]
    return list(wear_over(currents, days * DAY_S))


def test_slow_wear_is_not_learned_and_its_days_left_are_estimated():
    """The current grows by 0.4% a day from day 10, so it reaches its limit of +27% on day 77.5."""
    days = np.arange(0, 60, 0.5)
    results = wear_with(1 + 0.004 * np.maximum(0, days - 10), days)
    day, evidence = next((d, wear) for d, (wear, _) in zip(days, results, strict=True) if wear)
    assert 40 < day < 55
    assert evidence["days_left_low"] < 77.5 - day < evidence["days_left_high"]
    assert evidence["days_left"] == pytest.approx(77.5 - day, rel=0.2)
    assert results[-1][0]


def test_days_and_seasons_are_no_wear():
    days = np.arange(0, 365, 2.3)
    gains = 1 - 0.07 * np.cos(2 * np.pi * days / 365) + 0.03 * np.sin(2 * np.pi * days)
    assert [result for result in wear_with(gains, days) if any(result)] == []


def test_wear_is_an_alarm_that_clears_once_the_throws_are_light_again():
    gains = np.r_[np.ones(20), np.linspace(1, 1.24, 50), np.ones(10)]
    usual = simulated([None])[0]["current"]
    events, _ = watch(joined([{"current": usual * gain} for gain in gains], pause_s=1.5))
    assert changes(events) == ["+PT_WEAR", "-PT_WEAR"]
