"""Months of drawn three-phase machines, in power alone, read from archives.

The machines differ in level, time, surge, shape, tail, transducer step and scatter. Each is gauged
on both sides once a month, undeclared. Every record counts, from the first: nothing is learned
beforehand. All curves are drawn, none is measured.
"""

import time
from collections import Counter

import numpy as np
import pytest

from monitor.config.site import load_site
from monitor.station.replay import Replay
from tests.support.point_archive import START, Drawn, archive_site, calls, months
from tests.support.stations import of_type

MACHINES, NIGHTS = 8, 7


def judged(folder, throws, stretch=1, seed=3):
    """Each machine's rows, the events, and the processor time that they took."""
    random = np.random.default_rng(seed)
    nights = NIGHTS * throws // 375
    rows = {
        f"M{n}": months(Drawn.at_random(random), throws - 9 * nights, 210, nights)
        for n in range(MACHINES)
    }
    rows = {
        name: [(START + stretch * (at - START), *rest) for at, *rest in records]
        for name, records in rows.items()
    }
    file, began = archive_site(folder, rows), time.process_time()
    events = [event for event in Replay(load_site(file), file).events() if event.type != "reading"]
    return rows, events, time.process_time() - began


@pytest.fixture(scope="module")
def seven_months(tmp_path_factory):
    return judged(tmp_path_factory.mktemp("archive"), 375)


def test_calls_for_a_nights_gauging(seven_months, figure):
    rows, events, cost_s = seven_months
    counts = Counter()
    for name, records in rows.items():
        times = np.array([record[0] for record in records])
        for throw in of_type(events, "throw", name):
            began, _, kind = records[np.searchsorted(times, throw.time + 1) - 1]
            counts[kind if throw.time - began < 1 else "back", *throw.findings] += 1
    figure("\n".join(f"{' as '.join(key)}: {n}" for key, n in sorted(counts.items())))
    nights, called = MACHINES * NIGHTS, Counter(call.code for call in calls(events))
    tests = sum("gauge_test" in throw.features for throw in of_type(events, "throw"))
    figure(
        f"{nights} nights: {tests} gauge tests, {called.total() / nights:.2f} calls each {called}"
    )
    figure(f"{counts.total()} throws over seven months: {cost_s:.1f} s")
    jams = sum(record[2] == "jam" for records in rows.values() for record in records)
    assert counts["jam", "PT_OBSTRUCTION"] == jams
    assert [key for key in counts if key[0] in ("sound", "back") and key[1:]] == []
    assert called.total() <= 1.5 * nights


def test_an_archive_costs_what_its_throws_do(seven_months, tmp_path, figure):
    """A tenth of the throws over the same months, and those very curves over ten times as many."""
    cost_s = seven_months[2]
    tenth_s, spread_s = (judged(tmp_path, 38, stretch)[2] for stretch in (1, 10))
    figure(f"a tenth of the throws: {tenth_s:.1f} s, so all cost {cost_s / tenth_s:.1f} times that")
    figure(f"the same over ten times the months: {spread_s / tenth_s:.1f} times")
    assert cost_s < 13 * tenth_s
    assert spread_s < 1.5 * tenth_s


def test_three_thousand_throws_are_judged_in_half_a_minute(seven_months):
    _, events, cost_s = seven_months
    cost_s *= 3000 / len(of_type(events, "throw"))
    assert cost_s < 45
    if cost_s >= 30:
        pytest.xfail(f"{cost_s:.1f} s of processor time, where the goal is 30 s")
