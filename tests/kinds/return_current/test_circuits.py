"""What a return current and the track circuits beside it learn from each other."""

import json

import numpy as np
import pytest
import soundfile
from pytest import approx
from typer.testing import CliRunner

from drivers.errors import InputError
from monitor.cli.main import build_app
from tests.support.circuits import alarms
from tests.support.stations import Arrays, of_type, replay_of, run
from tests.support.traction import CODES_S, alarm, icing, keying, readings, sine, times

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
    margin_ma, (raised,) = analysed(SITE + 'band_limits_from = ["1P"]')
    worst = json.loads(wayside("line", path, "--json").stdout)["interference"]
    assert raised["evidence"]["limit_a"] == approx(worst["harmonic_max_a"], rel=0.005)
    expected_ma = 0.8 * (3.509 - 1.485 * worst["signal_ma"]) - 200 * worst["influence"] / 38
    assert (raised["code"], margin_ma) == ("EMC_420", approx(expected_ma, rel=0.01))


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


def wire(channel, kind="level"):
    return {"source": "rec", "channel": channel, "kind": kind}


def beside(circuits, columns, rate_hz):
    asset = {"id": "D", "traction": "ac", "inputs": {"current": wire("i", "waveform")}}
    circuits[0]["return_current"] = "D"
    site = {"track_circuits": circuits, "return_currents": [asset]}
    return run(site, rec=Arrays(rate_hz=rate_hz, columns=columns))


@pytest.mark.parametrize(
    ("start_s", "expected"), [(1, [None, None]), (7, ["A", None]), (15, ["B", 1])]
)
def test_a_band_alarm_names_the_movement_that_is_passing(start_s, expected):
    t = times(start_s + 3, 400)
    circuits = [
        {"id": name, "neighbours": others, "inputs": {"occupancy": wire(name)}}
        for name, others in (("B", ["A"]), ("A", []))
    ]
    columns = {"i": sine(t, 175, 1) * (t > start_s), "A": (t > 5) & (t < 14), "B": t > 11}
    evidence = alarm(beside(circuits, columns, 400), "EMC_175").evidence
    assert [evidence.get(name) for name in ("occupied_circuit", "movement_number")] == expected


ARCS_S = np.arange(20, 50, 1.7)


@pytest.mark.parametrize(
    ("changes", "is_ice"),
    [
        ({}, True),
        ({"low_v": 8.2}, True),
        ({"dips_s": [20], "dip_s": 30}, True),
        ({"low_v": 8.2, "dips_s": [20], "dip_s": 30, "load_a": 300}, True),
        ({"carrier_hz": 50}, False),
        ({"arcs_s": [20]}, False),
        ({"load_a": 60}, False),
        ({"low_v": 8.2, "dips_s": [15], "dip_s": 35}, False),
        ({"low_v": 0.5, "dips_s": [24], "dip_s": 30}, False),
    ],
    ids=str,
)
def test_icing_is_named_where_a_25_hz_relay_dips_with_dc_pulses(changes, is_ice):
    case = {"carrier_hz": 25, "low_v": 5.88, "load_a": 600, "dip_s": 0.8} | changes
    t = times(52, 200)
    dipped = sum((t > s) & (t < s + case["dip_s"]) for s in case.get("dips_s", ARCS_S))
    columns = {"i": icing(t, case["load_a"], starts_s=case.get("arcs_s", ARCS_S))}
    columns["relay"] = np.where(dipped, case["low_v"], 15.6)
    limits = {"relay_min_v": 15.0, "relay_max_v": 22.0, "relay_down_max_v": 7.0}
    circuit = {"id": "A", "type": "phase", "carrier_hz": case["carrier_hz"], "limits": limits}
    events = beside([circuit | {"inputs": {"relay": wire("relay")}}], columns, 200)
    causes = {each.code: each.cause for each in alarms(events) if each.asset == "A"}
    assert ("icing" in causes.values()) == is_ice, causes


@pytest.mark.parametrize(
    ("code", "mains_v", "phase"),
    [((5, 3), 0, 0), ((7, 2), 0.9, 1.6), ((5, 3), 1.3, 0), ((5, 2), 1.3, 1.6), ((7, 1), 1.3, 3.1)],
)
def test_mains_in_the_pauses_of_a_coded_circuit(code, mains_v, phase):
    t = times(24, 400)
    relay = sine(t, 50, 6, 0) * keying(t, CODES_S[code]) + sine(t, 50, mains_v, phase)
    inputs = {"relay": wire("relay", "waveform")}
    site = {"track_circuits": [{"id": "A", "type": "coded", "carrier_hz": 50, "inputs": inputs}]}
    events = run(site, rec=Arrays(rate_hz=400, columns={"relay": relay}))
    assert readings(events, "interference_v")[-10:] == approx([mains_v] * 10, abs=0.05)
    found = [(e.code, e.cause, e.evidence["origin"]) for e in of_type(events, "alarm")]
    assert found == [("TC_INTERFERENCE", "interference", "ac_line")] * (mains_v > 1.05)
