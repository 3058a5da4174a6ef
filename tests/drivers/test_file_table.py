import gzip
import zlib
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from drivers.file import FileSource
from tests.drivers.recordings import (
    CLEAN,
    NAMES,
    REFUSED,
    SAME,
    START,
    VALUES,
    read,
    stamped,
    table,
    wired_values,
    written,
)
from tests.support.processes import analyze


def timed(folder, times, values=None):
    values = range(len(times)) if values is None else values
    return written(folder, "t,u\n" + "".join(map("{},{}\n".format, times, values)))


@pytest.mark.parametrize("variant", SAME)
def test_a_recording_saved_another_way_reads_the_same(tmp_path, variant):
    rate_hz, samples = wired_values(written(tmp_path, SAME[variant]))
    assert rate_hz == 10
    assert_allclose(samples, VALUES)


@pytest.mark.parametrize("variant", REFUSED)
def test_an_ambiguous_recording_is_refused_with_its_cause(tmp_path, variant):
    content, cause = REFUSED[variant]
    with pytest.raises(InputError, match=cause):
        wired_values(written(tmp_path, content))


@pytest.mark.parametrize(
    "variant", ["iso", "unix seconds", "unix milliseconds", "ukrainian excel", "american"]
)
def test_dated_times_tell_the_start(tmp_path, variant):
    assert read(written(tmp_path, SAME[variant]))[0].start_time == START.timestamp()


def test_keys_settle_what_the_file_leaves_open(tmp_path):
    path = written(tmp_path, REFUSED["day or month"][0])
    layout, _ = read(path, date_order="dmy", timezone="Europe/Kyiv")
    assert layout.start_time == datetime(2026, 2, 1, 12, 3, 1, tzinfo=UTC).timestamp()
    assert read(path, date_order="mdy", start=START)[0].start_time == START.timestamp()
    path = written(tmp_path, REFUSED["1,234 or 1234"][0])
    assert [read(path, decimal=mark)[1][0, 0] for mark in ",."] == [1.234, 1234]
    layout, _ = read(written(tmp_path, REFUSED["spreadsheet days"][0]), time_unit="day")
    assert (layout.rate_hz, layout.start_time) == (10, START.timestamp() - 2 * 3600 - 181)
    layout, _ = read(written(tmp_path, CLEAN), time_column=False, rate_hz=5)
    assert (layout.rate_hz, layout.channels) == (5, ("time", *NAMES))
    assert read(written(tmp_path, "x,u\n0,7\n0.5,8\n"), time_column="x")[0].rate_hz == 2


def test_the_time_column_is_not_a_channel(tmp_path):
    layout, samples = read(written(tmp_path, table(head=[["time", "0", "1", "2"]])))
    assert layout.channels == ("0", "1", "2")
    assert_allclose(samples, VALUES)
    with pytest.raises(InputError, match="'time' is not a channel"):
        layout.index(3)


def test_a_temperature_named_t_is_not_time(tmp_path):
    path = written(tmp_path, "T,u\n" + "20.5,1\n20.4,2\n20.6,3\n" * 9)
    assert read(path, rate_hz=1)[0].channels == ("T", "u")


def test_a_table_without_a_header_keeps_its_first_row(tmp_path):
    layout, samples = read(written(tmp_path, "0.5,1.5\n0.6,1.6\n"), rate_hz=4)
    assert (layout.channels, samples.tolist()) == (("0", "1"), [[0.5, 0.6], [1.5, 1.6]])


@pytest.mark.parametrize("names", [("0", "1"), ("1", "2")])
def test_numbers_that_count_the_columns_are_their_names(tmp_path, names):
    layout, samples = read(written(tmp_path, ",".join(names) + "\n0.5,1.5" * 3), rate_hz=4)
    assert (layout.channels, samples.tolist()) == (names, [[0.5] * 3, [1.5] * 3])


def test_a_log_of_dates_alone_has_a_row_a_day(tmp_path):
    layout, samples = read(timed(tmp_path, [f"{day}.12.2026" for day in range(1, 21)]))
    assert layout.start_time == datetime(2026, 12, 1, tzinfo=UTC).timestamp()
    assert (layout.rate_hz * 86400, samples.tolist()) == (pytest.approx(1), [list(range(20))])


def test_times_that_may_be_milliseconds_are_warned_of(tmp_path, caplog):
    path = timed(tmp_path, range(0, 5000, 100))
    assert read(path, time_unit="ms")[0].rate_hz == 10 and not caplog.text
    assert read(path)[0].rate_hz == 0.01 and "set time_unit" in caplog.text


def test_a_single_column_may_hold_decimal_commas_and_empty_cells(tmp_path):
    _, samples = read(written(tmp_path, "u\n0,5\n\n0,75\n1,25\n\n"), rate_hz=4)
    assert_array_equal(samples, [[0.5, np.nan, 0.75, 1.25]])


@pytest.mark.parametrize("cell", ["", " ", "NaN", "n/a", "-", "#DIV/0!", "about 3", "1_0"])
@pytest.mark.parametrize("row", [0, 50])
def test_a_cell_without_a_number_is_unknown_and_never_zero(tmp_path, cell, row):
    text = CLEAN.replace(f"\n{row / 10},{VALUES[0, row]:.2f},", f"\n{row / 10},{cell},")
    expected = VALUES.copy()
    expected[0, row] = np.nan
    assert_allclose(read(written(tmp_path, text))[1], expected)


def test_a_recording_that_begins_and_ends_blind_keeps_its_length(tmp_path):
    values = [""] * 3000 + [1] * 100 + [""] * 100
    expected = [[np.nan if value == "" else value for value in values]]
    assert_array_equal(read(timed(tmp_path, np.arange(3200) / 10, values))[1], expected)
    path = written(tmp_path, "u,i\n" + "".join(f"{value},{value}\n" for value in values))
    assert_array_equal(read(path, rate_hz=10)[1], expected * 2)


def test_a_dirty_cell_is_reported_by_line_and_column(tmp_path, caplog):
    read(written(tmp_path, CLEAN.replace("4.00", "4.0O")))
    assert "line 52, column ug, '4.0O'" in caplog.text


@pytest.mark.parametrize(
    ("rate_hz", "digits"), [(8000, 4), (44100, 6), (150, 2), (20000, 3), (1000, 0), (9500, 4)]
)
def test_rounded_times_cost_a_waveform_no_sample(tmp_path, rate_hz, digits):
    times = [f"{0.37 + row / rate_hz:.{digits}f}" for row in range(15000)]
    layout, samples = read(timed(tmp_path, times))
    assert layout.rate_hz == rate_hz
    assert_array_equal(samples[0], range(15000))


def test_a_gap_is_unknown_and_later_rows_keep_their_time(tmp_path):
    rows = np.r_[0:100, 400:500]
    _, samples = read(timed(tmp_path, rows / 10, rows))
    assert_array_equal(samples[0], np.r_[0:100, [np.nan] * 300, 400:500])
    assert read(timed(tmp_path, rows / 10, rows), max_gap_s=60)[1][0, 250] == 99


def test_a_missing_row_is_held_in_a_level_and_unknown_in_a_waveform(tmp_path):
    rows = np.delete(np.arange(200), 70)
    assert read(timed(tmp_path, rows / 10, rows))[1][0, 69:72].tolist() == [69, 69, 71]
    assert_array_equal(read(timed(tmp_path, rows / 8000, rows))[1][0, 69:72], [69, np.nan, 71])


@pytest.mark.parametrize("step_s", [0.1, 0.001])
def test_uneven_rows_stand_at_their_own_times(tmp_path, step_s):
    times = np.r_[0, np.cumsum(np.random.default_rng(1).uniform(0.3, 1.7, 9000))] * step_s
    layout, samples = read(timed(tmp_path, times, times))
    slots = np.arange(samples.shape[1]) / layout.rate_hz
    assert_allclose(samples[0], slots, atol=1.7 * step_s if step_s == 0.1 else 1e-6)
    assert slots[-1] == pytest.approx(times[-1], abs=2 * step_s)


def test_a_logger_that_changes_its_rate_keeps_its_times(tmp_path, caplog):
    times = np.r_[np.arange(6000) / 10, 600 + np.arange(6000) / 50, 720 + np.arange(500) / 4]
    _, samples = read(timed(tmp_path, times, times))
    assert_allclose(samples[0], np.arange(samples.shape[1]) / 10, atol=0.25)
    assert "faster than the 10 a second" in caplog.text


@pytest.mark.parametrize("fast_rows", [200, 6000])
@pytest.mark.parametrize("aside_s", [None, 15, 197, 590])
def test_a_slow_logger_may_slow_down_and_give_a_channel_its_own_rows(tmp_path, fast_rows, aside_s):
    steps = [60] * fast_rows + [600] * 6 + [60] * 200 + [7200] + [60] * 20
    times = np.r_[0, np.cumsum(steps)]
    rows = [(time, f"{time},12.5,\n") for time in times]
    if aside_s:
        rows += [(time, f"{time},,24\n") for time in range(aside_s, times[-22], 600)]
    text = "t,u,celsius\n" + "".join(row for _, row in sorted(rows))
    layout, samples = read(written(tmp_path, text))
    unknown_s = np.flatnonzero(np.isnan(samples[0])) / layout.rate_hz
    assert unknown_s[[0, -1]] == pytest.approx([times[-22] + 60, times[-21] - 60], abs=60)
    assert len(unknown_s) / layout.rate_hz == pytest.approx(7140, abs=60)


def test_outages_and_empty_cells_of_an_even_slow_logger_stay_unknown(tmp_path):
    rows = np.r_[0:100, 110:150, 160, 170:200, 210:300]
    text = "t,u,i\n" + "".join(f"{60 * row},{'' if row == 50 else 12.5},1.5\n" for row in rows)
    known = np.flatnonzero(~np.isnan(read(written(tmp_path, text))[1][0]))
    assert_array_equal(known, rows[rows != 50])


def test_a_clock_set_back_loses_no_row_and_is_reported(tmp_path, caplog):
    _, samples = read(timed(tmp_path, np.r_[0:300, 100:400] / 10))
    assert_array_equal(samples[0], range(600))
    assert "the time goes back by 19.9 s" in caplog.text


def test_the_end_of_summer_time_and_midnight_are_not_jumps(tmp_path, caplog):
    start, kyiv = datetime(2026, 10, 24, 20, tzinfo=UTC), ZoneInfo("Europe/Kyiv")
    moments = [(start + timedelta(minutes=row)).astimezone(kyiv) for row in range(400)]
    _, samples = read(timed(tmp_path, [f"{m:%d.%m.%Y %H:%M}" for m in moments]), timezone=kyiv.key)
    assert_array_equal(samples[0], range(400))
    _, samples = read(timed(tmp_path, [f"{moment:%H:%M:%S}" for moment in moments[:200]]))
    assert_array_equal(samples[0], range(200))
    assert not caplog.text


@pytest.mark.parametrize("step_s", [1, 60, 600])
def test_the_end_of_summer_time_with_no_zone_loses_no_row(tmp_path, caplog, step_s):
    change, kyiv = datetime(2026, 10, 25, 1, tzinfo=UTC), ZoneInfo("Europe/Kyiv")
    moments = [
        (change + timedelta(seconds=row * step_s)).astimezone(kyiv) for row in range(-50, 50)
    ]
    _, samples = read(timed(tmp_path, [f"{moment:%d.%m.%Y %H:%M:%S}" for moment in moments]))
    assert_array_equal(samples[0], range(100))
    assert "set timezone" in caplog.text


@pytest.mark.parametrize("lost", [2, 3, 4, 8, 14])
@pytest.mark.parametrize("zeros", [0, 70000, 400000])
def test_a_last_line_cut_short_is_left_out_with_a_warning(tmp_path, caplog, lost, zeros):
    _, samples = read(written(tmp_path, CLEAN[:-lost] + "\0" * zeros))
    assert_allclose(samples, VALUES[:, :-1])
    assert "line 121" in caplog.text


def test_a_whole_number_cut_short_is_not_a_smaller_number(tmp_path):
    text = timed(tmp_path, range(50), [230] * 50).read_text()
    assert_array_equal(read(written(tmp_path, text[:-2]))[1], [[230] * 49])


@pytest.mark.parametrize("zeros", [0, 70000])
def test_a_gzip_cut_short_gives_every_whole_line_it_holds(tmp_path, caplog, zeros):
    packed = gzip.compress(table(stamped("%FT%T.%f")).encode())[:-200]
    whole_rows = zlib.decompressobj(31).decompress(packed).count(b"\n") - 1
    assert_allclose(read(written(tmp_path, packed + bytes(zeros)))[1], VALUES[:, :whole_rows])
    assert whole_rows > 50 and "cut short" in caplog.text


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (gzip.compress(b"1" * 10**7), "line 1 is longer than the limit"),
        ("1.5," * 3000 + "\n", "limit of 2048 channels"),
        ("t,u\n0,1\n1e-9,1\n2e-9,1\n", "the limits are"),
    ],
    ids=["line", "channels", "rate"],
)
def test_input_past_a_limit_is_refused_from_its_head(tmp_path, content, limit):
    with pytest.raises(InputError, match=limit):
        FileSource(path=written(tmp_path, content)).layout()


def test_a_recording_shorter_than_a_second_still_gives_a_reading(tmp_path):
    timed(tmp_path, np.arange(160) / 1000, [229.5] * 160)
    site = """site.id = "south"
    sources.rec = { driver = "file", path = "recording.csv" }
    track_circuits = [{ id = "1P", inputs.supply = { source = "rec", channel = "u" } }]"""
    (reading,) = analyze(written(tmp_path, site, "site.toml"))
    assert reading["values"]["supply_v"] == 229.5


def test_a_missing_file_and_a_folder_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="not a regular file"):
        read(tmp_path)


@pytest.mark.filterwarnings("error")
@given(
    variant=st.sampled_from(sorted(name for name in SAME if isinstance(SAME[name], str))),
    edits=st.lists(st.tuples(st.integers(0, 400), st.text('019,;.:-"\n\0e#t ', max_size=4))),
    length=st.integers(0, 500),
)
def test_a_mangled_table_is_read_or_refused_but_never_crashes(
    tmp_path_factory, variant, edits, length
):
    text = SAME[variant][:length]
    for position, replacement in edits:
        text = text[:position] + replacement + text[position + 2 :]
    source = FileSource(path=written(tmp_path_factory.getbasetemp(), text))
    with suppress(InputError):
        channels = len(source.layout().channels)
        for block, _ in zip(source.blocks(), range(50), strict=False):
            assert block.samples.shape[0] == channels and np.isfinite(block.start_s)


def test_measured_tables_match_numpy(outside_data):
    for path in sorted(outside_data.glob("throws-raw/*.csv.gz")):
        assert_array_equal(
            read(path, rate_hz=20000)[1].T, np.loadtxt(path, delimiter=",", skiprows=1)
        )
    path = outside_data / "mains/mhkit_3ph_50khz.csv"
    layout, samples = read(path)
    assert_array_equal(samples.T, np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7)))
    assert layout.rate_hz == pytest.approx(7999 / (21.659979964 - 21.499998208), rel=1e-4)
