"""Exports with a row for each throw."""

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.file import FileSource

CURVE = [0.0, 4.5, *[0.5] * 20, 0.25]
START = 1_790_000_000
TIMES = ("2026-09-21 14:13:20", "2026-09-21 15:13:20")


def cell(between=",", decimal="."):
    return between.join(str(value).replace(".", decimal) for value in CURVE)


def source(tmp_path, lines, encoding="utf-8", **keys):
    (path := tmp_path / "rec.csv").write_text("\n".join(lines) + "\n", encoding=encoding)
    return FileSource(path=path, **{"triggered": True, "rate_hz": 25} | keys)


@pytest.mark.parametrize(
    "lines",
    [
        ["time,power", *(f'{t},"{cell()}"' for t in TIMES)],
        ["time,power", *(f'{t},"[{cell(", ")}]"' for t in reversed(TIMES))],
        ["time,power", *(f"{START + s},{cell(' ')}" for s in (0, 3600))],
        ["time,power", *(f"{t},{cell(';')}" for t in (TIMES[0], *TIMES))],
        ["Export of point 1", "", "time;power", *(f"{t};{cell()}" for t in TIMES)],
        ["sep=;", "time;power", *(f"{t};{cell(' ', ',')}" for t in TIMES)],
        ["Дата\tЧас\tpower", *(f"21.09.2026\t{t[11:]}\t{cell(';', ',')}" for t in TIMES)],
    ],
)
def test_each_row_is_a_block_at_its_time_however_it_was_saved(tmp_path, lines):
    rec = source(tmp_path, lines, "utf-16")
    layout = rec.layout()
    assert (layout.channels, layout.start_time, layout.triggered) == (("power",), START, True)
    assert [(b.start_s, *b.samples.tolist()) for b in rec.blocks()] == [(0, CURVE), (3600, CURVE)]


def test_only_picks_the_rows_of_one_machine(tmp_path):
    lines = ["time,machine,power", f"{TIMES[0]},J1,{cell(' ')}", f"{TIMES[1]},J2,{cell(' ')}"]
    rec = source(tmp_path, lines, only={"machine": "J2"})
    assert (rec.layout().start_time, len(list(rec.blocks()))) == (START + 3600, 1)
    with pytest.raises(InputError, match="holds text such as 'J1'"):
        rec.layout().index("machine")


def test_machines_that_throw_together_keep_their_times(tmp_path):
    lines = ["time,one,two", f"{START},{cell(' ')},", f"{START + 0.4},,{cell(' ')}"]
    (block,) = source(tmp_path, lines).blocks()
    assert block.samples.argmax(axis=1).tolist() == [1, 11]
    assert (~block.resting).sum(axis=1).tolist() == [len(CURVE)] * 2


def test_damage_is_named_and_read_past(tmp_path, caplog):
    rows = [f"{TIMES[0]},{cell(' ')}", f"soon,{cell(' ')}", f"{TIMES[1]},{cell(' ')} x"]
    *_, last = blocks = list(source(tmp_path, ["time,power", *rows]).blocks())
    assert len(blocks) == 2
    assert np.isnan(last.samples[0]).tolist() == [False] * len(CURVE) + [True]
    assert "line 3: a row without a valid time" in caplog.text
    assert "line 4: a value of a curve is not a number" in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rate_hz": None}, "set rate_hz"),
        ({"only": {"point": "1"}}, "only: no channel 'point'"),
        ({"only": {"power": "1"}}, "no row has a valid time and"),
        ({"time_column": False}, "no known time column"),
    ],
)
def test_what_is_missing_is_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        source(tmp_path, ["time,power", f"{TIMES[0]},{cell(' ')}"], **keys).layout()
