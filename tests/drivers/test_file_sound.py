import warnings

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from drivers.errors import InputError
from drivers.file import FileSource
from tests.drivers.recordings import START, read, written

CODES = np.random.default_rng(0).integers(-20000, 20000, (30000, 3)).astype(np.int16)
SAMPLES = CODES.T / 32768


def saved(folder, name, **options):
    soundfile.write(folder / name, CODES, 8000, **options)
    return folder / name


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "A.WAV", "a.rf64"])
def test_integer_samples_read_from_minus_one_to_one(tmp_path, caplog, name):
    layout, samples = read(saved(tmp_path, name))
    assert (layout.rate_hz, layout.channels) == (8000, ("0", "1", "2"))
    assert_array_equal(samples, SAMPLES)
    assert not caplog.text


def test_float_samples_stand_as_they_are_and_never_count_as_clipped(tmp_path):
    soundfile.write(tmp_path / "a.wav", [230.0, np.nan, -1.0], 10, "FLOAT")
    (block,) = FileSource(path=tmp_path / "a.wav").blocks()
    assert_array_equal(block.samples, [[230, np.nan, -1]])
    assert block.clipped is None


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"])
def test_integer_samples_at_full_scale_are_clipped(tmp_path, subtype):
    soundfile.write(tmp_path / "a.wav", np.array([2**31 - 1, 2**30, -(2**31)], "i4"), 10, subtype)
    (block,) = FileSource(path=tmp_path / "a.wav").blocks()
    assert block.clipped.tolist() == [[True, False, True]]


def test_a_date_tag_tells_the_start(tmp_path):
    with soundfile.SoundFile(tmp_path / "a.wav", "w", 8000, 3) as file:
        file.date = START.isoformat()
        file.write(CODES)
    assert read(tmp_path / "a.wav")[0].start_time == START.timestamp()


@pytest.mark.parametrize(
    ("name", "least"), [("a.wav", 14990), ("a.rf64", 14990), ("a.flac", 12288)]
)
def test_a_file_cut_short_gives_what_it_holds_with_a_warning(tmp_path, caplog, name, least):
    data = saved(tmp_path, name).read_bytes()
    _, samples = read(written(tmp_path, data[: len(data) // 2], name))
    assert least <= samples.shape[1] <= 15000
    assert_array_equal(samples, SAMPLES[:, : samples.shape[1]])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("name", ["a.wav", "a.rf64", "a.flac"])
def test_a_file_that_was_never_closed_gives_what_it_holds(tmp_path, caplog, name):
    with soundfile.SoundFile(tmp_path / name, "w", 8000, 3) as file:
        file.write(CODES)
        file.flush()
        unfinished = (tmp_path / name).read_bytes()
    _, samples = read(written(tmp_path, unfinished, name))
    assert samples.shape[1] >= (24576 if name == "a.flac" else 30000)
    assert_array_equal(samples, SAMPLES[:, : samples.shape[1]])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("size", [0, 6000, 0xFFFFFFFF])
def test_a_header_with_stale_sizes_hides_no_samples(tmp_path, size):
    data = bytearray(saved(tmp_path, "a.wav").read_bytes())
    data[4:8] = data[40:44] = size.to_bytes(4, "little")
    assert_array_equal(read(written(tmp_path, bytes(data), "a.wav"))[1], SAMPLES)


def test_a_chunk_after_the_samples_is_not_samples(tmp_path):
    data = saved(tmp_path, "a.wav").read_bytes() + b"LIST\x10\0\0\0INFOICMT\4\0\0\0abc\0"
    assert_array_equal(read(written(tmp_path, data, "a.wav"))[1], SAMPLES)


def test_a_file_that_is_not_sound_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.wav: not readable as WAV"):
        read(written(tmp_path, "time,u\n0,1\n", "a.wav"))


def test_outside_files_match_scipy(outside_data):
    paths = [path for path in outside_data.glob("*/*.wav") if "ulaw" not in path.name]
    assert len(paths) > 20
    for path in paths:
        with warnings.catch_warnings(action="ignore"):
            rate_hz, codes = wavfile.read(path)
        expected = codes.reshape(len(codes), -1).T.astype(float)
        if codes.dtype.kind != "f":
            expected = expected / 2 ** (8 * codes.itemsize - 1) - (codes.dtype.kind == "u")
        layout, samples = read(path)
        assert layout.rate_hz == rate_hz
        assert_array_equal(samples, expected, path.name)


def test_an_outside_mu_law_file_matches_the_g711_formula(outside_data):
    path = outside_data / "wav/test-8000Hz-le-1ch-1byte-ulaw.wav"
    codes = ~np.frombuffer(path.read_bytes().partition(b"data")[2][4:13], "u1").astype(int)
    size = (((codes & 15) * 8 + 132) << (codes >> 4 & 7)) - 132
    assert_allclose(read(path)[1][0], np.where(codes & 128, -size, size) / 32768)
