from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.ad7714_frames import FrameDecoder, capture_blocks, true_rate_hz
from tests.support.boards import frame

# Codes 0x800000, 0xC00000, 0x400000 and 0xFFFFFF.
LITERAL = bytes.fromhex("20000000 70404040 90808080 ffffffff")

# Every byte of every frame differs from its neighbours', so that any splice shows.
CODES = np.random.default_rng(1).integers(1000, 2**24 - 1000, (40, 4))
VOLTS = (CODES / 2**23 - 1) * 10
STREAM = b"".join(frame(*row) for row in VOLTS)


def decode(*chunks, **options):
    decoder = FrameDecoder(**options)
    return [run for chunk in chunks for run in decoder.feed(chunk)] + decoder.finish()


def rows(runs):
    return [tuple(row) for run in runs for row in run.volts.T]


def test_codes_are_offset_binary():
    (run,) = decode(LITERAL)
    assert run.volts[:, 0] == pytest.approx([0, 5, -5, 10], abs=2e-6)
    assert run.clipped[:, 0].tolist() == [False, False, False, True]


def test_the_order_of_sextets_and_the_range_can_be_set():
    data = bytes.fromhex("00000020 40404070 80808090 c0c0c0c0")
    (run,) = decode(data, lsb_first=True, full_scale_v=2)
    assert run.volts[:, 0].tolist() == [0, 1, -1, -2]


@pytest.mark.parametrize("skip", range(1, 16))
def test_it_starts_anywhere_in_a_frame(skip):
    runs = decode(STREAM[skip:])
    assert rows(runs) == list(map(tuple, VOLTS[1:]))
    assert (runs[0].dropped_bytes, runs[0].missing_frames) == (16 - skip, 0)


def test_no_loss_that_the_tags_can_show_gives_a_spliced_sample():
    true = set(map(tuple, VOLTS))
    for at in range(160, 176):
        for lost in (n for n in range(1, 40) if n % 16):
            found = rows(decode(STREAM[:at] + STREAM[at + lost :]))
            assert set(found) <= true, (at, lost)
            assert len(found) >= 35


def test_no_extra_byte_gives_a_false_sample_or_moves_time():
    for at in range(160, 176):
        for extra in (0x15, 0x55, 0x95, 0xD5):
            blocks = list(capture_blocks([STREAM[:at] + bytes([extra]) + STREAM[at:]], 1.0))
            assert any(block.gap for block in blocks)
            for block in blocks:
                first, count = round(block.start_s), block.samples.shape[1]
                assert np.array_equal(block.samples.T, VOLTS[first : first + count]), (at, extra)


def test_a_garbled_tag_costs_one_frame_and_is_counted():
    damaged = bytearray(STREAM)
    damaged[166] ^= 0x80
    runs = decode(bytes(damaged))
    assert rows(runs) == list(map(tuple, np.delete(VOLTS, 10, axis=0)))
    assert sum(run.dropped_bytes for run in runs) == 16


@settings(max_examples=300)
@given(st.integers(0, 600), st.binary(max_size=50), st.lists(st.integers(0, 700), max_size=20))
def test_garbage_in_any_split_is_accounted_for_and_left_behind(at, garbage, cuts):
    data = STREAM[:at] + garbage + STREAM[at:] + STREAM
    edges = [0, *sorted(cuts), len(data)]
    runs = decode(*(data[a:b] for a, b in pairwise(edges)))
    assert rows(runs) == rows(decode(data))
    assert rows(runs)[-40:] == list(map(tuple, VOLTS))
    assert sum(run.dropped_bytes for run in runs) + 16 * len(rows(runs)) == len(data)


def test_the_nominal_250_is_the_chips_real_rate():
    assert true_rate_hz(250) == pytest.approx(249.35, abs=0.005)
    assert true_rate_hz(150) == 150
