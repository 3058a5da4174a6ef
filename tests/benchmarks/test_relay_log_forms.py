"""A measured week of relay changes through `wayside analyze`, as exported and pivoted."""

import json
import resource
import subprocess
from collections import Counter

import tomli_w

from tests.support.processes import WAYSIDE
from tests.support.relay_log import CIRCUITS, pivoted_week_source, week_source


def judged(path, source):
    """The alarms, passes and movements, and the CPU time that they took."""
    circuits = [
        {
            "id": name,
            "neighbours": CIRCUITS[place + 1 : place + 2],
            "inputs": {"relay_contact": {"source": "log", "channel": f"{name} TR"}},
        }
        for place, name in enumerate(CIRCUITS)
    ]
    tables = {"site": {"id": "week"}, "sources": {"log": source}, "track_circuits": circuits}
    path.write_text(tomli_w.dumps(tables))
    before_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    command = [WAYSIDE, "analyze", path, "--json", "--details"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    events = [json.loads(line) for line in lines if not line.startswith('{"type":"reading"')]
    kept = [e for e in events if e["type"] == "alarm" or e.get("name") in ("pass", "movement")]
    return kept, resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before_s


def test_relay_log_forms_give_the_same_passes_and_alarms(tmp_path, figure):
    exported, cpu_s = judged(tmp_path / "exported.toml", week_source())
    routes = Counter(tuple(e["data"]["route"]) for e in exported if e.get("name") == "movement")
    passes = sum(event.get("name") == "pass" for event in exported)
    raised = [(e["asset"], e["code"], e["time"]) for e in exported if e.get("active")]
    faults = [alarm for alarm in raised if not alarm[1].startswith("SYS_")]
    figure(f"measured: {routes[CIRCUITS]} trains from end to end, {passes} passes, {cpu_s:.0f} s")
    figure(f"alarms: {faults}, and {Counter(c for _, c, _ in raised if c.startswith('SYS_'))}")
    assert routes == {CIRCUITS: 477}
    assert {(asset, time[:12]) for asset, _, time in faults} == {("TA-1", "2000-01-01T0")}
    assert judged(tmp_path / "pivoted.toml", pivoted_week_source(tmp_path))[0] == exported
