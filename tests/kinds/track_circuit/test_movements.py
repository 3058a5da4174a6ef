"""The station model, on relay contacts alone. Each story gives the times of occupancy."""

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.events import rfc3339
from tests.support.circuits import alarms, details, recording_of, site_of, times
from tests.support.stations import run

ROW = {name: {"neighbours": [after]} for name, after in zip("ABCD", "BCDE", strict=True)} | {
    "E": {}
}
THROAT = {
    "A": {"ends": [[], ["T"]]},
    "T": {"ends": [["A"], ["1", "2"]]},
    "1": {"ends": [["T"], ["X"]]},
    "2": {"ends": [["T"], []], "stabling": True, "open_end": False},
    "X": {"ends": [["1"], []]},
}


def through(route, start_s=10, each_s=20, overlap_s=8):
    return {
        c: [(start_s + i * each_s, start_s + (i + 1) * each_s + overlap_s)]
        for i, c in enumerate(route)
    }


def together(*stories):
    names = {name for story in stories for name in story}
    return {name: [span for story in stories for span in story.get(name, [])] for name in names}


def watch(story, layout=ROW, length_s=None, blind=None, point=None, rate_hz=4):
    ends_s = [end for spans in story.values() for _, end in spans if end < 1e6]
    time_s = times(length_s or max(ends_s) + 400, rate_hz)
    circuits = {}
    for name in layout:
        up = np.ones(len(time_s))
        for start_s, end_s in story.get(name, []):
            up[(time_s >= start_s) & (time_s < end_s)] = 0
        if blind:
            up[(time_s >= blind[0]) & (time_s < blind[1])] = np.nan
        circuits[name] = {"relay_contact": up}
    site = site_of(circuits, **layout)
    if point:
        normal = (time_s < point.pop("reversed_at_s")) * 1.0
        circuits["P"] = {"current": 0 * time_s, "normal": normal, "reverse": 1 - normal}
        inputs = {key: {"source": "rec", "channel": f"P.{key}"} for key in circuits["P"]}
        site["points"] = [{"id": "P", "circuit": "T", "inputs": inputs, **point}]
    return run(site, rec=recording_of(circuits, rate_hz))


def calls(events):
    found = (a for a in alarms(events) if not (a.grouped_under or a.code.startswith("SYS_")))
    return [(alarm.asset, alarm.code) for alarm in found]


def routes(events):
    return ["".join(move["route"]) for move in details(events, "movement", "system:station")]


EVER = 1e9
HEALTHY = {
    "through": (through("ABCDE"), ["ABCDE"]),
    "the other way": (through("EDCBA"), ["EDCBA"]),
    "a long train": (through("ABCDE", overlap_s=70), ["ABCDE"]),
    "a fast engine with late relays": (through("ABCDE", each_s=4, overlap_s=-1), ["ABCDE"]),
    "following closely": (together(through("ABCDE"), through("ABCDE", 43)), ["ABCDE"] * 2),
    "reversing": (together(through("ABC"), through("CBA", 70)), ["ABCBA"]),
    "in and out again": ({"A": [(10, 50)]}, []),
    "there at the start": (together({"C": [(0, 30)]}, through("DE", 22)), ["CDE"]),
    "dividing": (
        together(through("ABCDE"), {"C": [(50, 300)]}, through("BA", 290)),
        ["ABCDE", "CBA"],
    ),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_move_is_followed_and_raises_nothing(name):
    story, expected = HEALTHY[name]
    events = watch(story)
    assert (calls(events), routes(events)) == ([], expected)


def test_a_train_may_stand_for_hours():
    story = together(through("ABC"), {"C": [(50, 9000)]}, through("DE", 8990))
    events = watch(story, length_s=9100, rate_hz=1)
    assert (calls(events), routes(events)) == ([], ["ABCDE"])


@pytest.mark.parametrize(
    ("stabling", "expected"), [(True, []), (False, [("C", "TC_LEFT_OCCUPIED")])]
)
def test_vehicles_may_be_left_only_on_a_stabling_circuit(stabling, expected):
    layout = ROW | {"C": ROW["C"] | {"stabling": stabling}}
    assert calls(watch(together(through("ABCDE"), {"C": [(50, EVER)]}), layout)) == expected


@pytest.mark.parametrize("blind", "ABCDE")
def test_a_circuit_that_fails_to_show_trains_is_blamed_and_not_its_neighbours(blind):
    story = together(through("ABCDE"), through("ABCDE", 400)) | {blind: []}
    events = watch(story)
    standing = {(a.asset, a.code) for a in alarms(events)}
    standing -= {(a.asset, a.code) for a in alarms(events, active=False)}
    assert standing == {(blind, "TC_TRAIN_MISSED")}
    if blind == "C":
        assert calls(events) == [("C", "TC_TRAIN_MISSED")]
        assert routes(events).count("ABCDE") == 2


@pytest.mark.parametrize("lost_s", [1, 10, 40])
def test_a_train_that_vanishes_is_a_critical_loss_of_shunt(lost_s):
    story = through("ABCDE", each_s=60) | {"C": [(130, 145), (145 + lost_s, 198)]}
    (alarm,) = alarms(watch(story))
    assert (alarm.asset, alarm.code, alarm.priority) == ("C", "TC_SHUNT_LOSS", "critical")
    assert alarm.evidence["shunt_loss_s"] == lost_s


@pytest.mark.parametrize("circuit", "AC")
@pytest.mark.parametrize("train", [{}, {"A": [(0, 15)], "B": [(5, EVER)]}])
@pytest.mark.parametrize("drop_s", [0.5, 8])
def test_three_brief_occupancies_in_an_hour_are_one_alarm(circuit, train, drop_s):
    drops = [(at_s, at_s + drop_s) for at_s in (100, 200, 300, 400, 500)]
    (alarm,) = alarms(watch(together(train, {circuit: drops})))
    assert (alarm.asset, alarm.code, alarm.evidence["count"]) == (circuit, "TC_INTERMITTENT", 3)
    assert 300 < alarm.time < 325


def test_long_false_occupancies_that_keep_coming_call_twice_at_most():
    events = watch({"C": [(at_s, at_s + 40) for at_s in range(100, 2000, 300)]})
    assert calls(events) == [("C", "TC_OUT_OF_SEQUENCE")] * 2


def test_an_occupancy_that_began_beside_a_train_is_found_when_the_train_goes_elsewhere():
    story = together(through("AT1X"), {"2": [(40, EVER)]})
    layout = THROAT | {"2": THROAT["2"] | {"stabling": False}}
    assert calls(watch(story, layout)) == [("2", "TC_LEFT_OCCUPIED")]


@pytest.mark.parametrize(("lost_s", "expected"), [(2, 0), (30, 1)])
def test_circuits_that_drop_together_are_one_supply_failure(lost_s, expected):
    drops = [(at_s, at_s + lost_s) for at_s in (100, 200, 300)][: 1 if expected else 3]
    events = watch(dict.fromkeys("ABCDE", drops))
    assert len(calls(events)) == expected
    assert {alarm.cause for alarm in alarms(events)} <= {"power_supply"}


@pytest.mark.parametrize("blind", [(35, 36), (35, 85), (55, 300)])
def test_the_model_recovers_after_a_gap_in_the_data(blind):
    events = watch(together(through("ABCDE"), through("ABCDE", 400)), blind=blind)
    assert (calls(events), routes(events)[-1]) == ([], "ABCDE")


def test_trains_that_jump_at_a_restart_of_the_logger_raise_nothing():
    story = {"A": [(10, 38)], "B": [(30, 50)], "D": [(50, 70)], "E": [(62, 90)]}
    assert calls(watch(story)) == []


def test_a_point_set_for_the_other_leg_shows_at_once_that_an_occupancy_is_false():
    story = {"A": [(10, 38)], "T": [(30, EVER)], "2": [(60, EVER)]}
    point = {"leads_to": {"normal": ["1"], "reverse": ["2"]}}
    assert calls(watch(story, THROAT, 120, point=point | {"reversed_at_s": 0})) == []
    assert calls(watch(story, THROAT, 120, point=point | {"reversed_at_s": EVER})) == [
        ("2", "TC_OUT_OF_SEQUENCE")
    ]


def test_the_legs_of_a_point_are_learned_from_two_trains():
    last = {"A": [(410, 438)], "T": [(430, EVER)], "2": [(460, EVER)]}
    story = together(through("AT1X"), through("AT1X", 200), last)
    events = watch(story, THROAT, 520, point={"reversed_at_s": EVER})
    assert calls(events) == [("2", "TC_OUT_OF_SEQUENCE")]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"circuit": "9"}, "circuit: there is no track circuit '9'"),
        ({"leads_to": {"normal": ["X"]}}, "leads_to: 'X' is no neighbour of 'T'"),
    ],
)
def test_a_point_in_the_wrong_place_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        watch(through("A"), THROAT, point=keys | {"reversed_at_s": 0})


@pytest.mark.parametrize(("until_s", "code"), [(140, "TC_SHUNT_LOSS"), (EVER, "TC_LEFT_OCCUPIED")])
def test_the_last_circuit_shows_again_for_a_lost_train_or_for_a_fault_behind_it(until_s, code):
    story = through("ABCDE") | {"E": [(90, 118), (121, until_s)]}
    assert calls(watch(story, length_s=500)) == [("E", code)]


def test_a_log_of_changes_is_judged_as_its_samples_are_though_quiet_time_is_leapt(tmp_path):
    flicker = {"C": [(at_s, at_s + 0.75) for at_s in (700, 800, 900)]}
    story = together(through("ABCDE", 30), through("EDCBA", 300), flicker)
    rows = [(0, name, 1) for name in ROW] + [(1000, "end", 1)]
    for name, spans in story.items():
        rows += [row for start, end in spans for row in ((start, name, 0), (end, name, 1))]
    log = tmp_path / "log.csv"
    lines = (f"{rfc3339(time_s)},{name}.relay_contact,{up}\n" for time_s, name, up in sorted(rows))
    log.write_text("time,relay,state\n" + "".join(lines))
    site = site_of({name: {"relay_contact": None} for name in ROW}, **ROW)
    logged = run(site, rec={"driver": "file", "path": str(log), "format": "changes"})
    sampled = watch(story, length_s=1000)
    assert calls(logged) == [("C", "TC_INTERMITTENT")]
    assert [e for e in logged if e.type != "reading"] == [e for e in sampled if e.type != "reading"]
    assert len(logged) < len(sampled) / 10


def test_a_changeover_just_behind_a_train_is_no_loss_of_shunt():
    assert calls(watch(together(through("ABCDE"), dict.fromkeys("ABE", ((58.5, 60),))))) == []
