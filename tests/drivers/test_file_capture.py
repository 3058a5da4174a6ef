import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers.errors import InputError
from tests.drivers.recordings import read, written

# The codes 0x800000, 0xC00000, 0x400000 and 0xA00000.
FRAME = bytes.fromhex("20000000 70404040 90808080 e8c0c0c0")
VOLTS = [[0.0], [5.0], [-5.0], [2.5]]


def test_a_capture_reads_in_volts_from_the_middle_of_a_frame(tmp_path):
    layout, samples = read(written(tmp_path, (FRAME * 9000)[5:], "a.bin"), format="ad7714")
    assert layout.rate_hz == 150
    assert_array_equal(samples, np.tile(VOLTS, 8999))


def test_lost_bytes_become_a_gap_of_their_length(tmp_path):
    data = FRAME * 20 + FRAME[:6] + FRAME[7:] + FRAME * 20
    _, samples = read(written(tmp_path, data, "a.bin"), format="ad7714", rate_hz=50)
    assert_array_equal(samples[1], [5] * 20 + [np.nan] + [5] * 20)


def test_the_wrong_format_is_refused_both_ways(tmp_path):
    with pytest.raises(InputError, match='set format = "ad7714"'):
        read(written(tmp_path, FRAME * 100, "a.bin"))
    with pytest.raises(InputError, match="no AD7714 frames"):
        read(written(tmp_path, "t,u\n0,1\n"), format="ad7714")
