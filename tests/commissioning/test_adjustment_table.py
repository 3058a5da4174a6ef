import pytest

from drivers.errors import InputError
from monitor.commissioning.adjustment_table import read_adjustment_table
from tests.commissioning.tables import BODY, CLEAN, EXPECTED, HEAD, REFUSED, SAME, by_id
from tests.drivers.recordings import written


@pytest.mark.parametrize("variant", SAME)
def test_a_table_written_another_way_imports_the_same(tmp_path, variant):
    assert by_id(read_adjustment_table(written(tmp_path, SAME[variant]))) == EXPECTED


@pytest.mark.parametrize("variant", REFUSED)
def test_an_ambiguous_table_is_refused_with_its_cause(tmp_path, variant):
    content, cause = REFUSED[variant]
    with pytest.raises(InputError, match=cause):
        read_adjustment_table(written(tmp_path, content))


def test_columns_and_sheets_can_be_named(tmp_path):
    path = written(tmp_path, CLEAN.replace("Рейкове коло", "Що").replace("Uф", "Uг"))
    assert by_id(read_adjustment_table(path, named={"що": "id", "E": "filter_max_v"})) == EXPECTED
    path = written(tmp_path, REFUSED["xlsx two sheets"][0])
    assert by_id(read_adjustment_table(path, "Sheet")) == EXPECTED


@pytest.mark.parametrize("heading", ["Uост, В", "Uпп при шунті, не більше", "Residual voltage"])
def test_a_residual_voltage_is_the_shunt_limit(tmp_path, heading):
    path = written(tmp_path, f"{HEAD[:-1]};{heading}\n" + BODY.replace("\n", ";0,15\n"))
    circuits = read_adjustment_table(path)
    assert by_id(circuits) == EXPECTED
    assert [circuit.limits["shunt_max_v"] for circuit in circuits] == [0.15] * 3


def test_what_is_left_out_is_reported(tmp_path, caplog):
    circuits = read_adjustment_table(
        written(tmp_path, CLEAN.replace("Uф", "Щось").replace("110", ""))
    )
    assert "code_min_v" not in circuits[2].limits
    assert "column E (Щось, В) is not imported" in caplog.text
    assert "row 4 (1/3) has no value for Uкт, В" in caplog.text
