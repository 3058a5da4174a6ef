"""The score on the second line model. Its signals are simulated."""

from tests.benchmarks.second_line.scenarios import SCENARIOS
from tests.benchmarks.second_line.trial import alarms_by_scenario, flaws, score

FLOORS = {
    "healthy with no alarm": 44,
    "faults found": 69,
    "faults with no wrong cause": 69,
    "faults wholly right": 64,
}


def test_second_line(tmp_path, figure):
    alarms = alarms_by_scenario(SCENARIOS, tmp_path)
    counts = score(SCENARIOS, alarms)
    for name, (right, count) in counts.items():
        figure(f"Second line model, simulated, {name}: {right} of {count}")
    failures = {each.name: found for each in SCENARIOS if (found := flaws(each, alarms[each.name]))}
    assert all(counts[name][0] >= floor for name, floor in FLOORS.items()), failures
