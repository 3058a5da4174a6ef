"""The driver on a simulated bus that misbehaves. `make bench ONLY=modbus` is the long run."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import product, repeat

import pytest
import serial

from drivers.errors import DeviceError
from drivers.modbus import ModbusModule, Read
from drivers.modbus.frames import RtuFrames, TcpFrames
from drivers.source import Clock
from tests.support.modbus_bus import (
    FAULTS,
    LINKS,
    CountedBus,
    SimulatedBus,
    random_faults,
    watch,
    with_crc,
)

ALIKE = [{"table": "input", "address": address, "count": 2} for address in (0, 800)]
OTHER = {"table": "input", "address": 5, "unit": 2}


def together(run, cases):
    """These runs mostly wait, so they share their time."""
    with ThreadPoolExecutor(len(cases)) as pool:
        return dict(zip(cases, pool.map(lambda case: run(*case), cases), strict=True))


@pytest.mark.parametrize("link", LINKS)
def test_one_fault_of_any_kind_costs_no_value_and_spoils_none(link):
    def run(fault, before):
        with SimulatedBus(link, [None] * before + [fault], late_s=0.53) as bus:
            outcome = watch(bus, ALIKE, 20, rate_hz=20)
        return bus.counts[fault], outcome.wrong, outcome.unknown

    found = together(run, [(fault, before) for fault in FAULTS for before in (8, 10)])
    assert found == dict.fromkeys(found, (1, [], 0))


def test_seeded_faults_beside_a_dead_unit_give_no_wrong_value():
    def run(link, seed):
        with SimulatedBus(link, random_faults(seed, 0.02), dead=[3], seed=seed) as bus:
            outcome = watch(bus, [*ALIKE, OTHER | {"unit": 3}, OTHER], 60, rate_hz=50)
        assert outcome.unknown < 2 * outcome.polls
        return outcome.wrong

    assert not any(together(run, [(link, seed) for link in LINKS for seed in range(3)]).values())


def test_lasting_habits_of_adapters_and_devices_cost_nothing():
    def run(link, habit):
        with SimulatedBus(link, repeat(habit)) as bus:
            outcome = watch(bus, [*ALIKE, OTHER], 10, rate_hz=20)
        return outcome.wrong, outcome.unknown

    habits = ("echoed", "zero", "closing", "doubled")
    found = together(run, [(link, habit) for link in LINKS for habit in habits])
    assert found == dict.fromkeys(found, ([], 0))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("link", LINKS[1:])
def test_a_gateway_that_is_slow_to_report_a_dead_unit_leaves_the_other_read(link, order):
    outcome = watch(CountedBus(link, dead=[2], gateway_s=1.1), [ALIKE[0], OTHER][::order], 100)
    assert (outcome.wrong, outcome.unknown) == ([], 100)
    assert outcome.blind_s[0 if order == 1 else 1] < 2


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("fault", ["stalled", "lost"])
def test_two_close_faults_beside_a_dead_unit_blind_no_sound_read_for_two_seconds(link, fault):
    for before, between in product(range(100, 103), range(0, 12, 4)):
        faults = [*[None] * before, fault, *[None] * between, fault]
        bus = CountedBus(link, faults, dead=[3], late_s=0.7)
        outcome = watch(bus, [*ALIKE, OTHER, OTHER | {"unit": 3}], 45)
        assert (bus.counts[fault], outcome.wrong) == (2, [])
        assert max(outcome.blind_s[position] for position in range(3)) < 2, (before, between)


@pytest.mark.parametrize("silence_s", [0.010, 0.020, 0.040])
def test_a_unit_that_needs_silence_is_given_it(silence_s):
    bus = CountedBus("pty", silence_s=silence_s)
    outcome = watch(bus, [*ALIKE, OTHER], 40, rate_hz=10)
    assert not outcome.wrong
    assert outcome.unknown <= 5
    assert min(bus.pauses_s) > 0.001749
    # Each of two units may miss a request at each of three steps, and one more at the start.
    assert sum(pause_s < silence_s for pause_s in bus.pauses_s) <= 8


@pytest.mark.parametrize(("table", "count"), [("input", 1), ("input", 2), ("coil", 20)])
def test_no_echo_at_any_address_is_a_reply_even_byte_by_byte(table, count):
    for address in range(1280):
        read = Read(table=table, address=address, count=count)
        frames = RtuFrames([read])
        assert not [reply for byte in frames.request(read) for reply in frames.feed(bytes([byte]))]


def test_a_request_is_as_the_specification_gives_it():
    read = Read(table="holding", address=0x6B, count=3, unit=0x11)
    assert RtuFrames([read]).request(read).hex() == "1103006b00037687"
    assert with_crc(bytes.fromhex("1103006b0003")).hex() == "1103006b00037687"


def test_a_cut_tcp_reply_is_not_completed_by_the_next():
    frames, read = TcpFrames(), Read(table="input", address=0, count=2)
    frames.request(read)
    frames.request(read)
    late, cut = "00010000000701040407d007d1", "00020000000701040407d0"
    assert [reply.number for reply in frames.feed(bytes.fromhex(cut + late))] == [1]


def test_a_missing_port_and_a_busy_one_are_told_apart(tmp_path):
    def failure(device):
        with pytest.raises(DeviceError) as error:
            next(ModbusModule(driver="modbus", device=device, reads=ALIKE).stream(Clock()))
        return str(error.value)

    assert "no such port" in failure(tmp_path / "ttyUSB9")
    ends = os.openpty()
    with serial.Serial(os.ttyname(ends[1]), exclusive=True):
        assert "in use by another program" in failure(os.ttyname(ends[1]))
    for end in ends:
        os.close(end)
