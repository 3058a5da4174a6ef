"""The demo's station, through the pipeline."""

from pathlib import Path

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.cli.demonstration import prepare
from monitor.config.site import parse_site
from monitor.simulation.demo_site import demo_tables
from monitor.simulation.source import SimulatedSource
from monitor.simulation.station import signals
from monitor.station.replay import Replay
from tests.support.stations import of_type

PLANNED = {
    ("5", "PT_PHASE_LOSS", None),
    ("2P", "FR3", "equipment"),
    ("DT1", "EMC_720", None),
    ("1/3", "PT_OBSTRUCTION", None),
    ("3P", "TC_NEIGHBOUR", "failed_joint"),
    ("4P", "TC_INTERMITTENT", "short_circuit"),
    ("5P", "TC_LEFT_OCCUPIED", "broken_rail"),
    ("1/3", "PT_SPRINGING", None),
}


def test_the_planned_faults_and_nothing_else_are_found(tmp_path):
    path = prepare(tmp_path, None, "en")
    tables = {"site": {"id": "demo", "learned": "state/learned"}, **demo_tables(180)}
    events = list(Replay(parse_site(tables, path), path).events())
    alarms = [alarm for alarm in of_type(events, "alarm") if alarm.active]
    found = {(alarm.asset, alarm.code, alarm.cause) for alarm in alarms}
    assert found >= PLANNED
    assert {(asset, cause) for asset, _, cause in found - PLANNED} <= {("5P", "broken_rail")}
    assert alarms[0].time < 7
    clear = of_type(events, "reading", "1P")[15].values
    assert clear["ballast_low_ohm_km"] < 10 < clear["ballast_high_ohm_km"]
    on_dc = of_type(events, "reading", "3P")[15].values
    assert clear["receiver_harmonic_3_v"] > 10 * clear["receiver_harmonic_6_v"]
    assert on_dc["receiver_harmonic_6_v"] > 10 * on_dc["receiver_harmonic_3_v"]


def test_a_cycle_of_healthy_traffic_raises_nothing():
    # The card's waveforms are slow to measure, and the test above runs them.
    tables = demo_tables(360, faults=False, assets=("5P", "7P", "2SP", "4P", "2P", "2"))
    tables["track_circuits"][0] |= {"ends": [[], ["7P"]], "open_end": True}
    path = Path("site.toml")
    events = list(Replay(parse_site({"site": {"id": "demo"}, **tables}, path), path).events())
    assert of_type(events, "alarm") == []
    passed = [event.asset for event in of_type(events, "detail") if event.name == "pass"]
    assert passed == ["5P", "7P", "2SP", "4P", "2P", "2SP", "7P", "5P"]


@pytest.mark.parametrize("raw", [False, True])
def test_any_stretch_can_be_made_alone(raw):
    names = ["1P.receiver", "4P.relay", "2.normal", "1/3.current", "5.power", "DT1.rail_a"]
    whole = signals(names, 0, 60_000, 2000, raw=raw, faults=True)
    part = signals(names, 12_345, 40_000, 2000, raw=raw, faults=True)
    np.testing.assert_allclose(part, whole[:, 12_345:52_345], atol=1e-9)


def test_a_board_has_the_boards_range_and_noise():
    channels = {"2P.supply": 1.0, "1/3.current": 1.0}
    board = SimulatedSource(driver="simulator", device="board", rate_hz=150, channels=channels)
    block = next(board.blocks())
    assert block.clipped[0].all() and block.samples[0] == pytest.approx(10, abs=1e-5)
    assert block.samples[1, :800].std() == pytest.approx(151 * 10 / 2**23, rel=0.1)


@pytest.mark.parametrize("name", ["9P.receiver", "1P.colour", "receiver"])
def test_a_signal_that_is_not_there_is_refused(name):
    source = {"driver": "simulator", "device": "card", "rate_hz": 8000, "channels": {name: 1}}
    with pytest.raises(InputError, match=r"sources\.s: channels: the simulated card has no"):
        parse_site({"site": {"id": "s"}, "sources": {"s": source}}, Path("site.toml"))
