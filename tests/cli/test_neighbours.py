"""`wayside neighbours`, on a measured relay log and on simulated throats."""

import numpy as np
import pytest
import tomli_w

from monitor.commissioning.adjacency import propose
from monitor.config.site import load_site
from monitor.kinds.track_circuit.simulation.station import SimulatedStation, branch_prefix
from monitor.kinds.track_circuit.simulation.tables import circuit_table
from monitor.simulation.trains import Train
from tests.support import relay_log
from tests.support.processes import wayside
from tests.support.throat_traffic import BORDERS, CIRCUITS, marked, traffic
from tests.support.track_layouts import some_layout


def test_the_measured_week_gives_its_circuits_in_order():
    output = wayside("neighbours", relay_log.week_path()).stdout
    assert f"\nOrder: {', '.join(relay_log.CIRCUITS)}\n" in output


@pytest.mark.parametrize("seed", range(5))
def test_a_throat_with_trains_both_ways_and_at_once(seed):
    spells = traffic(seed, 100, headway_s=120)
    at_once = sum(a < d and c < b for a, b in spells["3SP"] for c, d in spells["4SP"])
    assert at_once >= 5
    assert marked(propose(spells)) == (len(BORDERS), 0, 0, 0)


def test_circuits_that_have_nothing_in_common_are_not_joined():
    spells = {str(seed): traffic(seed, 100, headway_s=60)["4SP"] for seed in range(8)}
    assert propose(spells).unplaced == list(spells)


def test_a_shunting_move_that_turns_back_does_not_turn_the_ends():
    moves = [("A", "SP", "I")] * 6 + [("II", "SP", "A")] * 5 + [("I", "SP", "II")] * 3
    spells = {}
    for number, route in enumerate(moves):
        for step, name in enumerate(route):
            start_s = 1000 * number + 20 * step
            spells.setdefault(name, []).append((start_s, start_s + 30))
    assert sorted(propose(spells).ends["SP"]) == [["A"], ["I", "II"]]


def log_of(folder, spells, clear=1):
    rows = [(0.0, name, clear) for name in spells]
    for name, own in spells.items():
        rows += [row for a, b in own for row in ((a, name, 1 - clear), (b, name, clear))]
    lines = (f"{time_s};{name} TR;{value}\n" for time_s, name, value in sorted(rows))
    (folder / "log.csv").write_text("time;channel;state\n" + "".join(lines))
    return folder / "log.csv"


def test_thin_evidence_is_said_to_be_thin_and_is_not_written(tmp_path):
    site = tmp_path / "site.toml"
    circuits = [{"id": name} for name in CIRCUITS]
    site.write_text(tomli_w.dumps({"site": {"id": "s"}, "track_circuits": circuits}))
    before, log = site.read_text(), log_of(tmp_path, traffic(0, 2, 900))
    output = wayside("neighbours", log, "--write", site, "--language", "uk", status=2).stdout
    assert "Замало даних, щоб розмістити" in output and site.read_text() == before


def test_neighbours_that_the_file_has_stay_and_set_its_left_and_right(tmp_path):
    site = tmp_path / "site.toml"
    circuits = [{"id": "E", "ends": [[], ["IV"]]}, *({"id": n} for n in CIRCUITS if n != "E")]
    site.write_text(tomli_w.dumps({"site": {"id": "s"}, "track_circuits": circuits}) + "# Mine\n")
    wayside("neighbours", log_of(tmp_path, traffic(1, 60, 300), clear=0), "--write", site)
    written = load_site(site).track_circuits
    assert {(each.id, left) for each in written for left in each.ends[0]} == BORDERS
    assert "# Mine" in site.read_text()


def test_a_recording_of_levels_gives_the_ends_of_branched_circuits(tmp_path):
    """The simulator's throat: tonal, phase-sensitive and coded circuits, with two points."""
    layout = some_layout("throat", np.random.default_rng(0))
    routes = [layout.route("out-w", end) for end in ("out-e", "out-s")] * 4
    trains = [
        Train(150 + 250 * n, 0.3, 50 * (-1) ** (n // 3), 0.25, route=route)
        for n, route in enumerate(routes)
    ]
    time_s = np.arange(2050 * 4) / 4
    station, columns, tables = SimulatedStation(layout, trains, [], 4), {"time": time_s}, []
    for circuit in layout.circuits:
        role = {"tonal": "receiver", "phase": "relay", "coded": "relay_contact"}[circuit.type]
        names = [branch_prefix(branch) + role for branch in circuit.receivers]
        levels = station.levels(circuit.id, time_s)
        columns |= {f"{circuit.id}.{name}": levels[name] for name in names}
        inputs = {name: {"source": "rec", "channel": f"{circuit.id}.{name}"} for name in names}
        table = circuit_table(layout, circuit, inputs)
        tables.append({key: table[key] for key in table if key not in ("ends", "open_end")})
    samples = np.array(list(columns.values())).T
    np.savetxt(tmp_path / "r.csv", samples, "%.3f", ",", header=",".join(columns), comments="")
    sources = {"rec": {"driver": "file", "path": "r.csv"}}
    site = tmp_path / "site.toml"
    site.write_text(
        tomli_w.dumps({"site": {"id": "s"}, "sources": sources, "track_circuits": tables})
    )
    assert "too thin to place: 3П" in wayside("neighbours", site, "--write", site).stdout
    ends = {each.id: each.ends for each in load_site(site).track_circuits}
    assert [set(end) for end in ends["1СП"]] == [{"НАП"}, {"1П", "3СП"}]
    assert ends["3П"] is None


def test_a_log_of_levels_is_refused(tmp_path):
    (tmp_path / "r.csv").write_text("time,a,b\n" + "".join(f"{n},0.8,0.7\n" for n in range(9)))
    assert "no relay's contact" in wayside("neighbours", tmp_path / "r.csv", status=2).stderr


@pytest.mark.parametrize("words", [("свободна", "занята"), ("Вільна", "Зайнята")])
def test_a_log_in_words_gives_the_file_s_circuits_and_names_what_is_left(tmp_path, words):
    names, site = ("1НД", "НП", "1СП", "ЧП"), tmp_path / "site.toml"
    circuits = [{"id": name} for name in (*names, "1ЧД")]
    site.write_text(tomli_w.dumps({"site": {"id": "s"}, "track_circuits": circuits}))
    rows = [(0, name, 0) for name in (*names, "НС")] + [
        (1000 * train + 20 * step + 30 * state, name, 1 - state)
        for train in range(1, 7)
        for step, name in enumerate(names)
        for state in (0, 1)
    ]
    lines = "".join(f"{time_s};{name};{words[state]}\n" for time_s, name, state in sorted(rows))
    (tmp_path / "log.csv").write_text("time;channel;state\n" + lines)
    output = wayside("neighbours", tmp_path / "log.csv", "--write", site).stdout
    assert "Left out: НС." in output and "got no neighbours: 1ЧД" in output
    ends = [each.ends for each in load_site(site).track_circuits]
    assert ends == [None, (("1НД",), ("1СП",)), (("НП",), ("ЧП",)), None, None]
