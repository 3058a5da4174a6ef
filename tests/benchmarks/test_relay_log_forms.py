"""A measured week of relay changes through `wayside analyze`, as exported and pivoted."""

import json
import resource
import subprocess
from collections import Counter

import numpy as np
import pytest
import soundfile
import tomli_w

from tests.benchmarks.test_levels_speed import timed
from tests.support.processes import WAYSIDE
from tests.support.relay_log import CIRCUITS, pivoted_week_source, week_rows, week_source
from tests.support.sites import unpack_release


def write_site(path, source, inputs=lambda name: {"relay_contact": {"channel": f"{name} TR"}}):
    circuits = [
        {
            "id": name,
            "neighbours": CIRCUITS[place + 1 : place + 2],
            "inputs": {role: {"source": "log", **wire} for role, wire in inputs(name).items()},
        }
        for place, name in enumerate(CIRCUITS)
    ]
    tables = {"site": {"id": "week"}, "sources": {"log": source}, "track_circuits": circuits}
    path.write_text(tomli_w.dumps(tables))
    return path


def analyzed(*arguments):
    """What the command prints, and its CPU time, start-up included."""
    before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [WAYSIDE, "analyze", *arguments]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return text, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s


def judged(path, source):
    """The alarms, passes and movements, and the CPU time that they took."""
    text, cpu_s = analyzed(write_site(path, source), "--json", "--details")
    lines = text.splitlines()
    events = [json.loads(line) for line in lines if not line.startswith('{"type":"reading"')]
    kept = [e for e in events if e["type"] == "alarm" or e.get("name") in ("pass", "movement")]
    return kept, cpu_s


def test_relay_log_speed(tmp_path, figure):
    """The release reads no log of changes. It gets the first two hours as relay voltages at
    4 samples/s, and its time, without start-up, is scaled to the week."""
    rows, part_s = week_rows(), 7200
    times_s = np.array([time for time, _, _ in rows], "datetime64[ms]").astype(float) / 1000
    times_s -= times_s[0]
    places = {f"{name} TR": place for place, name in enumerate(CIRCUITS)}
    samples = np.ones((4 * part_s, len(CIRCUITS)))
    for time_s, (_, channel, value) in zip(times_s, rows, strict=True):
        if channel in places:
            samples[int(4 * time_s) :, places[channel]] = value
    soundfile.write(tmp_path / "part.wav", samples, 4, "FLOAT")
    part = write_site(
        tmp_path / "part.toml",
        {"driver": "file", "path": "part.wav"},
        lambda name: {"relay": {"channel": CIRCUITS.index(name), "scale": 6.0}},
    )
    released_s = timed(unpack_release(tmp_path / "release"), part)[0] * times_s[-1] / part_s
    summary, ours_s = analyzed(write_site(tmp_path / "week.toml", week_source()))
    figure(f"measured: {ours_s:.1f} s, against the release's {released_s:.0f} s")
    assert "TC_INTERMITTENT" in summary and released_s > 10 * ours_s
    if ours_s >= 30:
        pytest.xfail("missed: the goal is 30 s")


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
