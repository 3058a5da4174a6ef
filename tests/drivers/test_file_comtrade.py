import struct
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from tests.drivers.recordings import START, read, written

ROWS = np.arange(50)
EXPECTED = np.array([(ROWS - 10) * 0.5 + 1, ROWS % 2])
CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def config(data_type, rates="1\n1000,50"):
    return (
        "Південна,1,2013\n2,1A,1D\n1,Струм,,,A,0.5,1,0,-32767,32767,1,1,P\n1,ПЗ,,,0\n50\n"
        f"{rates}\n20/12/2026,16:03:01.000000\n20/12/2026,16:03:01.000000\n{data_type}\n1\n+2,+2\n"
    )


def data(data_type, codes=ROWS - 10):
    rows = [(row + 1, row * 1000, code, row % 2) for row, code in enumerate(codes.tolist())]
    if data_type == "ASCII":
        return "".join("{},{},{},{}\r\n".format(*row) for row in rows).encode()
    return b"".join(struct.pack(f"<II{CODES[data_type]}H", *row) for row in rows)


def record(folder, text, samples):
    written(folder, samples, "R.DAT")
    return written(folder, text.encode("cp1251"), "R.cfg")


@pytest.mark.parametrize("data_type", ["ASCII", *CODES])
@pytest.mark.parametrize("rates", ["1\n1000,50", "0\n0,50"])
def test_every_data_type_reads_in_its_units_by_rate_or_by_stamps(tmp_path, data_type, rates):
    text, samples = config(data_type, rates), data(data_type)
    combined = f"--- file type: CFG ---\n{text}--- file type: DAT {data_type} ---\r\n".encode()
    pair = record(tmp_path, text, samples)
    for path in (pair, tmp_path / "R.DAT", written(tmp_path, combined + samples, "r.cff")):
        layout, values = read(path)
        assert (layout.rate_hz, layout.channels) == (1000, ("Струм", "ПЗ"))
        assert layout.start_time == START.timestamp()
        assert_array_equal(values, EXPECTED)


@pytest.mark.parametrize(("data_type", "code"), [("FLOAT32", -3.4028234e38), ("BINARY", -32768)])
def test_the_code_for_a_missing_sample_is_unknown(tmp_path, data_type, code):
    path = record(tmp_path, config(data_type), data(data_type, np.where(ROWS == 3, code, 2)))
    assert_array_equal(read(path)[1][0], np.where(ROWS == 3, np.nan, 2))


def test_a_slower_stretch_is_brought_to_the_fastest_rate(tmp_path):
    codes = np.r_[0:30, 30:70:2]
    path = record(tmp_path, config("BINARY", "2\n1000,30\n500,50"), data("BINARY", codes))
    assert_allclose(read(path)[1][0], np.arange(69) * 0.5 + 1)


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_data_cut_short_give_what_they_hold_with_a_warning(tmp_path, caplog, data_type):
    path = record(tmp_path, config(data_type), data(data_type)[:-7])
    assert_array_equal(read(path)[1], EXPECTED[:, :-1])
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (config("BINARY").replace("0.5", "half"), "line 3: expected an analog channel"),
        (config("BINARY").replace("1A", "999999999A"), "line 2: .* at most 2048"),
        (config("BINARY")[:70], "expected"),
        (config("PACKED"), "line 10: expected one of ASCII"),
        (config("BINARY32"), "does not match"),
    ],
)
def test_a_bad_configuration_is_refused_by_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(record(tmp_path, text, data("BINARY")))


def test_a_configuration_without_its_data_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no \.dat file"):
        read(written(tmp_path, config("ASCII"), "r.cfg"))


def test_outside_records_match_the_comtrade_library(outside_data):
    paths = [p for p in (outside_data / "comtrade").iterdir() if p.suffix.lower()[:3] == ".cf"]
    assert len(paths) == 7
    for path in paths:
        encoding = "cp1251" if path.stem == "2" else "latin-1"
        peer = comtrade.load(
            str(path), encoding=encoding, ignore_warnings=True, use_double_precision=True
        )
        layout, samples = read(path, timezone="UTC")
        assert layout.channels == (*peer.analog_channel_ids, *peer.status_channel_ids)
        assert layout.rate_hz == peer.cfg.sample_rates[0][0]
        started = datetime.fromtimestamp(layout.start_time, UTC).replace(tzinfo=None)
        assert abs((started - peer.start_timestamp).total_seconds()) < 1e-5
        assert_allclose(
            samples, np.vstack([*peer.analog, *peer.status]), 1e-9, 0, err_msg=path.name
        )
