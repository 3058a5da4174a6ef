"""The exports of oscilloscopes and loggers."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from tests.drivers.instruments import EXPORTS, LABVIEW, START, export, volts
from tests.drivers.recordings import read, written


@pytest.mark.parametrize("count", [12, 1500])
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_rate_names_values_and_start(tmp_path, name, count):
    *_, rate_hz, channel, index, start = EXPORTS[name]
    layout, samples = read(written(tmp_path, export(name, count).replace("\n", "\r\n")))
    assert layout.rate_hz == pytest.approx(rate_hz)
    assert (layout.index(channel), layout.start_time) == (index, start)
    assert_allclose(samples[index], volts(count), atol=1e-3)


@pytest.mark.parametrize(
    "marker", ["+++++++", "-------", "BURNOUT", "+OVER", "∞", "-INF", "9.9E+37", "-7999", "Off"]
)
def test_a_marker_is_unknown_even_where_it_fills_most_of_a_column(tmp_path, marker, caplog):
    text = "t,u\n" + "".join(f"{n},{0.8 if 1 <= n < 4 else marker}\n" for n in range(12))
    assert_array_equal(read(written(tmp_path, text))[1], [[np.nan] + [0.8] * 3 + [np.nan] * 8])
    assert "line 2, column u" in caplog.text


def test_a_marker_s_number_is_a_value_among_others_of_its_size(tmp_path):
    path = written(tmp_path, "t,u\n0,8100\n1,7999\n2,-40\n3,5\n")
    assert read(path)[1].tolist() == [[8100, 7999, -40, 5]]
    assert_array_equal(read(path, unknown_value=-40)[1], [[8100, 7999, np.nan, 5]])


def test_the_settings_of_a_further_segment_are_not_samples(tmp_path):
    segment = (
        LABVIEW[LABVIEW.index("Channels") :] + "X_Value\ta\tb\tComment\n" + "\t1.5\t2.5\n" * 30
    )
    _, samples = read(written(tmp_path, LABVIEW[: LABVIEW.index("Channels")] + segment * 3))
    assert samples.tolist() == [[1.5] * 90, [2.5] * 90]


def test_channels_of_different_rates_are_refused(tmp_path):
    text = export("LabVIEW, no times", 12).replace("0.000200\t\n", "0.000400\t\n")
    with pytest.raises(InputError, match="each rate to a file of its own"):
        read(written(tmp_path, text))


@pytest.mark.parametrize(
    ("step", "advice"),
    [(0.5, "if it is, set time_column = 0"), (1, "only counts the rows, .*: set rate_hz$")],
)
def test_a_refusal_advises_the_key_that_fits(tmp_path, step, advice):
    with pytest.raises(InputError, match=advice):
        read(written(tmp_path, "a,u\n" + "".join(f"{n * step},0.8\n" for n in range(9))))


def test_naming_a_row_counter_as_the_time_does_not_make_rows_seconds(tmp_path):
    path = written(tmp_path, export("Rigol, a start and an increment", 12))
    assert read(path, time_column="X")[0].rate_hz == 5000


@pytest.mark.parametrize("pattern", ["%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"])
@pytest.mark.parametrize(("day", "days"), [(3, 2), (11, 3)])
def test_later_rows_settle_the_order_of_day_and_month(tmp_path, pattern, day, days):
    first = datetime(2026, 3, day, tzinfo=UTC)
    times = (first + timedelta(minutes=n) for n in range(1440 * days))
    layout, samples = read(
        written(tmp_path, "t,u\n" + "".join(f"{t:{pattern}},1\n" for t in times))
    )
    assert (layout.start_time, samples.shape) == (first.timestamp(), (1, 1440 * days))


def comtrade(folder, revision, date, cells):
    (folder / "r.dat").write_text("".join(f"{n + 1},0,{cell}\n" for n, cell in enumerate(cells)))
    lines = f"Hut,1{revision}\n1,1A,0D\n1,U,,,V,0.001,0,0,-9,9\n50\n1\n10,{len(cells)}\n"
    return read(written(folder, lines + f"{date},08:15:00.000000\n" * 2 + "ASCII\n", "r.cfg"))


@pytest.mark.parametrize(
    ("revision", "expected"),
    [("", [99.999, np.nan]), (",1999", [np.nan, 999.999]), (",2013", [99.999, 999.999])],
)
def test_each_revision_of_comtrade_has_its_own_marker(tmp_path, revision, expected):
    _, samples = comtrade(tmp_path, revision, "14/03/2026", [800, 99999, 999999, ""])
    assert_allclose(samples, [[0.8, *expected, np.nan]])


@pytest.mark.parametrize("revision", ["", ",1999"])
@pytest.mark.parametrize("date", ["14/03/26", "03/14/2026"])
def test_a_comtrade_date_with_one_reading_is_read_so(tmp_path, revision, date):
    assert comtrade(tmp_path, revision, date, [1, 2])[0].start_time == START


def whole_seconds(first, count):
    """Rows of 100 a second, stamped to the second."""
    rows = (f"2026-12-20 14:03:{n // 100:02},{n}\n" for n in range(first, first + count))
    return "time,u\n" + "".join(rows)


@pytest.mark.parametrize(
    ("settings", "keys", "first", "count"),
    [
        ("Sample Rate (per channel),100\n", {}, 0, 200),
        ("", {"rate_hz": 100}, 70, 90),
        ("", {}, 70, 150),
        ("", {}, 0, 300),
    ],
)
def test_a_short_recording_stamped_to_the_second_keeps_its_rate(
    tmp_path, settings, keys, first, count
):
    layout, samples = read(written(tmp_path, settings + whole_seconds(first, count)), **keys)
    assert layout.rate_hz == 100
    assert samples.tolist() == [list(range(first, first + count))]


def test_two_stamps_do_not_give_a_rate(tmp_path):
    with pytest.raises(InputError, match=r"share two times.*set rate_hz"):
        read(written(tmp_path, whole_seconds(70, 90)))


def test_a_column_of_quality_speaks_of_the_values_before_it(tmp_path):
    text = "t,a,Quality,b,Quality\n0,1.5,Good,2.5,Good\n1,0,Bad,2.5,Good\n2,1.5,Good,0,Uncertain\n"
    assert_array_equal(
        read(written(tmp_path, text))[1][[0, 2]], [[1.5, np.nan, 1.5], [2.5, 2.5, np.nan]]
    )


def test_a_column_with_units_in_its_cells_is_unknown_with_a_warning(tmp_path, caplog):
    samples = read(written(tmp_path, "t,u,i\n0,1.5 V DC,1\n1,900 mV DC,2\n2,1.4 V DC,3\n"))[1]
    assert np.isnan(samples[0]).all()
    assert "units in its cells" in caplog.text


@pytest.mark.parametrize(("point", "below"), [(".0", ""), ("", "Total,45\n")])
def test_a_row_counter_saved_by_a_spreadsheet_is_still_no_channel(tmp_path, point, below):
    rows = "".join(f"{n}{point},1.5\n" for n in range(1, 31))
    layout, samples = read(written(tmp_path, f"Sampling interval(us),1000\nNo.,CH1\n{rows}{below}"))
    assert (layout.rate_hz, layout.channels, samples.tolist()) == (1000, ("CH1",), [[1.5] * 30])
