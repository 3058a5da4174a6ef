"""Point diagnosis on simulated machines with varied motors, supply, noise and temperature.

Each machine starts with nothing learned and has no contacts. It makes 40 healthy throws, and then
each fault twice at severity 0.5, with healthy throws between. Every healthy throw counts, from the
first. A fault is named rightly only where its code is the sole finding.
"""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from tests.benchmarks.point_fleet import WIRINGS, findings_over

LOAD_FAULTS = ("dirty_chairs", "jerky", "springing", "high_load", "no_load_current", "slow")
FAILURES = ("obstruction", "interrupted", "no_start")
SEEDS = (2, 3)


def named_rightly(fault, findings):
    """The fault's own code and no other, but for the obstruction that shows a clutch."""
    expected = {f"PT_{fault.upper()}"} | ({"PT_OBSTRUCTION"} if "friction" in fault else set())
    return set(findings) == expected


def test_moderate_faults_are_named_and_healthy_throws_pass(figure):
    fleets, totals = {seed: np.random.default_rng(seed) for seed in SEEDS}, Counter()
    for (seed, random), (wiring, (*_, own_faults)) in product(fleets.items(), WIRINGS.items()):
        counts, wrong = Counter(), Counter()
        for _ in range(2 if WIRINGS[wiring][3] else 7):
            faults = [None] * 40
            for fault in random.permutation([*LOAD_FAULTS, *FAILURES, *own_faults] * 2):
                faults += [str(fault), *[None] * random.integers(3, 6)]
            results = findings_over([(fault, 0.5) for fault in faults], wiring, random)
            for fault, findings in zip(faults, results, strict=True):
                right = named_rightly(fault, findings) if fault else not findings
                counts["faults" if fault else "healthy"] += 1
                counts["detected" if fault else "false"] += bool(findings)
                counts["named"] += bool(fault and right)
                if not right:
                    wrong[f"{fault or 'healthy'} as {'+'.join(findings) or 'healthy'}"] += 1
        figure(f"fleet {seed}, {wiring}: {dict(counts)}\n  {dict(wrong)}")
        totals += counts
    detected, named = (totals[key] / totals["faults"] for key in ("detected", "named"))
    figure(f"{totals['faults']} faults: {detected:.1%} detected, {named:.1%} named rightly")
    figure(f"{totals['false']} false findings in {totals['healthy']} healthy throws")
    assert detected >= 0.99
    assert named >= 0.965
    assert totals["false"] <= 0.002 * totals["healthy"]


@pytest.mark.parametrize("severity", [0.25, 0.5, 1])
def test_recall_of_lasting_faults_from_levels(figure, severity):
    """Each machine makes 50 healthy throws, and then ten with one fault, in a part of a year."""
    random, counts, missed = np.random.default_rng(5), Counter(), Counter()
    machines = range(4 if severity == 0.25 else 2)
    for wiring, fault, _ in product(("dc level", "ac power"), LOAD_FAULTS, machines):
        faults = [(None, 0)] * 50 + [(fault, severity)] * 10
        results = findings_over(faults, wiring, random, year=180)
        found = [findings for findings in results[50:] if findings]
        counts += Counter(faults=1, first=bool(results[50]), found=bool(found), healthy=50)
        counts += Counter(named=any(named_rightly(fault, findings) for findings in found))
        counts["false"] += sum(map(bool, results[:50]))
        missed[wiring, fault] += not found
    figure(f"severity {severity}: {dict(counts)}; missed: {dict(+missed)}")
    assert counts["found"] >= 0.95 * counts["faults"]
    assert counts["false"] <= 0.002 * counts["healthy"]
