from contextlib import closing

import pytest

from drivers.ad7714 import Board
from drivers.errors import DeviceError
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock
from tests.support.boards import PtyBoard


def stream(port, **settings):
    return closing(keep_streaming(Board(driver="ad7714", port=port, **settings), Clock()))


def first(items, kind):
    return next(item for item in items if isinstance(item, kind))


def test_it_reads_volts_and_reopens_after_an_unplug(tmp_path):
    with PtyBoard(tmp_path / "tty", (1, -2, 3, 12)) as board, stream(board.port) as items:
        block = first(items, Block)
        assert block.samples[:, 0] == pytest.approx([1, -2, 3, 10], abs=1e-5)
        assert block.clipped[:, 0].tolist() == [False, False, False, True]
        assert board.received == b""

        board.unplug()
        assert str(board.port) in str(first(items, DeviceError))
        board.volts = (4, 4, 4, 4)
        board.plug()
        again = first(items, Block)
        assert again.gap
        assert again.start_s > block.start_s + 0.5
        assert again.samples[:, 0] == pytest.approx([4] * 4, abs=1e-5)


def test_it_sends_the_configured_command(tmp_path):
    with PtyBoard(tmp_path / "tty") as board, stream(board.port, send_hex="52 05") as items:
        while board.received != b"\x52\x05":
            assert next(items).start_s < 20


def test_a_missing_port_is_a_device_error(tmp_path):
    with stream(tmp_path / "absent") as items:
        assert "absent" in str(next(items))
