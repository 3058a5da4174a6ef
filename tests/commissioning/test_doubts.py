"""Mistakes that leave the site file valid, and the places and words of those that do not."""

import re

import pytest

from drivers.errors import InputError
from monitor.commissioning.sheets import read_sheets
from monitor.config.site import load_site
from monitor.presentation.wording import Wording
from tests.commissioning import station_tables
from tests.commissioning.wiring_sheets import CLEAN, HEAD, changed, commissioned, init
from tests.drivers.recordings import written
from tests.support.manual import ROOT

TABLE = station_tables.CLEAN
LAYOUT = "Kind;Asset;Left;Right;Circuit;Normal to;Reverse to\n"
BUS = "192.0.2.10;1;IR 9"


def marks(site, text):
    return [line for line in site.read_text().splitlines() if "# CHECK" in line and text in line]


@pytest.mark.parametrize(
    ("sheet", "limit"),
    [
        (changed("0-2 V;0-10 V", "0-1 V;0-10 V"), "receiver_max_v = 1.2"),
        (changed("0-2 V;0-10 V", "0-1200 mV;0-10 V"), "receiver_max_v = 1.2"),
        (changed("0-2 V;0-10 V", "0,3-2 V;0-10 V"), "shunt_max_v = 0.23"),
        (changed("0-2 V;4-20", "0-1,11 V;4-20"), "receiver_max_v = 1.12"),
        (changed("0-30 V", "0-3 V"), "relay_max_v = 22"),
        (changed("/dev/ttyUSB3;;0;0-2 V;0-10 V", "audio USB;;0;1,5 V;"), "= 1.7"),
        (CLEAN + f"Circuit;5П;phase;{BUS};0-100°;0-1000;\n", "phase_tolerance_deg = 110"),
        (CLEAN + f"Feeder;F;voltage;{BUS};0-250 V;0-1000;\n", "feeder_max_v = 253"),
        (CLEAN + f"Battery;B;voltage;{BUS};0-24 V;0-1000;cells=12\n", "boost_max_v"),
        (CLEAN + f"Level;T;value;{BUS};0-50 °C;0-1000;limits.min=-5\n", "min = -5"),
    ],
)
def test_a_range_that_hides_a_limit_is_marked(tmp_path, sheet, limit):
    (mark,) = marks(commissioned(written(tmp_path, sheet)), "fit a transducer")
    assert limit in mark


def test_the_mark_of_a_range_follows_both_the_table_and_the_wiring(tmp_path):
    site = commissioned(written(tmp_path, CLEAN))
    assert not marks(site, "fit a transducer")
    init(site, "--table", written(tmp_path, TABLE.replace("1,20", "2,20"), "t.csv"))
    assert marks(site, "past receiver_max_v = 2.2")
    init(site, "--wiring", written(tmp_path, changed("0-2 V;0-10 V", "0-3 V;0-10 V")))
    assert not marks(site, "fit a transducer")


@pytest.mark.parametrize(
    ("rows", "marked"),
    [
        (";3П;;1-3СП\n;1-3СП;5П;\n", True),
        (";3П;;1-3СП\n;1-3СП;buffer;5П\n", True),
        (";3П;;1-3СП\n;1-3СП;;5П\n", False),
        (";3П;;1-3СП\n", False),
        (";3П;;1-3СП\n;1-3СП;5П;3П\n", False),
    ],
)
def test_a_border_is_marked_only_where_the_other_side_denies_it(tmp_path, rows, marked):
    layout = written(tmp_path, LAYOUT + rows, "l.csv")
    site = commissioned(written(tmp_path, CLEAN), "--layout", layout)
    assert len(marks(site, "3П names 1-3СП as a neighbour")) == marked


def test_each_wrong_leg_and_input_is_told_at_its_own_row_in_ukrainian(tmp_path):
    rows = ";1-3СП;;3П\n;1/3;;;1-3СП;3П;5П\n;5;;;3П;5П;\n"
    layout = written(tmp_path, LAYOUT + rows, "l.csv")
    wiring = written(tmp_path, CLEAN + f"Battery;B;current;{BUS};±5 A;±1000;cells=2\n", "w.csv")
    with pytest.raises(InputError) as refusal:
        commissioned(wiring, "--layout", layout, "--language", "uk")
    text = str(refusal.value).replace(f"{tmp_path}/", "")
    assert "l.csv: рядок 3 (1/3): По плюсу / По мінусу: коло 5П не межує з 1-3СП" in text
    assert "l.csv: рядок 4 (5): " in text
    assert "w.csv: рядок 9 (B): треба підключити також вхід «Напруга батареї»" in text
    assert not re.search("[a-z]{4}", text)


@pytest.mark.parametrize(
    ("old", "new", "mark"),
    [
        ("90±20;7,0", "90±20;0,23", "relay_down_max_v = 0.23 is very low"),
        ("1,20;;;;0,23", "1,20;;;;0,023", "shunt_max_v = 0.023 is very low"),
        ("840;25", "840;52", "52 Hz is neither"),
    ],
)
def test_an_unlikely_value_of_the_table_is_marked(tmp_path, old, new, mark):
    assert mark in init(tmp_path / "s.toml", "--table", written(tmp_path, TABLE.replace(old, new)))


@pytest.mark.parametrize("name", ["7П", "3П"], ids=["new", "listed twice"])
def test_one_fault_of_a_row_does_not_hide_its_others(tmp_path, name):
    row = f"{name};85О;48/8;5,1;0,40;0,105;8;4;;0,23\n"
    table = written(tmp_path, station_tables.HEAD + station_tables.PLAIN + row)
    with pytest.raises(InputError) as refusal:
        init(tmp_path / "s.toml", "--table", table)
    text = str(refusal.value)
    assert all(part in text for part in ("'85О'", "48 Hz", "(0.105)", "relay_min_v (8)"))
    assert f"to correct: {4 + (name == '3П')}\n" in text


def test_an_unread_limit_is_not_replaced_by_a_default_that_is_then_blamed(tmp_path):
    with pytest.raises(InputError, match="to correct: 1\n"):
        init(tmp_path / "s.toml", "--table", written(tmp_path, TABLE.replace("15,0", "l5")))


def test_the_ukrainian_guide_s_sheets_commission_a_station(tmp_path):
    guide = (ROOT / "docs" / "guide-uk.md").read_text(encoding="utf-8")
    wiring, layout = re.findall(r"(?s)```csv\n(.*?)```", guide)
    site = commissioned(written(tmp_path, wiring), "--layout", written(tmp_path, layout, "l.csv"))
    station = load_site(site)
    assert (station.batteries[0].cells, station.signals[0].protects) == (12, "1-3СП")


@pytest.mark.parametrize("language", ["en", "uk"])
def test_the_assets_that_a_blank_sheet_suggests_can_be_added(tmp_path, language):
    site = tmp_path / "s.toml"
    init(site, "--table", written(tmp_path, TABLE), "--language", language)
    (sheet,) = read_sheets(tmp_path / "s-wiring.csv", Wording("en")).values()
    pairs = re.findall(r"[:;] (\w+), (\w+)", sheet[1][-1])
    rows = (
        f"{kind};X{n};{signal};192.0.2.10;1;IR {n};0-300;0-3000;{'cells=12' * (n == 2)}\n"
        for n, (kind, signal) in enumerate(pairs)
    )
    init(site, "--wiring", written(tmp_path, HEAD + "".join(rows), "w.csv"))
    wired = {table for table, asset in load_site(site).assets() if asset.wired()}
    assert wired == {"signals", "feeders", "batteries"}


def test_a_wrong_setting_does_not_hide_the_other_faults_of_a_wiring_row(tmp_path):
    sheet = changed("IR 2;0-30 V;0-10000;", "X7;?;0-10000;stabling")
    with pytest.raises(InputError, match="to correct: 3\n"):
        commissioned(written(tmp_path, sheet))
