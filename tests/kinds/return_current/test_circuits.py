"""What a return current and the track circuits beside it learn from each other."""

import json

import pytest
import soundfile
from pytest import approx
from typer.testing import CliRunner

from drivers.errors import InputError
from monitor.cli.main import build_app
from tests.support.stations import Arrays, replay_of
from tests.support.traction import sine, times

T = times(5, 2000)
WIRE = {"source": "rec", "channel": 0, "kind": "waveform"}
SITE = """site.id = "s"
sources.rec = { driver = "file", path = "i.wav" }
[[track_circuits]]
id = "1P"
carrier_hz = 420
length_km = 1.0
[[return_currents]]
id = "DT1"
traction = "ac"
inputs.current = { source = "rec", channel = 0, kind = "waveform", scale = 1000.0 }
"""


def wayside(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)


def test_a_circuits_own_limit_replaces_the_published_margin_and_limit(tmp_path):
    soundfile.write(
        tmp_path / "i.wav", (sine(T, 50, 150) + sine(T, 420, 0.2)) / 1000, 2000, "FLOAT"
    )
    path = tmp_path / "site.toml"

    def analysed(text):
        path.write_text(text)
        events = [
            json.loads(line) for line in wayside("analyze", path, "--json").stdout.splitlines()
        ]
        last = [e["values"] for e in events if e["type"] == "reading" and e["asset"] == "DT1"][-1]
        return last["broken_rail_margin_ma"], [e for e in events if e["type"] == "alarm"]

    assert analysed(SITE) == (approx(0.49, abs=0.005), [])
    margin_ma, (alarm,) = analysed(SITE + 'band_limits_from = ["1P"]')
    worst = json.loads(wayside("line", path, "--json").stdout)["interference"]
    assert alarm["evidence"]["limit_a"] == approx(worst["harmonic_max_a"], rel=0.005)
    expected_ma = 0.8 * (3.509 - 1.485 * worst["signal_ma"]) - 200 * worst["influence"] / 38
    assert (alarm["code"], margin_ma) == ("EMC_420", approx(expected_ma, rel=0.01))


def limit_a(*circuits, **table):
    tables = [{"id": str(n), "carrier_hz": 420} | each for n, each in enumerate(circuits)]
    asset = {"id": "D", "traction": "ac", "inputs": {"current": WIRE}}
    asset |= {"band_limits_from": [each["id"] for each in tables]} | table
    site = {"track_circuits": tables, "return_currents": [asset]}
    replay = replay_of(site, rec=Arrays(rate_hz=2000, columns={"i": T}))
    return replay.pipeline.monitors["D"].limits()["band_420_a"]


def test_the_weakest_circuit_sets_a_limit_unless_the_site_file_does():
    short, long = {"length_km": 0.4}, {"length_km": 1.2}
    assert limit_a(long, short) == limit_a(long) < limit_a(short)
    assert limit_a(long, limits={"band_420_a": 0.5}) == 0.5


def test_only_a_described_circuit_loosens_a_limit():
    line = {"source_v": 1.0, "substation_ohm": 1e6, "receiver_ohm": 140}
    line |= {"feed_end": [{"series_ohm": 5}], "receiver_end": [{"series_ohm": 5}, {"ratio": 0.005}]}
    assert limit_a({"length_km": 0.2, "line": line}) > 0.4
    del line["source_v"]
    assert limit_a({"length_km": 0.2, "line": line}) == 0.35


@pytest.mark.parametrize(
    ("circuit", "table", "message"),
    [
        ({}, {"band_limits_from": ["9P"]}, "no track circuit '9P'"),
        ({}, {}, "needs carrier_hz and length_km"),
        ({"length_km": 1, "carrier_hz": 25}, {}, "only for a ПП1"),
        ({"length_km": 1, "line": {"source_v": 50}}, {}, "no margin"),
    ],
)
def test_a_circuit_that_gives_no_limit_is_refused(circuit, table, message):
    with pytest.raises(InputError, match=f"band_limits_from.*{message}"):
        limit_a(circuit, **table)
