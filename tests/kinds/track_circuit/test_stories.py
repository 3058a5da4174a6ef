"""A few of the benchmark's stories, through the pipeline."""

from itertools import cycle

import pytest

from tests.support.track_stories import CASES, MOVES, fault_story, healthy_story
from tests.support.track_trials import WIRINGS, trials

QUICK = [sort for sort in dict.fromkeys(MOVES) if sort not in ("hour_stand", "creep", "stabled")]


@pytest.mark.parametrize(("sort", "wiring"), list(zip(QUICK, cycle(WIRINGS))))
def test_a_healthy_move_raises_nothing(sort, wiring):
    (trial,) = trials(healthy_story(MOVES.index(sort)), [wiring])
    assert trial.mark == "quiet", str(trial)


@pytest.mark.parametrize(
    "case",
    [
        ("broken_rail", "lasting", "under"),
        ("short_circuit", "intermittent", "clear"),
        ("generator_dead", "lasting", "after"),
        ("receiver_dead", "intermittent", "clear"),
    ],
    ids="-".join,
)
def test_a_fault_is_one_call_and_full_wiring_names_its_cause(case):
    (trial,) = trials(fault_story(CASES.index(case)), ["everything"])
    assert (trial.mark, trial.calls) == ("right cause", 1), str(trial)


def test_a_broken_branch_that_overfeeds_the_other_calls_for_that_critical_alarm_too():
    (trial,) = trials(fault_story(CASES.index(("broken_rail", "lasting", "clear"))), ["everything"])
    calls = [(alarm.code, alarm.cause) for alarm in trial.raised if not alarm.grouped_under]
    assert calls == [("TC_RAIL_OPEN", "broken_rail"), ("FR4", "broken_rail")]
