import pytest

from drivers.errors import InputError
from monitor.commissioning.names import input_named, input_worded, kind_named, model_of
from monitor.commissioning.sheets import read_sheets
from monitor.config.site import load_site
from monitor.kinds import KINDS
from monitor.presentation.wording import Wording
from tests.commissioning import station_tables
from tests.commissioning.wiring_sheets import (
    CLEAN,
    EXPECTED,
    HEAD,
    REFUSED,
    SAME,
    changed,
    commissioned,
    facts,
    init,
)
from tests.drivers.recordings import written

EVERY_KIND = HEAD + (
    "Feeder;F1;voltage;ttyS1 19200 8E1;1;HR 0 float32 swapped;0-300 V;0-300 V;nominal_v=220\n"
    "Battery;GB;voltage;ttyS1;1;HR 4 float32 swapped;;;cells=12\n"
    "Level;T1;value;ttyS1;1;IR 0;-50..150 °C;0-4000;limits.max=35,5\n"
    "Timing;NS;start;ttyS1;2;coil 0;;;\n;;end;ttyS1;2;coil 20;;;invert=true\n"
    "Signal;Н;червоний;ttyS2;;0;> 2,5 V;;\n;;зелений;ttyS2;;1;< 2,5 V;;\n"
    "Return current;DT;current;audio USB rate_hz=16000;;3;1000 A;;traction=ac\n"
    "Wheel sensor;W;signal;audio USB;;0;10 V;;\n"
    "Hump track;21;transmitter;audio USB;;1;1 V;;length_m=450\n;;resistor;audio USB;;2;1 V;;\n"
    "Point;2;power;ttyS2;;2;0-1,5 kW;0-10 V;\nCircuit;1П;relay_contact;ttyS1;2;coil 2;;;\n"
)
LAYOUT = (
    "Kind;Asset;Left;Right;Circuit;Normal to;Reverse to;Approach;Protects;Settings\n"
    ";1-3СП;;3П, 5П\n;5П;1-3CП;тупик;;;;;;stabling=так\n"
    ";1/3;;;1-3СП;3П;5П\n;Ч3;;;;;;3П;1-3СП\n"
)


@pytest.mark.parametrize("variant", SAME)
def test_a_sheet_written_another_way_wires_the_same(tmp_path, variant):
    assert facts(commissioned(written(tmp_path, SAME[variant]))) == EXPECTED


@pytest.mark.parametrize("variant", REFUSED)
def test_a_wrong_sheet_is_refused_with_its_cure_and_nothing_is_written(tmp_path, variant):
    content, cure = REFUSED[variant]
    with pytest.raises(InputError, match=cure):
        commissioned(written(tmp_path, content))
    assert not list(tmp_path.glob("south*"))


def test_the_problems_of_all_sheets_are_listed_in_one_run_and_in_ukrainian(tmp_path):
    table = written(tmp_path, station_tables.CLEAN.replace("5,1", "5,1х"), "table.csv")
    wiring = written(tmp_path, changed("0-30 V", "?", "IR 2", "X7", "±10 V;", "±10 V;motor=x"), "w")
    layout = written(tmp_path, LAYOUT.replace("3П, 5П", "3П, 55П"), "l")
    with pytest.raises(InputError) as refusal:
        flags = ("--table", table, "--wiring", wiring, "--layout", layout, "--language", "uk")
        init(tmp_path / "south.toml", *flags)
    head, *problems = str(refusal.value).splitlines()
    assert head == "Нічого не записано. Треба виправити помилок: 5"
    for problem, part in zip(problems, ("5,1х", "X7", "'?'", "55П (5П?)", "motor"), strict=True):
        assert "рядок" in problem
        assert part in problem


def test_every_kind_is_wired_on_every_sort_of_device(tmp_path):
    init(tmp_path / "s.toml", "--wiring", written(tmp_path, EVERY_KIND))
    site = load_site(tmp_path / "s.toml")
    assert {table for table, asset in site.assets() if asset.wired()} == {k.table for k in KINDS}
    assert site.sources.keys() == {"modbus1", "board1", "audio1"}
    bus, card = site.sources["modbus1"], site.sources["audio1"]
    assert (str(bus.device), bus.baud, bus.parity) == ("/dev/ttyS1", 19200, "E")
    assert [(r.unit, r.table, r.address, r.length, r.low_word_first) for r in bus.reads] == [
        (1, "holding", 0, 6, True),
        (1, "input", 0, 1, False),
        (2, "coil", 0, 3, False),
        (2, "coil", 20, 1, False),
    ]
    assert (card.device, card.channels, card.rate_hz) == ("USB", 4, 16000)
    current, level = site.return_currents[0].inputs.current, site.levels[0]
    assert (current.kind, current.scale) == ("waveform", 1000)
    assert (level.unit, level.inputs.value.scale, level.inputs.value.offset) == ("°C", 0.05, -50)
    lamps = site.signals[0].wired()
    assert [(lamps[n].threshold, lamps[n].invert) for n in ("red", "green")] == [
        (2.5, False),
        (2.5, True),
    ]
    assert site.points[0].inputs.power.scale == 150
    assert "# CHECK: voltage has no range" in (tmp_path / "s.toml").read_text()


def test_a_sheet_gives_the_layout(tmp_path):
    layout = written(tmp_path, LAYOUT, "layout.csv")
    site = load_site(commissioned(written(tmp_path, CLEAN), "--layout", layout))
    _, section, siding = site.track_circuits
    assert (section.ends, section.open_end) == (((), ("3П", "5П")), None)
    assert (siding.ends, siding.open_end, siding.stabling) == ((("1-3СП",), ()), False, True)
    point, signal = site.points[0], site.signals[0]
    assert (point.circuit, point.leads_to.reverse) == ("1-3СП", ("5П",))
    assert (signal.id, signal.approach, signal.protects) == ("Ч3", "3П", "1-3СП")


@pytest.mark.parametrize(("blank", "language"), [("b.csv", "uk"), ("b.xlsx", "en")])
def test_a_blank_sheet_offers_every_input_and_reads_back(tmp_path, blank, language):
    needed = {"batteries": "cells = 12\n", "return_currents": "traction = 'ac'\n"}
    needed["hump_tracks"] = "length_m = 450\n"
    names = ("=1+1", "1/3", "01", "'a", "a;b", "-x", "@y", "1.5", "Н", "21")
    site = tmp_path / "south.toml"
    site.write_text(
        "site.id = 's'\n"
        + "".join(
            f'[[{kind.table}]]\nid = "{name}"\n{needed.get(kind.table, "")}'
            for kind, name in zip(KINDS, names, strict=True)
        )
    )
    init(site, "--blank", tmp_path / blank, "--language", language)
    _, *rows = next(iter(read_sheets(tmp_path / blank, Wording("en")).values()))
    assert list(dict.fromkeys(row[1] for row in rows)) == list(names)
    before = site.read_text()
    init(site, "--wiring", tmp_path / blank)
    assert site.read_text() == before
    with pytest.raises(InputError, match="may be filled"):
        init(site, "--blank", tmp_path / blank)


@pytest.mark.parametrize("language", ["en", "uk"])
def test_each_word_of_a_blank_sheet_reads_back_as_its_kind_and_input(language):
    w = Wording(language)
    for kind in KINDS:
        assert kind_named(w.kind(kind.name)) == kind
        for name in model_of(kind).input_types():
            assert input_named(input_worded(name, kind, w), kind) == (name, "")
