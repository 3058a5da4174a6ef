"""A measured week of relay changes through `wayside analyze`, as exported and pivoted."""

from collections import Counter

import tomli_w

from tests.support.processes import analyze
from tests.support.relay_log import CIRCUITS, pivoted_week_source, week_source


def passes_and_alarms(path, source):
    circuits = [
        {
            "id": name,
            "neighbours": [*CIRCUITS[max(place - 1, 0) : place], *CIRCUITS[place + 1 : place + 2]],
            "inputs": {"relay_contact": {"source": "log", "channel": f"{name} TR"}},
        }
        for place, name in enumerate(CIRCUITS)
    ]
    tables = {"site": {"id": "week"}, "sources": {"log": source}, "track_circuits": circuits}
    path.write_text(tomli_w.dumps(tables))
    return [
        (
            event.get("name", "alarm"),
            event["time"],
            event["asset"],
            event.get("code"),
            event.get("active"),
        )
        for event in analyze(path)
        if event["type"] == "alarm" or event.get("name") == "pass"
    ]


def test_relay_log_forms_give_the_same_passes_and_alarms(tmp_path, figure):
    exported = passes_and_alarms(tmp_path / "exported.toml", week_source())
    pivoted = passes_and_alarms(tmp_path / "pivoted.toml", pivoted_week_source(tmp_path))
    passes = sum(event[0] == "pass" for event in exported)
    alarms = Counter((asset, code) for _, _, asset, code, active in exported if active)
    figure(f"{passes} passes, alarms {dict(alarms)}; the same when pivoted: {exported == pivoted}")
    assert passes > 400 * len(CIRCUITS)
    assert exported == pivoted
