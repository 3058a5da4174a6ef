import numpy as np
import pytest

from drivers.errors import InputError
from monitor.kinds.signal.simulation import DAY_V, DIMMED_V, lamp_currents
from tests.support.room import calls, details, during, run_asset, run_demo, wires
from tests.support.stations import Arrays, of_type, raised, replay_of, run

T = np.arange(0, 110, 0.25)
EASTWARD = {"A": [(10, 35)], "B": [(30, 55)], "C": [(50, 75)], "D": [(70, 95)]}
WESTWARD = dict(zip("DCBA", EASTWARD.values(), strict=True))
STANDING = {"A": [(10, 35)], "B": [(30, 110)]}


def line(occupied, green_s, white_s=(0, 0), time_s=T, **keys):
    """Four circuits in a row, with the signal between B and C."""
    columns = {f"{c}.relay_contact": ~during(time_s, *occupied.get(c, [(0, 0)])) for c in "ABCD"}
    green = during(time_s, (0, 0), *green_s)
    lamps = {"red": ~green, "green": green, "white": during(time_s, white_s) & (time_s % 1.5 < 1)}
    circuits = [
        {"id": c, "neighbours": list(beside), "inputs": wires(["relay_contact"], f"{c}.")}
        for c, beside in zip("ABCD", ("B", "AC", "BD", "C"), strict=True)
    ]
    signal = {"id": "X", "approach": "B", "protects": "C", "inputs": wires(lamps)} | keys
    site = {"track_circuits": circuits, "signals": [signal]}
    return site, Arrays(rate_hz=4, columns=columns | lamps)


def run_line(*story, **keys):
    site, source = line(*story, **keys)
    return [event for event in run(site, io=source) if event.asset == "X"]


def one_after_another(*trains):
    """Each has 110 s."""
    occupied = {c: [] for c in "ABCD"}
    for n, train in enumerate(trains):
        for c, spans in train.items():
            occupied[c] += [(start + 110 * n, end + 110 * n) for start, end in spans]
    return {"occupied": occupied, "time_s": np.arange(0, 110 * len(trains), 0.25)}


@pytest.mark.parametrize(
    ("occupied", "green_s", "keys", "codes"),
    [
        (EASTWARD, [(0, 51)], {}, []),
        (EASTWARD, [(0, 49)], {}, []),
        (EASTWARD, [], {}, ["SG_PASSED_AT_STOP"]),
        (EASTWARD, [], {"white_s": (40, 60)}, []),
        (WESTWARD, [], {}, []),
        (STANDING | {"C": [(50, 52), (60, 63), (80, 100)]}, [], {}, []),
        (EASTWARD, [(0, 110)], {}, ["SG_NOT_DROPPED"]),
        (STANDING, [(0, 45)], {}, ["SG_DROPPED"]),
        ({}, [(0, 20), (22, 110)], {}, ["SG_DROPPED"]),
        ({}, [(0, 20)], {"automatic": True}, ["SG_DROPPED"]),
        ({}, [(0, 20)], {}, []),
        # A train on the next circuit of the block drops the signal.
        ({"D": [(20, 110)]}, [(0, 21)], {"automatic": True}, []),
        # The train ahead loses its shunt while a second one waits at the signal.
        (
            {"A": [(2, 12), (30, 45)], "B": [(8, 25), (40, 110)], "C": [(20, 60), (64, 90)]}
            | {"D": [(80, 100)]},
            [(0, 21)],
            {},
            [],
        ),
        # The circuit beyond fails, and the waiting train backs away.
        ({"A": [(10, 35), (70, 95)], "B": [(30, 80)], "C": [(50, 110)]}, [], {}, []),
    ],
)
def test_the_aspect_is_held_against_the_movements(occupied, green_s, keys, codes):
    assert raised(run_line(occupied, green_s, **keys)) == codes


@pytest.mark.parametrize(
    ("protects", "drop_s", "second", "codes"),
    [
        ("C", 51, EASTWARD, ["SG_PASSED_AT_STOP"]),
        ("C", 51, WESTWARD, []),
        ("C", 51, STANDING | {"C": [(50, 52), (60, 63), (80, 100)]}, []),
        ("A", 11, EASTWARD, ["SG_PASSED_AT_STOP"]),
        ("A", 11, WESTWARD, []),
        ("A", 11, {"A": [(10, 12), (30, 80)]}, []),
    ],
)
def test_without_approach_the_first_train_shows_which_way_it_faces(protects, drop_s, second, codes):
    story = one_after_another(EASTWARD, second)
    events = run_line(green_s=[(0, drop_s)], approach=None, protects=protects, **story)
    assert raised(events) == codes
    assert len(details(events, "passage")) == 1 + len(codes)
    described = ["SG_PASSED_AT_STOP" in each["rules"] for each in details(events, "asset")]
    assert described == [False, True]


@pytest.mark.parametrize(("first", "passed_at"), [(EASTWARD, ["00:00:50"]), (WESTWARD, [])])
def test_a_movement_at_red_is_judged_once_a_later_train_shows_the_side(first, passed_at):
    story = one_after_another(first, EASTWARD, EASTWARD)
    events = run_line(green_s=[(115, 161), (225, 271)], approach=None, **story)
    assert [a.evidence["passed_at"][11:19] for a in of_type(events, "alarm")] == passed_at


def test_the_side_is_never_guessed_and_is_kept_over_a_restart():
    site, source = line(EASTWARD, [(0, 51)], approach=None)
    first = replay_of(site, io=source)
    list(first.events())
    site, source = line(EASTWARD, [], approach=None)
    assert raised(run(site, io=source)) == []
    second = replay_of(site, io=source)
    second.pipeline.resume((), {"X": first.pipeline.monitors["X"].snapshot()})
    assert raised(second.events()) == ["SG_PASSED_AT_STOP"]


def test_a_signal_into_a_dead_end_needs_no_approach():
    site, source = line(EASTWARD | {"D": [(70, 110)]}, [], approach=None, protects="D")
    site["track_circuits"][3]["open_end"] = False
    assert raised(run(site, io=source)) == ["SG_PASSED_AT_STOP"]


def test_a_train_that_loses_its_shunt_at_an_open_end_does_not_pass_twice():
    second = {"A": [(10, 30), (50, 75)], "B": [(70, 85)], "C": [(80, 95)], "D": [(90, 105)]}
    story = one_after_another(EASTWARD, second)
    events = run_line(green_s=[(0, 11), (100, 121)], approach=None, protects="A", **story)
    assert (raised(events), len(details(events, "passage"))) == ([], 2)


def test_a_passage_names_the_aspect_that_the_driver_saw():
    assert [p["aspect"] for p in details(run_line(EASTWARD, [(0, 49)]), "passage")] == ["green"]


@pytest.mark.parametrize(
    ("red", "yellow", "codes"),
    [
        (T < 50, T < 0, ["SG_DARK"]),
        (T % 30 > 2.5, T < 0, ["SG_DARK"]),
        (T >= 0, T > 50, ["SG_CONFLICT"]),
        (T >= 0, T % 30 < 1.5, ["SG_CONFLICT"]),
        # Lamp relays that overlap, or leave a gap, at each change of aspect.
        (T % 30 < 16.5, T % 30 >= 15, []),
        (T % 30 < 15, T % 30 >= 17.25, []),
        (T < 20.5, (T > 20) & (T % 1.5 < 1), []),
    ],
)
def test_dark_and_impossible_aspects_but_not_a_flashing_one(red, yellow, codes):
    assert raised(run_asset("signals", 4, lamp_currents({"red": red, "yellow": yellow}))) == codes


def test_a_lamp_current_that_keeps_sagging_is_one_alarm():
    time_s = np.arange(1400.0)
    red_a = np.where(during(time_s, (200, 208), (400, 408), (600, 608)), 0.06, 0.1)
    alarms = of_type(run_asset("signals", 1, {"red": red_a, "green": 0.0}), "alarm")
    assert [(a.code, a.active) for a in alarms] == [("SG_LAMP_CURRENT", on) for on in (True, False)]
    assert [alarm.time for alarm in alarms] == pytest.approx([205, 1210], abs=10)


@pytest.mark.parametrize(("share", "codes"), [(1.1, []), (0.7, ["SG_LAMP_CURRENT"])])
def test_a_lamp_has_a_usual_current_for_each_voltage(share, codes):
    time_s = np.arange(300.0)
    dimmed = time_s >= 100
    lamps = lamp_currents(
        {"red": time_s >= 0, "green": time_s < 0}, np.where(dimmed, DIMMED_V, DAY_V)
    )
    lamps["red"][250:] *= share
    events = run_asset("signals", 1, lamps | {"dimmed": dimmed})
    assert raised(events) == codes
    assert all(alarm.time > 250 for alarm in of_type(events, "alarm"))


def test_an_unknown_lamp_leaves_the_aspect_unknown_and_not_dark():
    events = run_asset("signals", 4, {"red": np.full(60, np.nan), "green": 0.0})
    assert raised(events) == ["SYS_INPUT_STALE"]
    assert set(of_type(events, "reading", "X")[-1].values.values()) == {None}


@pytest.mark.parametrize(("name", "cause"), [("Z", "no track circuit"), ("A", "not a neighbour")])
def test_a_wrong_circuit_is_refused(name, cause):
    with pytest.raises(InputError, match=f"approach: .*{cause}"):
        run_line({}, [], approach=name)


def test_the_demos_signal_follows_its_train_and_goes_dark():
    events = [event for event in run_demo(310, "5P", "7P", "N") if event.asset == "N"]
    assert calls(events) == [("N", "SG_DARK")]
    assert [passage["aspect"] for passage in details(events, "passage")] == ["green"]
