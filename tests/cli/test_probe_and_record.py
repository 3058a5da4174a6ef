"""`wayside probe` and `wayside record`, on a pty board and on recordings."""

import re
import tomllib

import numpy as np
import pytest
import soundfile

from drivers.serial_port import open_port
from tests.support.boards import PtyBoard
from tests.support.modbus_bus import SimulatedBus
from tests.support.processes import analyze, wayside


def suggested(output):
    return [tomllib.loads(f"x = {table}")["x"] for table in re.findall(r"\{.*\}", output)]


def row(output, channel):
    return next(line for line in output.splitlines() if line.startswith(f"{channel} "))


def test_devices_are_listed():
    assert re.fullmatch(r"Serial ports:\n.+Audio inputs:\n.+", wayside("probe").stdout, re.DOTALL)


def test_a_board_shows_its_rate_values_and_scales(tmp_path):
    with PtyBoard(tmp_path / "tty", (4.0, 3.0, 10.0, -0.5), rate_hz=75):
        flags = ["--meter", "0=0,8", "--meter", "1=230", "--zero", "1=1", "--seconds", 7]
        output = wayside("probe", tmp_path / "tty", *flags).stdout
    assert "so rate_hz = 75\n" in output
    assert float(row(output, 3).split()[1]) == pytest.approx(-0.5)
    assert ["CLIPPED" in row(output, n) for n in range(4)] == [False, False, True, False]
    assert suggested(output) == [
        {"source": "rack", "channel": 0, "scale": 0.2},
        {"source": "rack", "channel": 1, "scale": 115, "offset": -115},
    ]


@pytest.fixture
def rails(tmp_path):
    """Two keyed carriers under traction harmonics; a supply; and noise."""
    time_s = np.arange(6 * 16000) / 16000

    def keyed(carrier_hz, modulation_hz, level):
        on = time_s * modulation_hz % 1 < 0.5
        return 2 * level * np.sin(2 * np.pi * carrier_hz * time_s) * on

    mains = [0.2 / order * np.sin(2 * np.pi * 50.02 * order * time_s) for order in range(1, 120, 2)]
    noise = np.random.default_rng(1).normal(0, 1e-4, (3, len(time_s)))
    signals = [keyed(480, 8, 0.05) + keyed(5555, 12, 0.01) + sum(mains), mains[0], 0 * time_s]
    soundfile.write(tmp_path / "rails.wav", (signals + noise).T, 16000, "FLOAT")
    return tmp_path / "rails.wav"


def test_carriers_are_found_under_mains_and_scaled(rails):
    output = wayside("probe", rails, "--meter", "0=0.5", "--meter", "1=230").stdout
    found = re.findall(r"(\d+/\d+) at ([\d.]+)", output)
    assert [name for name, _ in found] == ["480/8", "5555/12"]
    assert [float(level) for _, level in found] == pytest.approx([0.05, 0.01], rel=0.03)
    assert row(output, 1).endswith("50.0")
    tone, supply = suggested(output)
    assert (tone["kind"], tone["scale"]) == ("waveform", pytest.approx(10, rel=0.02))
    assert supply["scale"] == pytest.approx(230 / (0.2 / np.sqrt(2)), rel=0.005)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--meter", "2=1"], "channel 2: it is dead"),
        (["--meter", "7=1"], "no channel 7"),
        (["--meter", "high"], "CHANNEL=VALUE"),
        (["--baud", "9600"], "baud: unknown key"),
    ],
)
def test_what_gives_no_scale_is_refused(rails, flags, cause):
    assert cause in wayside("probe", rails, *flags, status=2).stderr


def test_a_silent_port_is_said_to_be_silent(tmp_path):
    with PtyBoard(tmp_path / "tty", rate_hz=0):
        done = wayside("probe", tmp_path / "tty", "--seconds", 0.5, status=1)
    assert "no samples arrived" in done.stderr


@pytest.mark.parametrize("flags", [["0=2"], ["1=230", "--zero", "1=1"]], ids=["1 mV", "open loop"])
def test_a_dead_channel_gets_no_scale(tmp_path, flags):
    with PtyBoard(tmp_path / "tty", (0.001, 0, 0, 0)):
        done = wayside("probe", tmp_path / "tty", "--seconds", 0.5, "--meter", *flags, status=2)
    assert "it is dead" in done.stderr and "scale" not in done.stdout


@pytest.mark.parametrize(
    ("language", "cure"), [("en", "stop the daemon"), ("uk", "зупиніть служб")]
)
def test_a_busy_port_has_its_cure(tmp_path, language, cure):
    with PtyBoard(tmp_path / "tty") as board, open_port(board.port, 115200):
        assert cure in wayside("probe", board.port, "--language", language, status=1).stderr


def test_modbus_channels_show_their_units_and_addresses(tmp_path):
    with SimulatedBus("tcp", dead=[9]) as bus:
        bus.register = lambda unit, address: 1000 * unit + address
        (tmp_path / "site.toml").write_text(
            '[site]\nid = "s"\nlanguage = "uk"\n[sources.io]\ndriver = "modbus"\ntimeout_s = 0.1\n'
            f'host = "127.0.0.1"\nport = {bus.keys["port"]}\nreads = [\n'
            '{ unit = 2, table = "input", address = 7, count = 2 },\n'
            '{ unit = 9, table = "holding", address = 4, count = 2, type = "float32" }]\n'
        )
        output = wayside("probe", tmp_path / "site.toml", "--seconds", 1.5).stdout
    assert row(output, 1).split()[1] == "2008" and row(output, 1).endswith("модуль 2, IR 8")
    assert row(output, 3).endswith("модуль 9, HR 6, немає значення")


@pytest.mark.parametrize("name", ["night.csv.gz", "night.wav"])
def test_what_is_recorded_replays(tmp_path, name):
    head = '[site]\nid = "s"\n'
    circuit = '[[track_circuits]]\nid = "1P"\n'
    circuit += 'inputs.supply = { source = "rack", channel = 2, scale = 50 }\n'
    site = tmp_path / "site.toml"
    site.write_text(f'{head}[sources.rack]\ndriver = "ad7714"\nport = "tty"\n{circuit}')
    with PtyBoard(tmp_path / "tty", (1, 2, 4.5, 3)):
        table = wayside("record", site, tmp_path / name, "--seconds", 2.5).stdout
    assert "exists" in wayside("record", site, tmp_path / name, status=2).stderr
    site.write_text(head + table + circuit)
    first = next(event for event in analyze(site) if event["type"] == "reading")
    assert first["values"]["supply_v"] == pytest.approx(225)
    assert not first["time"].startswith("1970")


def test_each_source_of_a_site_is_probed_although_one_fails(tmp_path):
    (tmp_path / "r.csv").write_text("time,a\n" + "".join(f"{n},0.75\n" for n in range(9)))
    site = tmp_path / "site.toml"
    site.write_text(
        "site.id = 's'\n"
        "sources.lost = { driver = 'file', path = 'none.csv' }\n"
        "sources.rec = { driver = 'file', path = 'r.csv' }\n"
    )
    result = wayside("probe", site, status=1)
    assert "0.75" in result.stdout and "could not be read: lost" in result.stderr
    assert "--source: lost, rec" in wayside("probe", site, "--meter", "a=1", status=2).stderr
