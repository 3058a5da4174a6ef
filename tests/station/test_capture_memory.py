"""A capture replays to the station's own alarm, since it holds what the monitors knew."""

import gzip
import json
import shutil
import sys
from types import ModuleType

import pytest

from monitor.config.site import parse_site
from monitor.simulation.demo_site import demo_tables
from monitor.station.black_box.memory import Checkpoint, read_memory, recall
from monitor.station.replay import Replay
from tests.support.captures import (
    captures_of,
    differences,
    raised_in,
    run_with_black_box,
    same_alarm,
)

# The demo without its waveforms, which are slow. The benchmarks replay all of it.
ASSETS = ("5P", "7P", "2SP", "4P", "2P", "1/3")


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    tables = {"site": {"id": "demo", "state_dir": "."}} | demo_tables(165, assets=ASSETS)
    tables["track_circuits"][0] |= {"neighbours": ["7P"], "open_end": True}
    tables["track_circuits"][0].pop("ends", None)
    # Too little room for all circuits, and too little time for all the episodes of an alarm.
    tables["black_box"] = {"before_s": 20, "after_s": 2, "context_mb": 0.06}
    site = parse_site(tables, folder / "site.toml")
    run_with_black_box(site)
    return {alarm["code"]: (path, alarm) for path, alarm in captures_of(site)}


def test_each_alarm_replays_with_its_time_cause_and_numbers(captures, caplog):
    assert {"PT_OBSTRUCTION", "TC_INTERMITTENT", "FR3"} <= captures.keys()
    for folder, live in captures.values():
        again = same_alarm(live, raised_in(folder))
        assert (again["time"], again.get("cause")) == (live["time"], live.get("cause"))
        assert differences(live, again) == {}
    assert not caplog.records


def test_episodes_from_before_the_samples_are_kept_too(captures):
    episodes = json.loads((captures["TC_INTERMITTENT"][0] / "episodes.json").read_text())
    # The demo shorts the rails at 18, 33 and 55 s, for 2 s each, and the relay's 18.5 V collapse.
    assert [episode["time"][17:19] for episode in episodes] == ["18", "33", "55"]
    for episode in episodes:
        relay = next(trace for trace in episode["inputs"] if trace["input"] == "relay")
        assert relay["values"][0] > 15 > 7 > min(relay["values"])


def test_the_monitors_of_every_kind_can_be_kept_and_recalled(tmp_path):
    site = parse_site({"site": {"id": "demo"}} | demo_tables(3), tmp_path / "site.toml")
    ran, fresh = Replay(site, tmp_path), Replay(site, tmp_path).pipeline
    list(ran.events())
    (tmp_path / "memory").write_bytes(
        Checkpoint(ran.pipeline).file(fresh.monitors, site, 0, dict.fromkeys(site.sources, 0))
    )
    assert recall(read_memory(tmp_path / "memory", fresh), fresh)
    for asset, outlet in ran.pipeline.outlets.items():
        assert asset.startswith("source:") or str(fresh.outlets[asset].values) == str(outlet.values)


def test_a_closure_is_kept_with_what_it_held_at_the_checkpoint(tmp_path, monkeypatch):
    judging = ModuleType("rules.made_up")
    exec("def keep(levels):\n    return lambda: levels[-1]", vars(judging))
    monkeypatch.setitem(sys.modules, judging.__name__, judging)
    site = parse_site({"site": {"id": "demo"}} | demo_tables(1, assets=["1/3"]), tmp_path / "x")
    ran, fresh = (Replay(site, tmp_path).pipeline for _ in range(2))
    ran.monitors["1/3"].latest = judging.keep(levels := [0.8])
    checkpoint = Checkpoint(ran)
    levels.append(0.1)
    (tmp_path / "memory").write_bytes(checkpoint.file(["1/3"], site, 0, {"board-5": 0}))
    assert recall(read_memory(tmp_path / "memory", fresh), fresh)
    assert fresh.monitors["1/3"].latest() == 0.8


def test_the_memory_names_no_address(tmp_path):
    site = parse_site({"site": {"id": "demo"}} | demo_tables(1, assets=["1/3"]), tmp_path / "x")
    pipeline = Replay(site, tmp_path).pipeline
    pipeline.lose("board-5", "rack.example:502 refused")
    pipeline.advance(10)
    assert "rack.example" in str(pipeline.take())
    memory = gzip.decompress(Checkpoint(pipeline).file(["1/3"], site, 0, {}))
    assert b"SYS_SOURCE_SILENT" in memory
    assert b"rack.example" not in memory


def edit_a_limit(folder):
    with (folder / "site.toml").open("a") as file:
        file.write("[alarms.FR1]\non_delay_s = 1\n")


def cut_the_file(folder):
    (folder / "memory.json.gz").write_bytes((folder / "memory.json.gz").read_bytes()[:500])


def reshape(folder, shapes):
    memory = json.loads(gzip.decompress((folder / "memory.json.gz").read_bytes()))
    memory["objects"]["shapes"] |= shapes
    (folder / "memory.json.gz").write_bytes(gzip.compress(json.dumps(memory).encode()))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (edit_a_limit, "has been edited"),
        (cut_the_file, "damaged"),
        (lambda folder: reshape(folder, {"monitor.station.outlet:Outlet": 1}), "has changed"),
        (lambda folder: reshape(folder, {"pathlib:Path": 0}), "cannot be restored"),
    ],
)
def test_a_memory_that_does_not_fit_is_left_out_with_a_warning(
    captures, tmp_path, caplog, change, warning
):
    folder, live = captures["PT_OBSTRUCTION"]
    change(shutil.copytree(folder, tmp_path / "copy"))
    assert same_alarm(live, raised_in(tmp_path / "copy"))
    assert warning in caplog.text
