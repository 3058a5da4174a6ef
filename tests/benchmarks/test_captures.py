"""Every alarm of the demo, replayed from its black-box capture."""

from statistics import median

from monitor.cli.demonstration import prepare
from monitor.config.loading import read_toml
from monitor.config.site import parse_site
from monitor.simulation.demo.part import CYCLE_S
from tests.support.captures import (
    apart_s,
    captures_of,
    differences,
    raised_in,
    run_with_black_box,
    same_alarm,
)


def test_every_alarm_of_the_demo_replays_from_its_capture(tmp_path, figure, caplog):
    path = prepare(tmp_path, None, "en")
    tables = read_toml(path)
    tables["site"]["learned"] = "state/learned"
    for source in tables["sources"].values():
        source["seconds"] = CYCLE_S
    site = parse_site(tables, path)
    raised = {(alarm.asset, alarm.code) for alarm in run_with_black_box(site)}
    captures, wrong, exact = captures_of(site), [], 0
    for folder, live in captures:
        again = same_alarm(live, raised_in(folder))
        if again is None or again.get("cause") != live.get("cause") or apart_s(live, again) > 1:
            wrong.append((live, again))
        elif (differing := differences(live, again)) or apart_s(live, again):
            figure(f"{folder.name}: {apart_s(live, again)} s apart, {differing}")
        else:
            exact += 1
    sizes_mb = sorted(sum(f.stat().st_size for f in path.rglob("*")) / 1e6 for path, _ in captures)
    figure(
        f"{len(raised)} alarms, {len(captures)} captures, {len(captures) - len(wrong)} with the "
        f"same code and cause, {exact} with the same time and all their evidence within 1%; "
        f"median {median(sizes_mb):.2f} MB, largest {sizes_mb[-1]:.1f} MB"
    )
    assert raised == {(live["asset"], live["code"]) for _, live in captures}
    assert wrong == []
    assert "what the monitors knew" not in caplog.text
