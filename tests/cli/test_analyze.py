"""`wayside analyze` on plain files."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.processes import WAYSIDE, analyze, wayside

SITE = """
[site]
id = "south"
language = "{language}"
[sources.rec]
driver = "file"
path = "night.csv"
rate_hz = 10
[[track_circuits]]
id = "2-4СП"
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rec", channel = "u" }}
"""


def site_file(folder, language="en", seconds=60):
    (folder / "night.csv").write_text(
        "u\n" + "0.8\n" * 300 + "1.5\n" * 600 + "0.8\n" * 10 * seconds
    )
    (folder / "site.toml").write_text(SITE.format(language=language), encoding="utf-8")
    return folder / "site.toml"


def test_json_has_the_fields_of_the_interface_and_no_state_is_left(tmp_path):
    events = analyze(site_file(tmp_path))
    assert all({"type", "site", "asset", "time", "t"} <= event.keys() for event in events)
    assert [e["t"] for e in events if e["type"] == "reading"] == list(range(1, 151))
    raised, cleared = (event for event in events if event["type"] == "alarm")
    assert (raised["code"], raised["active"], cleared["active"]) == ("FR4", True, False)
    assert 30 < raised["t"] <= 60 and 90 < cleared["t"] <= 120
    assert {"receiver_v": 1.5, "receiver_max_v": 1.2}.items() <= raised["evidence"].items()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["night.csv", "site.toml"]
    assert not any(Path(os.environ["XDG_STATE_HOME"]).iterdir())


@pytest.mark.parametrize(("language", "heading"), [("en", "Alarms: 1"), ("uk", "Тривоги: 1")])
def test_the_summary_is_in_the_sites_language(tmp_path, language, heading):
    summary = wayside("analyze", site_file(tmp_path, language)).stdout
    assert heading in summary and "0:02:30" in summary and "2-4СП  FR4" in summary


def test_a_terminal_with_no_cyrillic_still_gets_the_summary(tmp_path):
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert "FR4" in wayside("analyze", site_file(tmp_path, "uk"), env=ascii_only).stdout


def test_a_reader_that_stops_early_is_no_error(tmp_path):
    command = [WAYSIDE, "analyze", site_file(tmp_path, seconds=3000), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_live_source_is_refused_with_the_way_round(tmp_path):
    (tmp_path / "site.toml").write_text('site.id = "s"\nsources.r = {driver="ad7714", port="tty"}')
    assert "wayside record" in wayside("analyze", tmp_path / "site.toml", status=2).stderr
