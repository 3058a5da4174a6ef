import pytest

from drivers.errors import InputError
from tests.commissioning import station_tables
from tests.commissioning.tables import BODY, CLEAN, EXPECTED, HEAD, REFUSED, SAME, by_id, imported
from tests.drivers.recordings import written


@pytest.mark.parametrize("variant", SAME)
def test_a_table_written_another_way_imports_the_same(tmp_path, variant):
    assert by_id(imported(written(tmp_path, SAME[variant]))[0]) == EXPECTED


@pytest.mark.parametrize("variant", REFUSED)
def test_an_ambiguous_table_is_refused_with_its_cause(tmp_path, variant):
    content, cause = REFUSED[variant]
    with pytest.raises(InputError, match=cause):
        imported(written(tmp_path, content))


def test_columns_and_sheets_can_be_named(tmp_path):
    path = written(tmp_path, CLEAN.replace("Рейкове коло", "Що").replace("Uф", "Uг"))
    assert by_id(imported(path, named={"що": "id", "E": "filter_max_v"})[0]) == EXPECTED
    path = written(tmp_path, REFUSED["xlsx two sheets"][0])
    assert by_id(imported(path, ["Sheet"])[0]) == EXPECTED


@pytest.mark.parametrize("heading", ["Uост, В", "Uпп при шунті, не більше", "Residual voltage"])
def test_a_residual_voltage_is_the_shunt_limit(tmp_path, heading):
    path = written(tmp_path, f"{HEAD[:-1]};{heading}\n" + BODY.replace("\n", ";0,15\n"))
    circuits, _ = imported(path)
    assert by_id(circuits) == EXPECTED
    assert [circuit.limits["shunt_max_v"] for circuit in circuits] == [0.15] * 3


@pytest.mark.parametrize("variant", station_tables.SAME)
def test_branches_and_phase_sensitive_circuits_import_however_written(tmp_path, variant):
    path = written(tmp_path, station_tables.SAME[variant])
    assert station_tables.facts(path) == station_tables.EXPECTED


@pytest.mark.parametrize("variant", station_tables.REFUSED)
def test_an_ambiguous_station_table_is_refused_with_its_cure(tmp_path, variant):
    content, cure = station_tables.REFUSED[variant]
    with pytest.raises(InputError, match=cure):
        imported(written(tmp_path, content))


STATION = station_tables.CLEAN


@pytest.mark.parametrize(
    ("table", "circuit", "mark"),
    [
        (CLEAN.replace("Uф", "Щось"), "", "column E (Щось, В) is not imported"),
        (CLEAN.replace("110", ""), "1/3", "no value for Uкт, В"),
        (CLEAN.replace("110", "110-130"), "1/3", "code_max_v = 130 is not imported"),
        (CLEAN, "1П", "shunt_max_v = 0.2 is assumed"),
        (CLEAN.replace("0,45", "0,3"), "2-4СП", "shunt_max_v = 0.15 is assumed"),
        (CLEAN, "", "generator_min_v is 0.7 of it"),
        (CLEAN, "", "relay_min_v = 4, relay_max_v = 8"),
        (CLEAN.replace("3,5", "3,5*"), "2-4СП", "has a footnote"),
        (CLEAN + "* Взимку 3,8 В\n", "", "Взимку 3,8 В"),
        (HEAD[:-1] + ";Примітка\n" + BODY.replace("110", "110;влітку 1,1"), "1/3", "влітку 1,1"),
        (CLEAN.replace("0,4;1,25", "0,4/0,42;1,25"), "1/3", "branches A, B"),
        (CLEAN + "7П\n", "7П", "no value for receiver_min_v, receiver_max_v"),
        ("9П;100;0,4;1,2\n\nТаблиця\n" + CLEAN, "", "9П | 100"),
        (CLEAN.replace("Uпп", "Uпр"), "1П", "read as a receiver's"),
        (STATION.replace("90±20;7,0", "90±20;"), "5П", "relay_down_max_v = 6.75 is assumed"),
        (STATION.replace("90±20", "90"), "5П", "phase_tolerance_deg = 20 is assumed"),
        (STATION.replace("15,0;22,0", "15,0;"), "5П", "relay_max_v = 30 is assumed"),
        (STATION.replace("0,46;1,12", "0,46;"), "1-3СП", "A branch has no receiver_max_v"),
        ("РЦ;Частота;Uр min;Uр max\n1П;25;4,1;9\n", "1П", "type = coded is assumed"),
        (STATION.replace("1,20;;;", "1,20;;;90"), "3П", "phase_deg = 90 is not imported"),
        (CLEAN.replace("Uф", "Измеренное, не более"), "", "column E"),
        ("РЦ;Частота;Uпр min;Uпр max\n1П;480/8;0,4;2,6\n", "1П", "read as a receiver's"),
    ],
    ids=range(22),
)
def test_no_limit_is_dropped_or_assumed_without_a_mark(tmp_path, table, circuit, mark):
    assert mark in imported(written(tmp_path, table))[1][circuit]


@pytest.mark.parametrize(("heading", "carrier_hz"), [("РК 25 Гц\n", 25), ("", None)])
def test_a_relay_of_15_v_is_not_tonal_for_a_heading_far_above(tmp_path, heading, carrier_hz):
    table = f"РК;Uпп;Uкр;Uзал\nТональні кола\n1П;0,4-1,2;;0,2\n{heading}5П;;15-22;7\n"
    (tonal, other), marks = imported(written(tmp_path, table))
    assert tonal.settings == {}
    assert (other.settings["type"], other.settings.get("carrier_hz")) == ("phase", carrier_hz)
    assert "type = phase is assumed" in marks["5П"]


def test_each_branch_of_a_cell_has_its_own_angle(tmp_path):
    table = 'РК;Uкр min;Uкр max;Кут\n1-3СП;15/15,5;"22\n23";90+/-20 / 85±15\n'
    (circuit,), _ = imported(written(tmp_path, table))
    keys = ("relay_min_v", "relay_max_v", "phase_deg", "phase_tolerance_deg")
    ends = [tuple(map(limits.get, keys)) for limits in circuit.branches.values()]
    assert ends == [(15, 22, 90, 20), (15.5, 23, 85, 15)]


def test_a_ditto_mark_reaches_past_a_branch_but_not_past_another_circuit(tmp_path):
    rows = ("1СП (А);3;0,4-1", "1СП (Б);;0,4-1", "2П;-//-;0,4-1", "3П;;0,4-1", "4П;-//-;0,4-1")
    circuits, marks = imported(written(tmp_path, "\n".join(["РК;Uг;Uпп", *rows])))
    assert [each.limits.get("generator_max_v") for each in circuits] == [3, 3, None, None]
    assert "no value for Uг" in marks["4П"]


@pytest.mark.parametrize(
    ("first", "second", "branches"),
    [
        ("1СП (отв. 1);480", "1СП (отв. 2);480", {"1СП": ["1", "2"]}),
        ("1СП (осн.);480", "1СП (бок.);", {"1СП": ["осн", "бок"]}),
        ("2П (1);480", "2П (2);580", {"2П (1)": [], "2П (2)": []}),
    ],
)
def test_rows_of_one_name_are_branches_on_one_carrier(tmp_path, first, second, branches):
    circuits, _ = imported(written(tmp_path, f"РК;Fн;Uпп\n{first};0,4-1\n{second};0,5-1\n"))
    assert {each.id: list(each.branches) for each in circuits} == branches


def test_a_title_off_the_margin_is_no_heading(tmp_path):
    table = ";Регулювальна таблиця рейкових кіл\n" + "".join(
        f";{number};{row}\n" for number, row in zip("№123", CLEAN.splitlines(), strict=True)
    )
    circuits, marks = imported(written(tmp_path, table))
    assert by_id(circuits) == EXPECTED
    assert "not imported" not in marks[""]


def test_a_whole_table_gets_no_mark_on_any_circuit(tmp_path):
    assert imported(written(tmp_path, STATION))[1].keys() == {""}


def test_every_problem_is_listed_in_one_run(tmp_path):
    table = CLEAN.replace("Uф", "Uг").replace("0,45;1,15", "x5;y5").replace("0,4;1,2;", "1,2;0,4;")
    with pytest.raises(InputError) as refusal:
        imported(written(tmp_path, table + "1/3;10;580/8;4;32;0,4;1,2;110\n"))
    places = ("--column E=skip", "row 2 ", "row 3, column F", "row 3, column G", "row 5: 1/3")
    assert [place for place in places if place not in str(refusal.value)] == []
