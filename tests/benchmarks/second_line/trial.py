"""Record scenarios, run `wayside analyze` on them, and judge the alarms."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from .model import EQUIPMENT, RATE_HZ, layout, simulate
from .scenarios import CONTACT, FULL

LIMITS = {
    "tonal": "receiver_min_v = 0.44, receiver_max_v = 1.1, shunt_max_v = 0.23",
    "coded": "receiver_min_v = 3.84, receiver_max_v = 9.0, shunt_max_v = 2.1",
    "phase": "relay_min_v = 15.0, relay_max_v = 22.0, relay_down_max_v = 7.0, "
    "phase_deg = 90, phase_tolerance_deg = 20",
}
FEED_LIMITS = ", generator_max_v = 4.0, filter_max_v = 26.0, code_min_v = 2.5"
INPUTS = {  # With levels, and what full wiring adds.
    "tonal": (
        "receiver relay",
        "generator filter feed_current occupancy supply ripple code coding",
    ),
    "coded": ("receiver relay_contact", "feed_current occupancy supply"),
    "phase": ("relay phase", "feed_current occupancy supply relay_contact"),
}
# The scenarios' causes, and words by which the product's names for them are known.
CAUSE_WORDS = {"break": ("broken",)} | dict.fromkeys(
    ("receiver", "generator", "filter", "code", "cable"), ("equipment",)
)


def circuit_tables(scenario, columns):
    """The scenario's part of a site file. Its channels are added to `columns`."""
    read = simulate(scenario)
    family = scenario.kind.removesuffix("50")
    full = scenario.wiring == FULL
    inputs = " ".join(INPUTS[family][: 1 + full]).split()
    lines = []
    for index, (name, ends) in enumerate(layout(scenario).items()):
        left, right = ([f"{scenario.name}:{other}" for other in end] for end in ends)
        carrier_hz = EQUIPMENT[scenario.kind].carrier_hz
        if family == "tonal" and name not in scenario.shared_generator:
            carrier_hz = (420, 580, 720, 780)[index]
        lines += [
            f'[[track_circuits]]\nid = "{scenario.name}:{name}"\ntype = "{family}"',
            f"carrier_hz = {carrier_hz}",
            f"ends = {[left, right]}" if scenario.ends_known else f"neighbours = {left + right}",
            f"stabling = {json.dumps(name in scenario.stabling)}",
        ]
        if scenario.wiring != CONTACT:
            more = FEED_LIMITS if full and family == "tonal" else ""
            lines.append(f"limits = {{ {LIMITS[family]}{more} }}")
        keys = ["relay_contact"] if scenario.wiring == CONTACT else inputs
        wires = {f"inputs.{key}": key for key in keys}
        if scenario.throat and name == "B" and wires.pop("inputs.receiver", None):
            wires["branches.straight.inputs.receiver"] = "receiver"
            wires["branches.side.inputs.receiver"] = "branch"
        for place, key in wires.items():
            owner = "A" if key == "supply" else name
            if key == "generator" and name in scenario.shared_generator:
                owner = scenario.shared_generator[0]
            column = (scenario.name, owner, key)
            columns[column] = read[owner][key]
            channel = list(columns).index(column)
            lines.append(f'{place} = {{ source = "rec", channel = "c{channel}" }}')
    return lines


def analyze(scenario, folder):
    columns = {}
    lines = [
        '[site]\nid = "second"\nstate_dir = "state"',
        '[sources.rec]\ndriver = "file"\npath = "rec.csv"',
    ]
    lines += circuit_tables(scenario, columns)
    times = np.arange(scenario.duration_s * RATE_HZ) / RATE_HZ
    header = ",".join(["t", *(f"c{index}" for index in range(len(columns)))])
    folder.mkdir()
    table = np.column_stack([times, *columns.values()])
    np.savetxt(folder / "rec.csv", table, "%.4f", ",", header=header, comments="")
    (folder / "site.toml").write_text("\n".join(lines), encoding="utf-8")
    command = [Path(sys.executable).with_name("wayside"), "analyze", folder / "site.toml", "--json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert events and done.returncode in (0, 1), done.stderr
    return [event for event in events if event["type"] == "alarm"]


def alarms_by_scenario(scenarios, folder):
    """Each has a site of its own: to the monitor, faults that begin together are one incident."""
    return {each.name: analyze(each, folder / str(n)) for n, each in enumerate(scenarios)}


def is_cause(named, truth):
    return any(word in named for word in CAUSE_WORDS.get(truth, (truth,)))


def calls_in(alarms):
    """Raises with no root. An update of a standing call is not another."""
    standing, calls = set(), []
    for alarm in alarms:
        key = alarm["asset"], alarm["code"]
        if not alarm["active"]:
            standing.discard(key)
        elif key not in standing and not alarm.get("grouped_under"):
            standing.add(key)
            calls.append(alarm)
    return calls


def flaws(scenario, alarms):
    """How the alarms differ from the right result."""
    raised = [alarm for alarm in alarms if alarm["active"]]
    if not scenario.blamed:
        return ["false alarm"] if raised else []
    onset_s = scenario.faults[0].spans[0][0]
    blamed = {f"{scenario.name}:{name}" for name in scenario.blamed}
    own = [alarm for alarm in raised if alarm["asset"] in blamed and alarm["t"] >= onset_s]
    causes = {alarm.get("cause") for alarm in raised} - {None, "undetermined"}
    calls = calls_in(alarms)
    checks = {
        "missed": not own,
        "wrong circuit": any(call not in own for call in calls),
        "wrong cause": any(not any(is_cause(c, t) for t in scenario.causes) for c in causes),
        "cause not named": own and scenario.named and not causes,
        "several calls": len(calls) > 1,
        "not critical": own and scenario.critical and all(a["priority"] != "critical" for a in own),
    }
    return [flaw for flaw, found in checks.items() if found]


def describe(alarm):
    root = " grouped" if alarm.get("grouped_under") else ""
    state = "" if alarm["active"] else " cleared"
    circuit = alarm["asset"].rpartition(":")[2]
    return f"{alarm['t']:.0f}s {circuit} {alarm['code']}({alarm.get('cause') or ''}){root}{state}"


def score(scenarios, alarms):
    """Counts as (right, all)."""
    results = [(each, flaws(each, alarms[each.name])) for each in scenarios]
    healthy = [found for each, found in results if not each.blamed]
    faulty = [found for each, found in results if each.blamed and not each.hidden]
    hidden = [found for each, found in results if each.hidden]
    marks = {
        "healthy with no alarm": [not found for found in healthy],
        "faults found": ["missed" not in found for found in faulty],
        "faults with no wrong cause": ["wrong cause" not in found for found in faulty],
        "faults wholly right": [not found for found in faulty],
        "faults that look like a train, found": ["missed" not in found for found in hidden],
    }
    return {name: (sum(right), len(right)) for name, right in marks.items()}
