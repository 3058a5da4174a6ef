import numpy as np
import pytest

from drivers.errors import InputError
from monitor.kinds.signal.simulation import DAY_V, DIMMED_V, lamp_currents
from tests.support.room import calls, details, during, run_asset, run_demo, wires
from tests.support.stations import Arrays, of_type, raised, run

T = np.arange(0, 110, 0.25)
EASTWARD = {"A": [(10, 35)], "B": [(30, 55)], "C": [(50, 75)], "D": [(70, 95)]}
WESTWARD = dict(zip("DCBA", EASTWARD.values(), strict=True))
STANDING = {"A": [(10, 35)], "B": [(30, 110)]}


def run_line(occupied, green_s, white_s=(0, 0), **keys):
    """Four circuits in a row, with the signal between B and C."""
    columns = {f"{c}.relay_contact": ~during(T, *occupied.get(c, [(0, 0)])) for c in "ABCD"}
    green = during(T, (0, 0), *green_s)
    lamps = {"red": ~green, "green": green, "white": during(T, white_s) & (T % 1.5 < 1)}
    circuits = [
        {"id": c, "neighbours": list(beside), "inputs": wires(["relay_contact"], f"{c}.")}
        for c, beside in zip("ABCD", ("B", "AC", "BD", "C"), strict=True)
    ]
    signal = {"id": "X", "approach": "B", "protects": "C", "inputs": wires(lamps)} | keys
    site = {"track_circuits": circuits, "signals": [signal]}
    events = run(site, io=Arrays(rate_hz=4, columns=columns | lamps))
    return [event for event in events if event.asset == "X"]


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
    ],
)
def test_the_aspect_is_held_against_the_movements(occupied, green_s, keys, codes):
    assert raised(run_line(occupied, green_s, **keys)) == codes


def test_a_passage_names_the_aspect_that_the_driver_saw():
    assert [p["aspect"] for p in details(run_line(EASTWARD, [(0, 49)]), "passage")] == ["green"]


@pytest.mark.parametrize(
    ("red", "yellow", "codes"),
    [
        (T < 50, T < 0, ["SG_DARK"]),
        (T % 30 > 2.5, T < 0, ["SG_DARK"]),
        (T >= 0, T > 50, ["SG_CONFLICT"]),
        (T >= 0, T % 30 < 1.5, ["SG_CONFLICT"]),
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
