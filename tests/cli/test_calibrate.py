"""`wayside calibrate`, on a pty board, a Modbus line and recordings."""

import os
import subprocess
import threading
import time
import tomllib

import numpy as np
import pytest
import soundfile
import tomli_w
from typer.testing import CliRunner

from drivers.serial_port import open_port
from monitor.cli.main import build_app
from monitor.config.site import load_site
from monitor.kinds.track_circuit.simulation.tables import LIMITS
from tests.commissioning.wiring_sheets import HEAD, commissioned, facts, init
from tests.drivers.recordings import written
from tests.support.boards import PtyBoard
from tests.support.modbus_bus import SimulatedBus
from tests.support.processes import WAYSIDE, wayside

RATE_HZ = 4000
TIME_S = np.arange(8 * RATE_HZ) / RATE_HZ
RUN = ((TIME_S > 1.5) & (TIME_S < 4.5)) * (1 + 3 * ((TIME_S > 1.5) & (TIME_S < 1.7)))
TONAL = {"carrier_hz": 480, "modulation_hz": 8, "limits": LIMITS["tonal"]}


def sine(hz, rms):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hz * TIME_S)


def keyed(hz, level):
    """Its level is the RMS over the pulses and the pauses."""
    return sine(hz, level * np.sqrt(2)) * (TIME_S * 8 % 1 < 0.5)


def calibrated(tmp_path, signal, table, keys, name, wire, reading, *flags):
    """The command's result, and the input's keys after it."""
    noise = np.random.default_rng(0).normal(0, 1e-4, len(TIME_S))
    soundfile.write(tmp_path / "r.wav", signal + noise, RATE_HZ, "PCM_24")
    asset = {"id": "1", **keys, "inputs": {name: {"source": "rec", "channel": 0, **wire}}}
    tables = {"site": {"id": "s"}, "sources": {"rec": {"driver": "file", "path": "r.wav"}}}
    (site := tmp_path / "site.toml").write_text(tomli_w.dumps(tables | {table: [asset]}))
    done = CliRunner().invoke(build_app(), ["calibrate", str(site), *flags], f"{reading}\n")
    return done, tomllib.loads(site.read_text())[table][0]["inputs"][name]


RAW = {"kind": "waveform"}
RECEIVER = ("track_circuits", TONAL, "receiver")
DC_MOTOR, AC_MOTOR = ("points", {}, "current"), ("points", {"motor": "ac"}, "current")
CODE = ("track_circuits", TONAL, "code")
PULSES = TIME_S % 1.6 < 0.35
SCALES = {
    "a level": (0.4, *RECEIVER, {}, "0,8", 2),
    "a carrier beside a louder one": (
        keyed(480, 0.01) + keyed(720, 0.05) + sine(50, 0.2), *RECEIVER, RAW, 0.5, 50
    ),
    "a supply": (sine(50, 0.5), "track_circuits", {}, "supply", RAW, 230, 460),
    "a code's level": (0.6 * PULSES, *CODE, {}, 120, 200),
    "a code's waveform": (sine(25, 0.6) * PULSES, *CODE, RAW, 120, 200),
    "a motor, with a probe's offset": (0.03 + 0.2 * RUN, *DC_MOTOR, {}, 2.4, 12),
    "a motor that runs backwards": (-0.2 * RUN, *DC_MOTOR, {"scale": 10}, 2.4, 12),
    "a three-phase motor": (0.03 + sine(50, 0.15) * RUN, *AC_MOTOR, RAW, 1.8, 12),
    "a charging battery": (-0.2, "levels", {"limits": {"max": 9}}, "value", {}, -4, 20),
}  # fmt: skip


@pytest.mark.parametrize("case", SCALES)
def test_the_scale_makes_the_input_read_as_the_meter(tmp_path, case):
    *arguments, scale = SCALES[case]
    done, wire = calibrated(tmp_path, *arguments)
    assert done.exit_code == 0, done.output
    assert wire["scale"] == pytest.approx(scale, rel=0.015)


REFUSALS = {
    "1 mV": (0.001, *RECEIVER, {}, 2, "it is dead"),
    "an open loop": (0.0, *RECEIVER, {"scale": 5, "offset": -1}, 0.8, "it is dead"),
    "hum alone": (sine(50, 0.001), "track_circuits", {}, "supply", RAW, 230, "it is dead"),
    "another carrier": (keyed(720, 0.05), *RECEIVER, RAW, 0.5, "does not carry"),
    "noise alone": (0.0, *RECEIVER, RAW, 0.5, "does not carry"),
    "a steady tone": (sine(480, 0.05), *RECEIVER, RAW, 0.5, "does not carry"),
    "a train comes": (0.4 * (TIME_S < 1), *RECEIVER, {}, 0.8, "unsteady"),
    "millivolts typed": (0.4, *RECEIVER, {"scale": 2}, 800, "from 2 to 2000"),
    "a unit typed": (0.4, *RECEIVER, {}, "800 mV", "no unit"),
    "zero typed": (0.4, *RECEIVER, {}, 0, "a reading of 0"),
    "a motor at rest": (0.03, *DC_MOTOR, {}, 2.4, "no throw"),
    "crosstalk from a motor": (0.001 * RUN, *DC_MOTOR, {}, 2.4, "no throw"),
    "a clipped motor": (np.minimum(2 * RUN, 1), *DC_MOTOR, {}, 2.4, "clipped"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_gives_no_scale_is_refused(tmp_path, case):
    *arguments, cause = REFUSALS[case]
    done, wire = calibrated(tmp_path, *arguments)
    assert done.exit_code == 2 and cause in done.output, done.output
    assert wire.get("scale") == arguments[4].get("scale")


def test_force_accepts_a_great_change_and_a_dry_run_writes_nothing(tmp_path):
    case = (0.4, *RECEIVER, {"scale": 0.1}, 0.8, "--force")
    assert calibrated(tmp_path, *case)[1]["scale"] == pytest.approx(2, rel=0.001)
    done, wire = calibrated(tmp_path, *case, "--dry-run", "--language", "uk")
    assert wire["scale"] == 0.1 and "Монітор показував 0,04. Тепер scale = 2" in done.output


def test_a_station_is_walked_and_its_scales_outlive_its_sheet(tmp_path):
    with PtyBoard(tmp_path / "tty", (4, 3, 0, 0.001)) as board, SimulatedBus("tcp") as bus:
        bus.register = lambda unit, address: 6000
        sheet = HEAD + (
            "Circuit;3П;receiver;./tty;;0;0-2 V;0-10 V;\n"
            "Circuit;1-3СП;receiver.А;./tty;;3;0-2 V;0-10 V;\n"
            "Circuit;1-3СП;receiver.Б;./tty;;1;0-2 V;4-20 mA 250 Ω;\n"
            f"Circuit;5П;relay;127.0.0.1:{bus.keys['port']};1;IR 2;0-30 V;0-10000;\n"
            "Point;1/3;current;./tty;;2;±20 A;±10 V;\n"
        )
        site = commissioned(written(tmp_path, sheet, "w.csv"))
        before = site.read_text()
        readings = {"3П": "0,84", "(А)": "0.8", "(Б)": "1.1", "IR 2": "18.6", "1/3": "2.1"}
        # On a terminal a refused input is asked again, so each answer waits for its question.
        terminal, stdin = os.openpty()
        with subprocess.Popen(
            [WAYSIDE, "calibrate", site], stdin=stdin, stdout=subprocess.PIPE, text=True
        ) as process:
            for line in process.stdout:
                if "1/3" in line:
                    threading.Thread(target=throw, args=(board,)).start()
                if line.startswith("[") or "Refused" in line:
                    answer = next((v for k, v in readings.items() if f" {k}" in line), "")
                    os.write(terminal, f"{answer}\n".encode())
        os.close(terminal)
        os.close(stdin)
    assert process.returncode == 0
    assert (tmp_path / "south.toml.bak").read_text() == before
    assert len(site.read_text().splitlines()) == len(before.splitlines())
    expected = {
        ("3П", "receiver"): (0.84 / 4, 0),
        ("1-3СП", "receiver.А"): (0.2, 0),
        ("1-3СП", "receiver.Б"): (0.55, -0.55),
        ("5П", "relay"): (18.6 / 6000, 0),
        ("1/3", "current"): (2.1, 0),
    }
    later = sheet.replace("IR 2", "IR 7") + "Point;5;current;./tty2;;0;±20 A;±10 V;\n"
    for text in (sheet, later):
        init(site, "--wiring", written(tmp_path, text, "w.csv"))
        for (asset, name), keys in expected.items():
            assert facts(site)[asset][name][2:] == pytest.approx(keys)


def throw(board):
    for volts, seconds in ((0, 1.0), (4, 0.2), (1, 2.0), (0, 0)):
        board.volts = (4, 3, volts, 0.001)
        time.sleep(seconds)


def test_a_busy_port_stops_no_other_source_and_a_shared_signal_is_asked_once(tmp_path):
    sources = {name: {"driver": "ad7714", "port": name} for name in ("busy", "free")}
    circuits = [
        {"id": name, "inputs": {"supply": {"source": source, "channel": 0}}}
        for name, source in zip("ABC", ("busy", "free", "free"), strict=True)
    ]
    tables = {"site": {"id": "s"}, "sources": sources, "track_circuits": circuits}
    (site := tmp_path / "site.toml").write_text(tomli_w.dumps(tables))
    with (
        PtyBoard(tmp_path / "busy") as busy,
        open_port(busy.port, 115200),
        PtyBoard(tmp_path / "free", (5, 0, 0, 0)),
    ):
        done = wayside("calibrate", site, input="100\n230\n", status=1)
    assert "stop the daemon" in done.stderr
    assert [each.inputs.supply.scale for each in load_site(site).track_circuits] == [1, 46, 46]
    assert "one of A, B, C" in wayside("calibrate", site, "--asset", "D", status=2).stderr
