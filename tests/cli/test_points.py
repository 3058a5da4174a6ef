"""Point throws through the installed command."""

import json
import re

import pytest

from monitor.station.learned import LearnedStore
from tests.support.point_archive import START, Drawn, archive_site
from tests.support.points import PHASES, trained
from tests.support.processes import Subscriber, analyze, eventually, wayside

RAW_SITE = """
[site]
id = "south"
[sources.rec]
driver = "file"
path = "{path}"
rate_hz = 20000
[[points]]
id = "1/3"
motor = "{motor}"
"""


@pytest.mark.parametrize(
    ("name", "duration_s"),
    [("zd6_a_LR", 3.16), ("zd6_a_RL", 3.29), ("s700k_LR", 5.28), ("zyj7_RL", 4.43)],
)
def test_each_measured_recording_holds_one_healthy_throw(outside_data, tmp_path, name, duration_s):
    """The durations are those stated with the recordings."""
    motor, channels = ("dc", ["i"]) if name.startswith("zd6") else ("ac", ["i1", "i2", "i3"])
    text = RAW_SITE.format(path=outside_data / "throws-raw" / f"{name}.csv.gz", motor=motor)
    for key, channel in zip(PHASES, channels, strict=False):
        text += f'inputs.{key} = {{ source = "rec", channel = "{channel}", kind = "waveform" }}\n'
    (tmp_path / "site.toml").write_text(text)
    (throw,) = (event for event in analyze(tmp_path / "site.toml") if event["type"] != "reading")
    assert throw["duration_s"] == pytest.approx(duration_s, abs=0.15)
    assert throw["findings"] == []


@pytest.fixture
def site(tmp_path):
    """A station whose board is unplugged, with one point that has learned and one that has not."""
    path = tmp_path / "site.toml"
    path.write_text(
        '[site]\nid = "south"\nstate_dir = "state"\n'
        '[sources.rack]\ndriver = "ad7714"\nport = "tty"\n'
        '[[points]]\nid = "1/3"\ninputs.current = { source = "rack", channel = 0 }\n'
        '[[points]]\nid = "5"\ninputs.power = { source = "rack", channel = 1 }\n'
    )
    LearnedStore(tmp_path / "state" / "learned").save("1/3", trained())
    return path


def shown(site):
    lines = wayside("reference", "show", site, "--json").stdout.splitlines()
    return {point["asset"]: point for point in map(json.loads, lines)}


def test_show_words_each_direction_and_says_what_has_no_reference(site):
    text = wayside("reference", "show", site).stdout
    for part in ("1/3: Throws learned: 40", "Direction B", "Blade movement, A: 0.7", "Lately"):
        assert part in text
    assert "5: Throws learned: 0\n  No reference yet" in text


def test_show_says_when_the_stored_state_does_not_fit_the_wiring(site):
    LearnedStore(site.parent / "state" / "learned").save("5", trained())
    points = shown(site)
    assert (points["5"]["note"], points["5"]["references"]) == ("reference_unusable", {})
    assert sorted(points["1/3"]["references"]) == ["a", "b"]


def test_a_running_daemon_relearns_on_request(site, processes, mosquitto):
    site.write_text(f"{site.read_text()}[mqtt]\nport = {mosquitto.port}\n")
    store = LearnedStore(site.parent / "state" / "learned")
    with Subscriber(mosquitto.port) as heard:
        processes.wayside("run", site)
        heard.wait(name="reference_a")
        wayside("reference", "relearn", site, "1/3")
        heard.wait(name="relearned")
    eventually(lambda: not store.load(["1/3"])["1/3"]["lanes"], "the emptied reference")


def test_an_unknown_id_is_refused_and_nothing_is_forgotten(site):
    error = wayside("reference", "relearn", site, "1/3", "13", status=2).stderr
    assert "'13'; it has: 1/3, 5" in error
    assert not LearnedStore(site.parent / "state" / "learned").relearn_requested("1/3")


@pytest.fixture
def archive(tmp_path):
    """Point 5 is sound, and is gauged once. Point 7 has a stall in service."""
    machine, folder = Drawn(), tmp_path / "archive"
    sound = [(START + 3600 * n, machine.throw()) for n in range(22)]
    side = [machine.jam(), machine.throw(start=0.12), machine.throw()]
    night = [(START + 90_000 + 60 * n, curve) for n, curve in enumerate(side * 2)]
    stalled = [(START + 90_000, machine.throw(stall=(0.5, 3)))]
    folder.mkdir()
    return archive_site(folder, {"5": sound + night, "7": sound + stalled})


def test_the_report_of_an_archive_ranks_its_machines_worst_first(archive):
    wayside("analyze", archive, "--report", report := archive.with_name("report.html"))
    page = report.read_text()
    ranking = re.search(r'<table id="ranking">.*?</table>', page, re.S)[0]
    assert re.findall(r'<a href="#asset-(\d)">(\d)</a>', ranking) == [("1", "7"), ("2", "5")]
    assert re.findall(r"(PT_\w+)</span> × (\d)", ranking) == [("PT_OBSTRUCTION_PASSED", "1")]
    assert re.search(r"Shortest and longest throw, s: 5\.8\d*, 20\.3", page)


def test_a_station_starts_from_the_references_of_an_archive(site, archive):
    assert wayside("reference", "import", site, archive).stdout == "5: References imported\n"
    points = shown(site)
    assert points["5"]["references"]["any"]["duration_s"] == pytest.approx(8.12, abs=0.05)
    assert sorted(points["1/3"]["references"]) == ["a", "b"]
    assert "add --replace" in wayside("reference", "import", site, archive, status=2).stderr


def test_references_of_another_wiring_are_refused(site, archive):
    archive.write_text(archive.read_text().replace('id = "7"', 'id = "1/3"'))
    error = wayside("reference", "import", site, archive, "--replace", status=2).stderr
    assert "'1/3' has another kind of motor or of load" in error
    assert not LearnedStore(site.parent / "state" / "learned").load(["5"]).get("5")


def test_a_point_with_contacts_alone_has_a_report(tmp_path):
    rows = (["1,0"] * 10 + ["0,0"] * 30 + ["0,1"] * 10 + ["0,0"] * 30) * 9 + ["1,0"] * 10
    (tmp_path / "rec.csv").write_text("\n".join(["n,r", *rows, ""]))
    (file := tmp_path / "site.toml").write_text(
        '[site]\nid = "south"\n[sources.rec]\ndriver = "file"\npath = "rec.csv"\nrate_hz = 10\n'
        '[[points]]\nid = "1"\ninputs.normal = { source = "rec", channel = "n" }\n'
        'inputs.reverse = { source = "rec", channel = "r" }\n'
    )
    assert "1: throws: 18" in wayside("analyze", file, "--report", tmp_path / "out.html").stdout
    assert "2.16, 7.5" in (tmp_path / "out.html").read_text()
