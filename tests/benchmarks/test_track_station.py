"""A simulated station through the whole pipeline: healthy moves, and every fault, by wiring.

Each story is played with three wirings: the relay's contact; receiver and relay levels; and
everything, which adds the points' positions and one circuit's return current. All are levels at
10 Hz with up to 0.5% of noise. `tests/support/track_layouts.py` has the three layouts, and
`track_stories.py` the moves and the faults.

A wiring shows a fault if the fault moves one of its inputs across a limit. That is strict: it also
counts a fault that looks just like a train. A call is an alarm that is grouped under no other.
A story ends six minutes after its last train. A lasting fault still unfound gets two hours more.

WAYSIDE_TRACK_MOVES sets the number of healthy moves (5,000 take hours),
and WAYSIDE_TRACK_SEED the first seed.
There is one fault for five moves, and at least one of each case. `-k` picks a wiring, and `-s`
prints failures as they come. To see a failure alone:

    python -m tests.support.track_trials fault 17 everything
"""

import os
from collections import Counter
from functools import cache

import numpy as np
import pytest

from tests.support.track_stories import CASES, ONSETS, TROUBLES, fault_story, healthy_story
from tests.support.track_trials import WIRINGS, trials, waited_out

MOVES = int(os.environ.get("WAYSIDE_TRACK_MOVES", 152))
FIRST_SEED = int(os.environ.get("WAYSIDE_TRACK_SEED", 0))
MOST_MISSED = {"contact": 0.16, "levels": 0.15, "everything": 0.07}
FOUND = ("right cause", "no cause", "wrong cause")

pytestmark = pytest.mark.timeout(8 * 3600)


@cache
def played(make_story, count, wiring):
    done = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        done += map(waited_out, trials(make_story(seed), [wiring]))
        if falls_short(done[-1]):
            print(done[-1], flush=True)
    return done


def healthy(wiring):
    return played(healthy_story, MOVES, wiring)


def faulty(wiring):
    return played(fault_story, max(len(CASES), MOVES // 5), wiring)


def falls_short(trial):
    excused = trial.mark == "no cause" and trial.wiring != "everything"
    return trial.calls > 1 or not (excused or trial.mark in ("quiet", "unseen", "right cause"))


@pytest.mark.parametrize("wiring", WIRINGS)
def test_healthy_moves_raise_nothing(wiring, figure):
    failed = [trial for trial in healthy(wiring) if trial.mark != "quiet"]
    tried, alarmed = (Counter(t.story.sort[0] for t in own) for own in (healthy(wiring), failed))
    figure(f"simulated: {len(failed)} of {MOVES} healthy moves raised an alarm")
    figure(", ".join(f"{sort} {alarmed[sort]}/{count}" for sort, count in tried.items()))
    for trial in failed:
        figure(str(trial))
    assert len(failed) <= 0.03 * MOVES
    if failed:
        pytest.xfail("missed: the goal is no alarm")


def row(label, own):
    marks, found = Counter(t.mark for t in own), [t for t in own if t.mark in FOUND]
    counts = (len(own), marks["unseen"], marks["missed"], *(marks[mark] for mark in FOUND))
    line = f"{label:28}" + "".join(f"{count:7}" for count in counts)
    if not found:
        return line
    delays_s, calls = [t.delay_s for t in found], [t.calls for t in found]
    return (
        line + f"{np.median(delays_s):8.0f}{max(delays_s):7.0f}{np.mean(calls):7.1f}{max(calls):6}"
    )


@pytest.mark.parametrize("wiring", WIRINGS)
def test_every_fault_that_shows_is_found(wiring, figure):
    own = faulty(wiring)
    figure(
        f"{'simulated':28}  cases unseen missed  right   none  wrong  median  max s  calls   max"
    )
    for case in sorted({trial.story.sort[:2] for trial in own}):
        figure(row(" ".join(case), [trial for trial in own if trial.story.sort[:2] == case]))
    for onset in ONSETS:
        figure(row(f"begun: {onset}", [trial for trial in own if trial.story.sort[2] == onset]))
    figure(row("all", own))
    late = sum(t.mark in FOUND and t.delay_s > 3600 for t in own)
    figure(f"{late} of those found took over an hour")
    for trial in filter(falls_short, own):
        figure(str(trial))
    marks = Counter(trial.mark for trial in own)
    assert marks["crash"] == 0
    assert marks["missed"] + marks["false alarm"] <= MOST_MISSED[wiring] * len(own)
    if marks["missed"] or marks["false alarm"]:
        pytest.xfail("missed: the goal is every fault that shows")


def test_with_everything_wired_the_cause_is_named(figure):
    marks = Counter(trial.mark for trial in faulty("everything") if trial.mark != "unseen")
    right = marks["right cause"] / marks.total()
    figure(f"simulated, {marks.total()} faults: {right:.1%} right, {marks['wrong cause']} wrong")
    assert right >= 0.72 and marks["wrong cause"] <= 0.11 * marks.total()
    if right < 0.99 or marks["wrong cause"]:
        pytest.xfail("missed: the goal is 99% right, and none wrong")


@pytest.mark.parametrize("wiring", WIRINGS)
def test_an_incident_is_one_call(wiring, figure):
    calls = np.mean([trial.calls for trial in faulty(wiring) if trial.mark in FOUND])
    figure(f"simulated: {calls:.2f} calls for each incident")
    assert calls <= 1.25
    if calls > 1.1:
        pytest.xfail("missed: the goal is one call")


def test_what_each_wiring_cannot_see(figure):
    figure(f"{'cases that move no input':26}" + "".join(f"{wiring:>12}" for wiring in WIRINGS))
    for name in TROUBLES:
        shown = [[t.shows for t in faulty(w) if t.story.sort[0] == name] for w in WIRINGS]
        figure(f"{name:26}" + "".join(f"{f'{x.count(False)}/{len(x)}':>12}" for x in shown))
        assert any(shown[-1]), f"{name} never shows, so it tests nothing"
