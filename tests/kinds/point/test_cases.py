"""Drawn recordings of machines in service. Each site file says what its recording holds."""

from pathlib import Path

import numpy as np
import pytest

from monitor.config.site import load_site
from monitor.station.replay import Replay
from tests.support.point_archive import calls
from tests.support.stations import of_type

JAM, LOCKING = ["PT_OBSTRUCTION"], ["PT_HARD_LOCKING"]


def analysed(name):
    file = Path(__file__).parent / "cases" / name / "site.toml"
    events = list(Replay(load_site(file), file).events())
    return events, of_type(events, "throw")


@pytest.mark.parametrize(
    ("name", "count", "expected"),
    [
        ("jam-then-reversed", 24, {23: JAM}),
        ("high-tail", 23, {23: ["PT_DETECTION"]}),
        ("humps", 30, {23: ["PT_HARD_UNLOCKING"], 26: LOCKING, 29: JAM, 30: LOCKING}),
        ("stall-then-free", 23, {23: ["PT_OBSTRUCTION_PASSED"]}),
        ("gauge-work", 32, {23: LOCKING, 25: JAM, 28: LOCKING, 30: JAM}),
    ],
)
def test_each_throw_has_its_own_findings(name, count, expected):
    events, throws = analysed(name)
    assert len(throws) == count
    assert {n: throw.findings for n, throw in enumerate(throws, 1) if throw.findings} == expected
    raised = {alarm.code for alarm in of_type(events, "alarm")}
    assert raised == {code for codes in expected.values() for code in codes}


def test_a_high_tail_is_no_part_of_the_run():
    for throw in analysed("high-tail")[1][:22]:
        assert (throw.duration_s, "tail" in throw.phases) == (pytest.approx(8.2, abs=0.05), True)


def test_a_stall_is_placed_in_the_stroke():
    """The load rises after 124 samples, and 76 follow it."""
    evidence = calls(analysed("stall-then-free")[0])[0].evidence
    assert evidence["position_pct"] == pytest.approx(62, abs=3)
    assert evidence["heavy_s"] == pytest.approx(6, abs=0.3)


def test_gauging_is_one_call_and_counts_as_the_test():
    events, throws = analysed("gauge-work")
    assert [call.code for call in calls(events)] == JAM
    assert [n for n, throw in enumerate(throws, 1) if throw.features.get("gauge_test")] == [30]


def test_the_tail_gives_the_direction_from_the_first_throw():
    events, throws = analysed("direction-from-tail")
    assert [throw.direction for throw in throws] == ["b", "a"] * 22
    assert not of_type(events, "alarm")


@pytest.mark.parametrize("name", ["row-a-sample", "row-a-throw"])
def test_the_time_between_the_throws_of_an_archive_is_rest(name):
    events, throws = analysed(name)
    assert np.diff([throw.time for throw in throws]) == pytest.approx([3600] * 5, abs=0.1)
    assert all(
        "tail" in t.phases and not (t.findings or "incomplete" in t.features) for t in throws
    )
    assert not of_type(events, "alarm")
    assert len(of_type(events, "reading", "1")) < 6 * 20
