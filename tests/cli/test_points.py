"""Point throws through the installed command."""

import json

import pytest

from monitor.station.learned import LearnedStore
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
