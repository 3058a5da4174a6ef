"""`wayside check`: its summary, what a wiring cannot see, and channels that are shared."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from drivers.source import Layout
from monitor.cli.checking import worded_lack
from monitor.commissioning.blind_spots import BlindSpots
from monitor.commissioning.shared_channels import shared_channels
from monitor.config.site import parse_site
from monitor.kinds.track_circuit.simulation.tables import LIMITS, circuit_table
from monitor.presentation.wording import Wording
from monitor.simulation.demo_site import demo_tables
from monitor.station.pipeline import Pipeline
from rules.catalogue import entries
from rules.track_sight import SIGHTS
from tests.support.processes import wayside
from tests.support.track_layouts import LAYOUTS
from tests.support.track_stories import TROUBLES
from tests.support.track_trials import WIRINGS

FIGURES = Path(__file__).parents[2] / "docs" / "figures.md"
WIRE = {"source": "io", "channel": 0}
CARD = {"io": {"driver": "audio", "channels": 256}}
LAYOUT = {"io": Layout(48000, tuple(f"in{n}" for n in range(256)))}


def site_of(**tables):
    return parse_site({"site": {"id": "s"}, "sources": CARD, **tables}, Path("site.toml"))


def blind_spots(plan, names):
    """A layout of the track benchmark, with these inputs wherever a circuit can have them."""
    layout, tables = LAYOUTS[plan](np.random.default_rng(0)), []
    for circuit in layout.circuits:
        foreign = {"tonal": {"phase"}, "phase": set(), "coded": {"phase"}}[circuit.type]
        foreign |= set() if circuit.type == "tonal" else {"receiver", "generator", "filter"}
        inputs = dict.fromkeys(set(names) - foreign - {"return_current"}, WIRE)
        tables.append(circuit_table(layout, circuit, inputs))
        tables[-1] |= {"return_current": "ДТ"} if "return_current" in names else {}
    rails = {"rail_a": WIRE, "rail_b": WIRE | {"channel": 1}}
    site = site_of(
        track_circuits=tables, return_currents=[{"id": "ДТ", "traction": "ac", "inputs": rails}]
    )
    return BlindSpots(site, Pipeline(site, LAYOUT).monitors)


def test_the_table_names_real_alarms_and_every_fault_of_the_benchmark():
    assert {code for row in SIGHTS for code in row.codes.split()} <= entries().keys()
    types = {row.fault: tuple(row.types.split()) for row in SIGHTS}
    for name, trouble in TROUBLES.items():
        assert types["input_fault" if name.startswith("input_") else name] == trouble.types


@pytest.mark.parametrize("wiring", WIRINGS)
def test_what_a_wiring_cannot_see_is_what_the_benchmark_found(wiring):
    (row,) = re.findall(r"(?m)^\| Cannot see.*?\|(.*)\|", FIGURES.read_text(encoding="utf-8"))
    cell = dict(zip(WIRINGS, row.split("|"), strict=True))[wiring].split(".")[0].lower()
    measured = {text.strip().removesuffix("s") for text in cell.split(",")} - {"no kind"}
    names = [*WIRINGS[wiring], *["return_current"] * (wiring == "everything")]
    # The benchmark asks whether a fault shows, and not whether a break is told from a short.
    told = {fault for plan in LAYOUTS for fault in blind_spots(plan, names).counts()}
    assert {Wording("en").name("fault", each) for each in told - {"break_or_short"}} == measured


@pytest.mark.parametrize("plan", LAYOUTS)
@pytest.mark.parametrize("names", [("relay_contact",), ("receiver", "relay"), ("supply",)])
def test_no_other_input_shows_more_than_the_one_advised(plan, names):
    before = blind_spots(plan, names)
    advice, unseen = before.advice(), Counter(before.counts())
    gains = {
        name: unseen - Counter(blind_spots(plan, (*names, name)).counts())
        for name in (*WIRINGS["everything"], "return_current")
    }
    assert gains[advice.input].total() == max(gain.total() for gain in gains.values()) > 0
    assert set(advice.faults) == set(gains[advice.input])


def circuit(name, carrier_hz=480, **wire):
    keys = {"carrier_hz": carrier_hz, "modulation_hz": 8, "limits": LIMITS["tonal"]}
    shared = {"generator": WIRE | {"channel": 255}}
    return {"id": name, **keys, "inputs": {"receiver": WIRE | wire, **shared}}


RAW = {"kind": "waveform"}
MOTOR = [{"id": "1", "inputs": {"current": WIRE}}]


@pytest.mark.parametrize(
    ("circuits", "points", "sharing"),
    [
        ([circuit("A"), circuit("B", channel=1)], [], []),
        ([circuit("A"), circuit("B", 580, channel="in0")], [], ["A", "B"]),
        ([circuit("A", **RAW), circuit("B", **RAW)], [], ["A", "B"]),
        ([circuit("A", **RAW), circuit("B", 580, **RAW)], [], []),
        ([circuit("A", **RAW)], MOTOR, ["A", "1"]),
    ],
    ids=["one generator", "by name and number", "one carrier", "one cable", "a motor"],
)
def test_a_shared_channel_is_found(circuits, points, sharing):
    found = shared_channels(site_of(track_circuits=circuits, points=points), LAYOUT)
    assert [asset.id for _, _, uses in found for _, asset, _ in uses] == sharing


@pytest.fixture
def station(tmp_path):
    """30 circuits and 12 points. Point 1 is on the channel of 0П."""
    circuits = [circuit(f"{n}П", channel=n) for n in range(29)] + [{"id": "29П"}]
    points = [{"id": n, "inputs": {"current": WIRE | {"channel": 99 + n}}} for n in range(2, 13)]
    tables = {"sources": CARD, "track_circuits": circuits, "points": MOTOR + points}
    (tmp_path / "s.toml").write_text(
        tomli_w.dumps({"site": {"id": "s", "language": "uk"}} | tables)
    )
    return tmp_path


def test_a_station_fits_one_screen(station):
    text = wayside("check", "s.toml", "--language", "en", cwd=station).stdout
    assert len(text.splitlines()) <= 20 and max(map(len, text.splitlines())) <= 100
    assert text.startswith("s.toml: site s is valid\n")
    assert "Track circuits: 30, wired: 29" in text and "not monitored: 29П" in text
    assert "broken rail (29)" in text and "would help most: occupancy" in text
    assert "share channel 0 of io: 0П (Receiver), 1 (Motor current)" in text


def test_a_ukrainian_site_is_checked_in_ukrainian(station):
    text = wayside("check", "s.toml", "--details", cwd=station).stdout
    assert "вимкнено: FR15 (потребує «Живлення»)" in text and "УВАГА" in text
    assert not re.findall(r"\b(?:needs|and|or|only|is|as|on|off|the)\b", text)
    with (station / "s.toml").open("a") as file:
        file.write("[web]\nprot = 1\n")
    assert "невідомий ключ" in wayside("check", "s.toml", cwd=station, status=2).stderr


def test_all_that_the_demo_lacks_is_worded_in_ukrainian():
    site = site_of(**demo_tables(60))
    layouts = {name: source.layout() for name, source in site.sources.items()}
    monitors = Pipeline(site, layouts).monitors.values()
    lacks = {lack for monitor in monitors for lack in monitor.rules().values() if lack}
    assert len(lacks) > 20
    assert [lack for lack in lacks if worded_lack(lack, Wording("uk")) == lack] == []


@pytest.mark.parametrize(
    "lack", ["needs occupancy, relay or receiver", "not measured: needs 9259 samples/s, has 8000"]
)
def test_in_english_a_lack_stays_as_it_is(lack):
    assert worded_lack(lack, Wording("en")) == lack


def test_a_border_that_the_other_circuit_denies_is_a_warning(tmp_path):
    circuits = [{"id": "A", "ends": [[], ["B"]]}, {"id": "B", "ends": [["C"], []]}, {"id": "C"}]
    site = tmp_path / "site.toml"
    site.write_text(tomli_w.dumps({"site": {"id": "s"}, "track_circuits": circuits}))
    text = wayside("check", site).stdout
    assert (
        text.count("WARNING") == 1 and "A names B as a neighbour, but at that end B has C" in text
    )
