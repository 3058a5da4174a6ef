"""Point diagnosis on the outside three-phase curves, beside a nearest-neighbour DTW baseline.

The 22 machines, sorted by name, alternate between a development half, on which the rules were
tuned, and a test half. The split is not blind: thresholds were set with the whole set at hand,
and the test half's results were seen before the last changes.

Each throw is scored alone, through the pipeline, against a reference learned from the
`normal` throws of the other 21 machines. The baseline flags a throw whose DTW distance to the
nearest of those exceeds their own largest, or their 90th percentile. The faults were edited into
measured curves by the set's authors. F2 has no current, and is left out.
"""

from collections import Counter, defaultdict

import numpy as np
import pytest

from tests.support.points import PHASES, joined, measured_curves, throws_in, watch

RIGHT_NAMES = {
    "H1": {"PT_SLOW"},
    "H2": {"PT_JERKY"},
    "H3": {"PT_HIGH_LOAD"},
    "H4": {"PT_PHASE_LOSS", "PT_JERKY"},
    "H5": {"PT_DETECTION"},
    "H6": {"PT_DETECTION"},
    "F1": {"PT_NO_START"},
    "F3": {"PT_INTERRUPTED"},
    "F4": {"PT_OBSTRUCTION"},
    "F5": {"PT_DETECTION"},
}


@pytest.fixture(scope="module")
def curves(outside_data):
    # F2 is all zeros: with no voltage or contacts in the set, there is nothing to see.
    return [throw for throw in measured_curves(outside_data) if throw[0] != "F2"]


def only(inputs, names):
    return {name: inputs[name] for name in names}


def findings_of(inputs, learned):
    throws = throws_in(joined([inputs], pause_s=1), motor="ac", learned=learned)
    return sorted({code for throw in throws for code in throw.findings}) if throws else None


def dtw_distances(curve, others):
    """From one curve to each of the others, with absolute differences as the local cost."""
    lengths = np.array([len(other) for other in others])
    padded = np.array([np.pad(o, ((0, lengths.max() - len(o)), (0, 0))) for o in others])
    row = np.cumsum(np.abs(padded - curve[0]).sum(axis=2), axis=1)
    for point in curve[1:]:
        cost = np.abs(padded - point).sum(axis=2)
        above = np.minimum(row, np.pad(row, ((0, 0), (1, 0)), constant_values=np.inf)[:, :-1])
        sums = np.cumsum(cost, axis=1)
        row = sums + np.minimum.accumulate(above + cost - sums, axis=1)
    return row[np.arange(len(others)), lengths - 1]


def dtw_curve(inputs):
    """The phases are sorted at each point, so that the direction of the throw does not count."""
    return np.sort(np.array([inputs[name] for name in PHASES]).T, axis=1)


def score(curves, machines):
    """Each scored throw's label, our findings, and the baseline's distance over its limit."""
    normal = {
        machine: only(inputs, PHASES) for label, machine, inputs in curves if label == "normal"
    }
    shapes = [dtw_curve(inputs) for inputs in normal.values()]
    between = np.array([dtw_distances(shape, shapes) for shape in shapes])
    np.fill_diagonal(between, np.inf)
    for machine in machines:
        kept = [n for n, other in enumerate(normal) if other != machine]
        others = [inputs for other, inputs in normal.items() if other != machine]
        learned = watch(joined(others), motor="ac")[1].snapshot()
        nearest = between[np.ix_(kept, kept)].min(axis=1)
        for label, name, inputs in curves:
            if name == machine and label != "field":
                distance = dtw_distances(dtw_curve(inputs), [shapes[n] for n in kept]).min()
                beyond = distance > nearest.max(), distance > np.quantile(nearest, 0.9)
                yield label, findings_of(only(inputs, PHASES), learned), *beyond


@pytest.mark.parametrize("half", ["development", "test"])
def test_faults_edited_into_measured_curves(curves, figure, half):
    machines = sorted({machine for label, machine, _ in curves if label == "normal"})
    results = list(score(curves, machines[half == "test" :: 2]))
    by_label = defaultdict(list)
    for label, *result in results:
        by_label[label].append(result)
    figure("class   throws  flagged  DTW(max)  DTW(90%)  findings")
    for label, rows in sorted(by_label.items()):
        ours, strict, loose = (sum(map(bool, column)) for column in zip(*rows, strict=True))
        names = Counter("+".join(row[0] or ["none"]) for row in rows)
        figure(f"{label:7} {len(rows):6} {ours:8} {strict:9} {loose:9}  {dict(names)}")
    faults = [row for row in results if row[0] != "normal"]
    ours, strict, loose = (np.mean([bool(row[n]) for row in faults]) for n in (1, 2, 3))
    named = np.mean([bool(RIGHT_NAMES[row[0]].intersection(row[1] or ())) for row in faults])
    figure(f"{len(faults)} faults: {ours:.1%} detected, {named:.1%} named rightly")
    figure(f"DTW: {strict:.1%} beyond the normals' largest distance, {loose:.1%} beyond their 90%")
    assert ours >= 0.98
    assert [row[0] for row in by_label["normal"]] == [[]] * 11


def wandering(inputs, stretch, gain, random):
    """A measured power curve with its movement stretched and scaled, in steps of 20 W."""
    turning = np.flatnonzero(np.min([inputs[name] for name in PHASES], axis=0) > 1.2)
    surge, body, tail = np.split(inputs["power"], (turning[0] + 4, turning[-1] - 1))
    stroke = np.linspace(0, 1, round(len(body) * stretch))
    body = gain * np.interp(stroke, np.linspace(0, 1, len(body)), body)
    body *= np.interp(stroke, np.linspace(0, 1, 9), random.normal(1, 0.03, 9))
    return 20 * np.round(np.concatenate((surge, body, tail)) / 20)


def test_measured_power_curves_made_to_wander(curves, figure):
    """Two measured curves stand for a machine's directions, mixed, with no contacts.

    Durations wander by 10% either way and power by 20%, partly as a season and partly at random.
    Every 25th throw jams somewhere, at 1.5 to 2.8 times its power, until it is cut off at 13 s.
    """
    random, counts = np.random.default_rng(1), Counter()
    for with_tail in (True, True, True, False) * 2:
        family = [x for label, m, x in curves if label == "field" and ("DC" in m) == with_tail]
        pair, slow, throws = random.choice(family, 2), random.random(), []
        sides = np.cumsum(random.random(150) > 0.15) % 2
        seasons = np.sin(np.linspace(0, 2 * np.pi, 150)[:, None] + random.uniform(0, 7, 2))
        drifts = slow * seasons + (1 - slow) * random.uniform(-1, 1, (150, 2))
        for number, (side, drift) in enumerate(zip(sides, 1 + drifts * (0.1, 0.2), strict=True)):
            power = wandering(pair[side], *drift, random)
            if number % 25 == 24:
                free = power[: random.integers(40, 110)]
                jam_w = 20 * round(free[-1] * random.uniform(1.5, 2.8) / 20)
                power = np.pad(free, (0, 325 - len(free)), constant_values=jam_w)
            throws.append({"power": power})
        found = throws_in(joined(throws, pause_s=1.5), motor="ac")
        assert len(found) == len(throws)
        for number, throw in enumerate(found):
            counts["jam" if number % 25 == 24 else "healthy", *throw.findings] += 1
    figure("\n".join(f"{' as '.join(key)}: {n}" for key, n in sorted(counts.items())))
    assert counts["healthy",] >= 0.998 * 8 * 144
    assert counts["jam", "PT_OBSTRUCTION"] == 8 * 6


@pytest.mark.parametrize(
    "wired", [PHASES, ("power",), (*PHASES, "power")], ids=["currents", "power", "both"]
)
def test_unlabelled_field_throws(curves, figure, wired):
    """No machine has enough throws of its own, so the others of its type stand in for its past."""
    field = [
        (machine, only(inputs, wired)) for label, machine, inputs in curves if label == "field"
    ]
    alone = Counter(str(findings_of(inputs, None)) for _, inputs in field)
    figure(f"{len(field)} field throws, each as a machine's first: {dict(alone)}")
    assert alone == {"[]": 184}
    for with_tail in (True, False):
        family = [inputs for machine, inputs in field if machine.startswith("DC") == with_tail]
        throws = throws_in(joined(family), motor="ac")
        found = Counter("+".join(throw.findings) or "none" for throw in throws)
        figure(f"{len(family)} of one type, back to back as one machine: {dict(found)}")
        assert len(throws) == len(family)
        assert len(family) - found["none"] <= (1 if "power" in wired else 0)
