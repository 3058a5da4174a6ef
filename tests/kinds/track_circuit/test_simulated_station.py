"""The simulated station's physics, against the two-port model and plain arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.kinds.track_circuit.simulation.faults import Fault, misread
from monitor.kinds.track_circuit.simulation.station import SimulatedStation
from monitor.kinds.track_circuit.simulation.tables import circuit_table, turnout_keys
from monitor.simulation.trains import Train
from rules.rail_line import tonal_circuit
from tests.support.circuits import times
from tests.support.track_layouts import LAYOUTS, some_layout

JOINTLESS, JOINTED, THROAT = (
    some_layout(name, np.random.default_rng(0)) for name in ("jointless", "jointed", "throat")
)


def at(station, circuit, time_s):
    return {name: x[0] for name, x in station.levels(circuit, np.array([float(time_s)])).items()}


def relays_down(station, time_s):
    return [c.id for c in station.layout.circuits if not at(station, c.id, time_s)["relay_contact"]]


@pytest.mark.parametrize(
    ("fault", "keys"),
    [
        (Fault("short_circuit", severity=0, place=0.3), {"shunt_km": 0.3, "shunt_ohm": 0.25}),
        (Fault("broken_rail", severity=0, place=0.7), {"break_km": 0.7, "break_ohm": 20.0}),
    ],
)
def test_between_joints_the_network_agrees_with_the_two_port_model(fault, keys):
    layout = LAYOUTS["throat"](np.random.default_rng(0))
    length_km = layout.length_km(layout.by_id["1П"])
    keys = {key: x * length_km if key.endswith("km") else x for key, x in keys.items()}
    rails = tonal_circuit(420, length_km)
    share = abs(rails.solve(10.0, **keys).receiver_v / rails.solve(10.0).receiver_v)
    station = SimulatedStation(layout, faults=[replace(fault, on="1П")])
    assert at(station, "1П", 0)["receiver"] == pytest.approx(0.8 * share, rel=1e-4)


@pytest.mark.parametrize(
    ("end", "circuits"),
    [("out-e", "НАП 1СП 1П"), ("h", "НАП 1СП 3СП 3П"), ("out-s", "НАП 1СП 3СП")],
)
def test_a_train_drops_the_relays_of_its_route_in_turn(end, circuits):
    station = SimulatedStation(THROAT, [Train(10, length_km=0.05, route=THROAT.route("a", end))])
    contacts = {c.id: station.levels(c.id, times(100))["relay_contact"] for c in THROAT.circuits}
    dropped = [name for name, up in contacts.items() if not up.all()]
    assert sorted(dropped, key=lambda name: contacts[name].argmin()) == circuits.split()


def test_a_break_in_one_branch_starves_that_receiver_alone():
    fault = Fault("broken_rail", on="1СП", branch="Б", place=0.95)
    levels = at(SimulatedStation(THROAT, faults=[fault]), "1СП", 5)
    assert levels["Б.receiver"] < 0.2 < 0.7 < levels["А.receiver"]
    assert [levels[f"{prefix}relay_contact"] for prefix in ("А.", "Б.", "")] == [1, 0, 0]


@pytest.mark.parametrize(
    ("layout", "fault", "down"),
    [
        (JOINTLESS, Fault("generator_dead", on="Г3/5"), ["3П", "5П"]),
        (JOINTLESS, Fault("receiver_cable", on="К5/7"), ["5П", "7П"]),
        (JOINTED, Fault("failed_joint", on="1П", place=1, severity=1), ["1П", "3П"]),
        (JOINTED, Fault("phase_shift", on="3П", severity=1), ["3П"]),
        (JOINTED, Fault("rain", severity=1), []),
    ],
)
def test_a_fault_drops_the_relays_that_it_should(layout, fault, down):
    assert relays_down(SimulatedStation(layout, faults=[fault]), 5) == down


def test_two_waveforms_have_the_phase_and_the_level():
    station = SimulatedStation(JOINTED, faults=[Fault("phase_shift", severity=0)])
    waves, levels = (
        station.waveforms("1П", ["relay", "local"], times(2, 1000)),
        at(station, "1П", 1),
    )
    relay, local = (np.fft.rfft(waves[name]) for name in ("relay", "local"))
    line = np.abs(local).argmax()
    assert np.angle(local[line] / relay[line], deg=True) == pytest.approx(90 + 35, abs=1)
    assert levels["phase"] == pytest.approx(90 + 35, abs=1)
    assert waves["relay"].std() == pytest.approx(levels["relay"], rel=0.01)


def test_a_relay_holds_between_its_levels_however_late_the_block_starts():
    weak = Fault("phase_shift", 10, severity=0.55, on="1П")
    layout = replace(JOINTED, circuits=[replace(c, clear_v=18.0) for c in JOINTED.circuits])
    # 18 V x cos 53° is 10.8 V: too little to pick up, and too much to release.
    assert relays_down(SimulatedStation(layout, faults=[weak]), 900) == []
    changeover = Fault("supply_loss", 20, 21.3)
    assert relays_down(SimulatedStation(layout, faults=[weak, changeover]), 900) == ["1П"]


def test_an_intermittent_fault_drops_the_relay_each_time_after_its_lag():
    station = SimulatedStation(JOINTED, faults=[Fault("short_circuit", 5, 7, 1, every_s=20)])
    falls_s = np.flatnonzero(np.diff(station.levels("1П", times(60, 50))["relay_contact"]) < 0) / 50
    lag_s = JOINTED.by_id["1П"].relay_lag_s
    assert falls_s - lag_s == pytest.approx([5, 25, 45], abs=0.05)


@pytest.mark.parametrize("shunting", [False, True])
def test_coding_is_on_only_ahead_of_a_trains_head(shunting):
    layout = replace(JOINTED, circuits=[replace(c, switched_coding=True) for c in JOINTED.circuits])
    train = Train(20, layout.nodes_km["c"], length_km=0.4, shunting=shunting)
    station = SimulatedStation(layout, [train])
    ahead, behind = at(station, "1П", 19), at(station, "1П", 21)
    assert (ahead["coding"], ahead["code"] > 100) == (not shunting, not shunting)
    assert (behind["coding"], behind["code"], behind["relay_contact"]) == (0, 0, 0)


def test_a_film_on_the_rails_hides_a_train_but_rust_does_not():
    train = Train(0, JOINTED.nodes_km["c"] - 0.05, length_km=0.015, stands_s=60)
    for kind, down in (("rusty_rail", ["1П"]), ("shunt_loss", [])):
        assert relays_down(SimulatedStation(JOINTED, [train], [Fault(kind, severity=1)]), 5) == down


def test_blocks_of_any_size_join_without_a_seam():
    trains = [Train(15, route=THROAT.route("out-w", "h"), speed_kmh=90)]
    story = THROAT, trains, [Fault("broken_rail", 3, 5, on="3СП", every_s=17)]
    time_s = times(90, 30)
    for name in THROAT.by_id:
        whole, station = SimulatedStation(*story).levels(name, time_s), SimulatedStation(*story)
        parts = [station.levels(name, part) for part in np.split(time_s, [7, 1111, 1900])]
        for key, values in whole.items():
            assert np.concatenate([part[key] for part in parts]) == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "read"),
    [
        ("input_zero", [0, 0, 0, 3]),
        ("input_frozen", [0, 1, 1, 3]),
        ("input_swapped", [0, -1, -2, 3]),
    ],
)
def test_a_transducer_fails(kind, read):
    fault = Fault(kind, 1, 3, on="up", swapped_with="down" * (kind == "input_swapped"))
    values = misread("up", np.arange(4.0), [fault], lambda name, t: t if name == "up" else -t)
    assert values.tolist() == read


def test_the_site_file_follows_the_plan():
    table = circuit_table(THROAT, THROAT.by_id["1СП"], {"Б.receiver": "wire"})
    assert (table["ends"], table["open_end"]) == ([["НАП"], ["1П", "3СП"]], False)
    assert table["branches"] == {"Б": {"inputs": {"receiver": "wire"}}}
    assert turnout_keys(THROAT, "3")["leads_to"] == {"normal": ["3П"], "reverse": []}
