import asyncio
import os
import select
import socket
import threading
import tty
from contextlib import closing, contextmanager

import numpy as np
import pytest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.errors import DeviceError
from drivers.modbus import ModbusModule
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock
from tests.support.processes import free_port, wayside

READS = [
    {"table": "input", "address": 10, "count": 3, "unknown_value": -32768},
    {"table": "holding", "address": 0, "type": "float32", "names": ["supply"]},
    {"table": "holding", "address": 2, "type": "uint32", "low_word_first": True},
    {"table": "discrete", "address": 0, "count": 2},
    {"table": "coil", "address": 0},
]
# 0x4366 0x8000 is 230.5 as an IEEE 754 float.
EXPECTED = [812, -5, np.nan, 230.5, 65538, 0, 1, 1]


def module():
    def registers(address, values):
        return [SimData(address, values=values, datatype=DataType.REGISTERS)]

    def bits(values):
        return [SimData(0, values=values + [False] * (16 - len(values)), datatype=DataType.BITS)]

    holding, inputs = registers(0, [0x4366, 0x8000, 2, 1]), registers(10, [812, 65531, 32768])
    return SimDevice(1, (bits([True]), bits([False, True]), holding, inputs))


@contextmanager
def serving(make_server):
    async def start():
        server = make_server()
        await server.serve_forever(background=True)
        return server

    with closing(asyncio.new_event_loop()) as loop:
        server = loop.run_until_complete(start())
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        try:
            yield
        finally:
            asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


def tcp_server(port):
    return serving(lambda: ModbusTcpServer(module(), address=("127.0.0.1", port)))


@contextmanager
def null_modem():
    """Two ptys, wired to each other."""
    (a, a_port), (b, b_port) = os.openpty(), os.openpty()
    tty.setraw(a_port)
    tty.setraw(b_port)
    done = threading.Event()

    def carry():
        while not done.is_set():
            for end in select.select([a, b], [], [], 0.05)[0]:
                os.write(b if end == a else a, os.read(end, 1024))

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    yield os.ttyname(a_port), os.ttyname(b_port)
    done.set()
    thread.join()
    for end in (a, a_port, b, b_port):
        os.close(end)


def stream(reads=READS, timeout_s=3, **link):
    source = ModbusModule(driver="modbus", reads=reads, rate_hz=20, timeout_s=timeout_s, **link)
    return closing(keep_streaming(source, Clock()))


def test_tcp_gives_every_table_and_type_and_comes_back_after_a_restart():
    port = free_port()
    with stream(host="127.0.0.1", port=port) as items:
        with tcp_server(port):
            np.testing.assert_equal(next(items).samples[:, 0], EXPECTED)
        assert f"127.0.0.1:{port}" in str(next(x for x in items if isinstance(x, DeviceError)))
        with tcp_server(port):
            block = next(x for x in items if isinstance(x, Block))
    assert block.gap
    np.testing.assert_equal(block.samples[:, 0], EXPECTED)


def test_an_exception_reply_makes_only_its_channels_unknown():
    port, absent = free_port(), {"table": "input", "address": 500}
    with tcp_server(port):
        with stream([absent, *READS], host="127.0.0.1", port=port) as items:
            np.testing.assert_equal(next(items).samples[:, 0], [np.nan, *EXPECTED])
        with stream([absent], host="127.0.0.1", port=port) as items:
            assert "input 500: exception 2 (illegal address)" in str(next(items))


def test_a_module_that_never_answers_times_out():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        port = mute.getsockname()[1]
        with stream(host="127.0.0.1", port=port, timeout_s=0.1) as items:
            assert "no answer" in str(next(items))


def test_on_rtu_a_dead_unit_leaves_the_others_read():
    reads = [{"table": "input", "address": 10, "unit": 7}, *READS]
    with (
        null_modem() as (near, far),
        serving(lambda: ModbusSerialServer(module(), port=far, ignore_missing_devices=True)),
        stream(reads, device=near, baud=19200, timeout_s=1) as items,
    ):
        blocks = (item for item in items if isinstance(item, Block))
        late = next(blocks)
    np.testing.assert_equal(late.samples[:, 0], [np.nan, *EXPECTED])
    assert late.gap


def test_record_captures_a_module_under_its_channel_names(tmp_path):
    port = free_port()
    (tmp_path / "site.toml").write_text(
        f'[site]\nid = "s"\n[sources.io]\ndriver = "modbus"\nhost = "127.0.0.1"\nport = {port}\n'
        'timeout_s = 3\nreads = [{table = "holding", address = 0, type = "float32", names = ["u"]}]'
    )
    with tcp_server(port):
        wayside("record", tmp_path / "site.toml", tmp_path / "out.csv", "--seconds", 1)
    head, row, *_ = (tmp_path / "out.csv").read_text().splitlines()
    assert (head, row.split(",")[1]) == ("time,u", "230.5")


@pytest.mark.parametrize(
    ("read", "cause"),
    [({"count": 63, "type": "float32"}, "125 registers"), ({"names": ["a", "b"]}, "count is 1")],
)
def test_an_impossible_read_is_refused(read, cause):
    with pytest.raises(ValueError, match=cause):
        ModbusModule(driver="modbus", host="h", reads=[{"table": "input", "address": 0, **read}])
