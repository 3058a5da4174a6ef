import json

import numpy as np
import pytest

from drivers.errors import InputError
from tests.kinds.hump_track.ladder import SortingTrack, wagons
from tests.kinds.hump_track.signals import RATE_HZ, TICK, tick_of
from tests.support.room import run_asset, wires
from tests.support.stations import Arrays, of_type, raised, replay_of

QUICK = {code: {"on_delay_s": 1} for code in ("HP_NO_SIGNAL", "HP_NO_FIT", "HP_NEARLY_FULL")}


def recorded(line, states):
    """Each state is the axles on the track during one tick."""
    rng = np.random.default_rng(1)
    source_v, resistor_v = np.hstack([tick_of(line, axles, rng) for axles in states])
    return {"transmitter": source_v, "resistor": resistor_v}


def replay(columns):
    track = {"id": "21", "length_m": 450, "inputs": wires(columns)}
    site = {"hump_tracks": [track], "alarms": QUICK}
    return replay_of(site, io=Arrays(rate_hz=RATE_HZ, columns=columns))


def watched(columns):
    events = list(replay(columns).events())
    return raised(events), [event.values for event in of_type(events, "reading", "21")]


@pytest.mark.parametrize(("metres", "ballast"), [(20, 50), (150, 1), (380, 5)])
def test_the_length_is_right_within_its_uncertainty(metres, ballast):
    line = SortingTrack(ballast_ohm_km=ballast)
    codes, readings = watched(recorded(line, [wagons(metres, 2, 0.05)] * 8))
    assert readings[-1]["free_length_m"] == pytest.approx(metres, abs=3 + 0.02 * metres)
    assert abs(readings[-1]["free_length_m"] - metres) < readings[-1]["free_length_error_m"] < 40
    assert codes == (["HP_NEARLY_FULL"] if metres < 50 else [])


def test_the_empty_track_calibrates_and_a_restart_keeps_that():
    line = SortingTrack(mh_per_km=1.3 * 1.05)
    standing = recorded(line, [wagons(300, 1, 0.05)] * 4)
    assert watched(standing)[1][-1]["free_length_m"] > 310

    first = replay(recorded(line, [{}] * 22) | {"empty": 1.0})
    assert not raised(list(first.events()))
    state = json.loads(json.dumps(first.pipeline.monitors["21"].snapshot()))
    second = replay(standing)
    monitor = second.pipeline.monitors["21"]
    monitor.restore(state)
    values = of_type(list(second.events()), "reading", "21")[-1].values
    assert values["free_length_m"] == pytest.approx(300, abs=5)
    assert values["rails_calibrated"]
    monitor.relearn()
    assert monitor.snapshot() == {"version": 1, "rails": None}


def test_a_stuck_contact_does_not_calibrate_on_wagons():
    columns = recorded(SortingTrack(), [wagons(300, 1, 0.05)] * 24) | {"empty": 1.0}
    assert not watched(columns)[1][-1]["rails_calibrated"]


def test_a_rolling_cut_has_a_speed_and_the_jump_to_it_has_none():
    """One metre a tick is 14.4 km/h."""
    states = [wagons(200, 1, 0.05)] * 14 + [wagons(5 + n, 1, 0.05) for n in range(18)]
    speeds = [values["cut_speed_kmh"] for values in watched(recorded(SortingTrack(), states))[1]]
    assert speeds[2] == pytest.approx(0, abs=1)
    assert speeds[3:6] == [None] * 3
    assert speeds[-1] == pytest.approx(14.4, abs=0.3)


def _noise(like):
    return np.random.default_rng(5).normal(0, 1e-3, len(like))


@pytest.mark.parametrize(
    ("line", "spoil", "code"),
    [
        ({}, lambda u, v: (0 * u, 0 * v), "HP_NO_SIGNAL"),
        ({}, lambda u, v: (u, _noise(v)), "HP_NO_SIGNAL"),
        ({}, lambda u, v: (_noise(u), v), "HP_NO_SIGNAL"),
        ({}, lambda u, v: (u, -v), "HP_NO_FIT"),
        ({}, lambda u, v: (v, u), "HP_NO_FIT"),
        ({}, lambda u, v: (u, np.roll(v, 1)), "HP_NO_FIT"),
        ({}, lambda u, v: (u, np.where(np.arange(len(v)) % TICK == 9, np.nan, v)), None),
        ({"broken_at_m": 120}, lambda u, v: (u, v), "HP_NO_FIT"),
        ({"ballast_ohm_km": 0.3}, lambda u, v: (u, v), "HP_NO_FIT"),
    ],
    ids=["dead", "open", "off", "reversed", "swapped", "late", "holes", "broken", "flooded"],
)
def test_what_cannot_be_measured_is_unknown(line, spoil, code):
    columns = recorded(SortingTrack(**line), [wagons(400, 1, 0.05)] * 8)
    codes, readings = watched(dict(zip(columns, spoil(*columns.values()), strict=True)))
    assert {values["free_length_m"] for values in readings} == {None}
    assert codes == ([code] if code else [])


def test_a_slow_source_is_refused():
    columns = dict.fromkeys(("transmitter", "resistor"), np.zeros(8))
    with pytest.raises(InputError, match="needs 16000 samples/s, and has 8000"):
        run_asset("hump_tracks", 8000, columns, length_m=450)


def test_one_voltage_on_both_inputs_is_no_length():
    columns = recorded(SortingTrack(), [wagons(200, 2, 0.05)] * 8)
    codes, readings = watched(columns | {"resistor": columns["transmitter"]})
    assert (codes, readings[-1]["free_length_m"]) == (["HP_NO_FIT"], None)
