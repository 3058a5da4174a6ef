"""What a station tells the track diagram."""

import pytest

from drivers.errors import InputError
from monitor.presentation.quantities import view_of
from tests.support.circuits import TRAIN, details, held, recording_of, run_station, site_of, times
from tests.support.stations import replay_of

CLEAR = {"receiver": 0.8, "occupancy": 0.0}
TIME_S = times(100)


def states(events, asset):
    changes = (e for e in events if e.type == "detail" and (e.name, e.asset) == ("state", asset))
    return [(e.time, view_of("track_circuit").symbol(e.data).state) for e in changes]


def test_half_a_second_between_two_readings_is_told_and_rest_is_not():
    circuits = {name: held(TIME_S, base={"receiver": 0.8}) for name in "AC"}
    circuits["B"] = held(TIME_S, (40.25, 40.75, TRAIN), base={"receiver": 0.8})
    events = run_station(circuits, B={"neighbours": ["A", "C"]})
    assert states(events, "B") == [(0.25, "clear"), (40.5, "unexplained"), (41.0, "clear")]
    assert states(events, "A") == [(0.25, "clear")]


def test_a_slow_occupancy_relay_behind_a_train_is_not_drawn_as_a_fault():
    circuits = {
        name: held(
            TIME_S, (at_s, at_s + 25, TRAIN), (at_s, at_s + 27, {"occupancy": 1}), base=CLEAR
        )
        for name, at_s in zip("ABC", (10, 30, 50), strict=True)
    }
    events = run_station(circuits, B={"neighbours": ["A", "C"]})
    for name in circuits:
        assert {state for _, state in states(events, name)} == {"clear", "occupied"}


def layout(**hints):
    circuits = {name: held(TIME_S, base=CLEAR) for name in "ABC"}
    site = site_of(circuits, B={"ends": [["A"], []]}, A={"diagram": hints})
    pipeline = replay_of(site, rec=recording_of(circuits)).pipeline
    pipeline.describe_layout()
    return details(pipeline.take(), "layout", "system:station")[0]["places"]


def test_the_layout_holds_the_ends_and_the_hints():
    assert layout(row=2, straight=["B"]) == {
        "A": {"shape": "track", "row": 2, "straight": ["B"]},
        "B": {"shape": "track", "ends": [["A"], []]},
        "C": {"shape": "track"},
    }


@pytest.mark.parametrize(
    ("hints", "complaint"),
    [
        ({"straight": ["C"]}, "diagram: 'C' is no neighbour of 'A'"),
        ({"branches": {"Б": "B"}}, "diagram.branches: there is no branch 'Б'"),
    ],
)
def test_a_wrong_hint_is_named(hints, complaint):
    with pytest.raises(InputError, match=complaint):
        layout(**hints)
