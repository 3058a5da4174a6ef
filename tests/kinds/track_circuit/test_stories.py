"""A few of the benchmark's stories, through the pipeline."""

from itertools import cycle

import pytest

from tests.support.track_stories import CASES, MOVES, fault_story, healthy_story
from tests.support.track_trials import WIRINGS, trials

QUICK = [sort for sort in dict.fromkeys(MOVES) if sort not in ("hour_stand", "creep", "stabled")]


def not_yet(*case, reason):
    return pytest.param(case, marks=pytest.mark.xfail(reason=reason, strict=True))


@pytest.mark.parametrize(("sort", "wiring"), list(zip(QUICK, cycle(WIRINGS))))
def test_a_healthy_move_raises_nothing(sort, wiring):
    (trial,) = trials(healthy_story(MOVES.index(sort)), [wiring])
    assert trial.mark == "quiet", str(trial)


@pytest.mark.parametrize(
    "case",
    [
        not_yet("broken_rail", "lasting", "clear", reason="the sound branch rises: a second call"),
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
