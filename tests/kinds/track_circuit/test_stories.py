"""A few of the benchmark's stories, through the pipeline with each wiring."""

import pytest

from tests.support.track_stories import CASES, MOVES, fault_story, healthy_story
from tests.support.track_trials import trials

QUICK = [sort for sort in dict.fromkeys(MOVES) if sort not in ("hour_stand", "creep", "stabled")]


@pytest.mark.parametrize("sort", QUICK)
def test_a_healthy_move_raises_nothing(sort):
    story = healthy_story(MOVES.index(sort))
    assert [str(trial) for trial in trials(story) if trial.mark != "quiet"] == []


@pytest.mark.parametrize(
    "case",
    [
        ("broken_rail", "lasting", "clear"),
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
