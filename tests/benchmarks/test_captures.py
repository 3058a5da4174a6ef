"""Every alarm of the demo, replayed from its black-box capture."""

from monitor.cli.demonstration import prepare
from monitor.config.loading import read_toml
from monitor.config.site import parse_site
from monitor.simulation.demo.part import CYCLE_S
from tests.support.captures import (
    captures_of,
    differences,
    raised_in,
    run_with_black_box,
    same_alarm,
)


def test_every_alarm_of_the_demo_replays_from_its_capture(tmp_path, figure):
    path = prepare(tmp_path, None, "en")
    tables = read_toml(path)
    tables["site"]["learned"] = "state/learned"
    for source in tables["sources"].values():
        source["seconds"] = CYCLE_S + 15
    site = parse_site(tables, path)
    raised = {(alarm.asset, alarm.code) for alarm in run_with_black_box(site)}
    captures, wrong, exact = captures_of(site), [], 0
    for folder, live in captures:
        again = same_alarm(live, raised_in(folder))
        size_mb = sum(file.stat().st_size for file in folder.rglob("*")) / 1e6
        if again is None or any(again.get(key) != live.get(key) for key in ("cause", "time")):
            wrong.append((live, again))
        elif differing := differences(live, again):
            figure(f"{folder.name} ({size_mb:.1f} MB): {differing}")
        else:
            exact += 1
    figure(
        f"{len(raised)} alarms, {len(captures)} captures, {len(captures) - len(wrong)} with the "
        f"same code, cause and time, {exact} with all their evidence within 1%"
    )
    assert raised == {(live["asset"], live["code"]) for _, live in captures}
    assert wrong == []
