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
        ("broken_rail", "lasting", "clear"),
        ("receiver_cable", "lasting", "clear"),
        ("short_circuit", "intermittent", "clear"),
        ("generator_dead", "lasting", "after"),
        ("receiver_dead", "intermittent", "clear"),
    ],
    ids="-".join,
)
def test_a_fault_is_one_call_and_full_wiring_names_its_cause(case):
    (trial,) = trials(fault_story(CASES.index(case)), ["everything"])
    assert (trial.mark, trial.calls) == ("right cause", 1), str(trial)


@pytest.mark.parametrize(
    ("seed", "mark"),
    [(190, "right cause"), (208, "no cause"), (269, "right cause")],
    ids=["a joint that a train hid", "a joint beside a train", "a train from a dead circuit"],
)
def test_a_fault_that_resembles_a_short_is_not_named_one(seed, mark):
    (trial,) = trials(fault_story(seed), ["everything"])
    assert trial.mark == mark, str(trial)


@pytest.mark.parametrize(
    ("seed", "wiring"),
    [
        (205, "levels"),
        (421, "contact"),
        (240, "everything"),
        (1022, "everything"),
        (1124, "everything"),
        (2072, "contact"),
        (2276, "contact"),
    ],
    ids=[
        "a follower's ramps",
        "a follower at an open end",
        "a coded circuit's slow repeater",
        "a follower that never lets the relay pick up",
        "a changeover as the first train draws near",
        "a changeover beside a long train",
        "a changeover just before a train's step",
    ],
)
def test_a_move_that_resembles_a_dangerous_fault_raises_nothing(seed, wiring):
    (trial,) = trials(healthy_story(seed), [wiring])
    assert trial.mark == "quiet", str(trial)


@pytest.mark.parametrize(
    ("case", "wiring"),
    [
        (("broken_rail", "intermittent", "clear"), "contact"),
        (("failed_joint", "intermittent", "beside"), "contact"),
        (("receiver_cable", "intermittent", "after"), "levels"),
    ],
    ids=["a coded circuit's repeater", "two circuits together", "behind a train"],
)
def test_brief_drops_are_one_call_for_an_intermittent_fault(case, wiring):
    (trial,) = trials(fault_story(CASES.index(case)), [wiring])
    assert (trial.raised[0].code, trial.calls) == ("TC_INTERMITTENT", 1), str(trial)


@pytest.mark.parametrize(
    ("seed", "wiring", "mark"),
    [
        (404, "levels", "right cause"),
        (338, "levels", "right cause"),
        (381, "levels", "no cause"),
        (309, "everything", "right cause"),
        (321, "everything", "right cause"),
    ],
    ids=[
        "losses of supply a little longer than a changeover",
        "a lost shunt under a train that has stood for long",
        "interference under a train",
        "a short on a coded circuit",
        "a missed train that the occupancy relay saw",
    ],
)
def test_a_fault_is_not_blamed_on_sound_equipment(seed, wiring, mark):
    (trial,) = trials(fault_story(seed), [wiring])
    assert trial.mark == mark, str(trial)
