"""`python -m tests.benchmarks.second_line [NAME[/WIRING] ...]` runs all, or those named."""

import json
import sys
import tempfile
from pathlib import Path

from .scenarios import SCENARIOS
from .trial import alarms_by_scenario, describe, flaws, score

names = set(sys.argv[1:])
chosen = [each for each in SCENARIOS if not names or names & {each.name, each.name.split("/")[0]}]
if not chosen:
    sys.exit("No such scenario. Choose from: " + ", ".join(each.name for each in SCENARIOS))
with tempfile.TemporaryDirectory() as folder:
    alarms = alarms_by_scenario(chosen, Path(folder))
for each in chosen:
    verdict = ", ".join(flaws(each, alarms[each.name])) or "right"
    note = " (looks like a train)" if each.hidden else ""
    print(f"{each.name}{note}: {verdict} |", "; ".join(map(describe, alarms[each.name])))
    if names:
        for alarm in alarms[each.name]:
            print("   ", describe(alarm), json.dumps(alarm.get("evidence"), ensure_ascii=False))
for name, (right, count) in score(chosen, alarms).items():
    print(f"{name}: {right} of {count}")
