"""Captures replay to the alarm that caused them, and keep within their quota."""

import json

import numpy as np
import pytest
import soundfile

from drivers.file import FileSource
from monitor.config.site import load_site
from monitor.kinds.point.simulation.machine import SeriesMotor, simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions
from monitor.station.black_box.piece import Piece
from monitor.station.black_box.recorder import BlackBox
from monitor.station.replay import Replay
from tests.support.stations import Arrays, of_type, replay_of

START = 1.8e9


def capture(folder, tables, source):
    """Run as the daemon does, and return the alarms raised and the captures' folders."""
    replay = replay_of({"site": {"id": "s", "state_dir": str(folder)}, **tables}, a=source)
    pipeline, layout = replay.pipeline, source.layout()
    box = BlackBox(pipeline, {"a": layout})
    pipeline.tap, alarms = box.keep, []
    for block in source.blocks():
        for part in block.split(round(layout.rate_hz / 10), layout.rate_hz):
            pipeline.feed("a", part)
            for alarm in of_type(pipeline.take(), "alarm"):
                box.trigger(alarm)
                alarms += [alarm] * alarm.active
    box.close()
    return alarms, sorted((folder / "black-box").glob("*"))


def replayed(folder):
    path = folder / "site.toml"
    return [e for e in of_type(Replay(load_site(path), path).events(), "alarm") if e.active]


def wire(channel, **keys):
    return {"source": "a", "channel": channel, **keys}


def high_supply():
    time_s = np.arange(round(171.4286 * 140)) / 171.4286
    columns = {"spare": 0 * time_s, "u": np.where(time_s < 100, 2.3, 2.6)}
    circuit = {"id": "../1/3", "inputs": {"supply": wire("u", scale=100)}}
    return {"track_circuits": [circuit]}, 171.4286, columns, "FR15"


def loud_carrier():
    time_s = np.arange(4000 * 90) / 4000
    level = np.where(time_s < 55, 0.8, 1.5)
    volts = 2 * level * np.sin(2 * np.pi * 480 * time_s) * (time_s * 8 % 1 < 0.5)
    circuit = {
        "id": "1P",
        "carrier_hz": 480,
        "modulation_hz": 8,
        "limits": {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2},
        "inputs": {"receiver": wire("u", kind="waveform")},
    }
    return {"track_circuits": [circuit]}, 4000, {"u": volts + np.sin(314.2 * time_s)}, "FR4"


def jammed_point():
    throw = simulate_throw(SeriesMotor(), 150, Conditions("obstruction"))["current"]
    point = {"id": "5", "motor": "dc", "inputs": {"current": wire("i")}}
    return {"points": [point]}, 150, {"i": np.pad(throw, (9000, 3000))}, "PT_OBSTRUCTION"


@pytest.mark.parametrize("case", [high_supply, loud_carrier, jammed_point])
def test_a_capture_replays_to_the_same_alarm(tmp_path, case):
    tables, rate_hz, columns, code = case()
    source = Arrays(rate_hz=rate_hz, columns=columns, start_time=START)
    alarms, folders = capture(tmp_path, tables, source)
    (alarm,) = (alarm for alarm in alarms if alarm.code == code)
    (folder,) = (folder for folder in folders if folder.name.endswith(code))
    (again,) = (again for again in replayed(folder) if again.code == code)
    assert (again.asset, again.time) == (alarm.asset, pytest.approx(alarm.time, abs=0.3))
    assert json.loads((folder / "capture.json").read_text())["alarm"] == alarm.payload()


def test_the_oldest_captures_make_room_and_other_files_stay(tmp_path):
    time_s = np.arange(1000 * 200) / 1000
    columns = {f"u{n}": np.where(time_s < 50 + 20 * n, 230, 260) for n in range(6)}
    circuits = [{"id": f"{n}P", "inputs": {"supply": wire(n)}} for n in range(6)]
    # Far enough apart in time to be six alarms, but each ends before the next.
    for n, volts in enumerate(columns.values()):
        volts[time_s > 65 + 20 * n] = 230
    tables = {"track_circuits": circuits, "black_box": {"quota_mb": 0.75, "context_mb": 0}}
    tables["alarms"] = {"FR15": {"on_delay_s": 5, "off_delay_s": 1}}
    (tmp_path / "black-box").mkdir()
    (tmp_path / "black-box" / "notes.txt").touch()
    _, found = capture(tmp_path, tables, Arrays(rate_hz=1000, columns=columns, start_time=START))
    # 55 s of 1,000 four-byte samples is 0.22 MB a capture, so three fit.
    assert [path.name[-7:] for path in found] == ["3P_FR15", "4P_FR15", "5P_FR15", "tes.txt"]
    assert sum(file.stat().st_size for file in (tmp_path / "black-box").rglob("*.*")) < 0.75e6


@pytest.mark.parametrize(("level", "clipped"), [(0.98, False), (1.0, True)])
def test_a_replay_knows_where_the_converter_clipped(tmp_path, level, clipped):
    soundfile.write(
        tmp_path / "u.wav", np.where(np.arange(9000) < 6000, 0.85, level), 100, "PCM_16"
    )
    circuit = {"id": "1P", "inputs": {"supply": wire(0, scale=270)}}
    source = FileSource(path=tmp_path / "u.wav")
    alarms, (folder,) = capture(tmp_path, {"track_circuits": [circuit]}, source)
    for raised in (alarms, replayed(folder)):
        assert {alarm.code for alarm in raised} == {"FR15", *["SYS_INPUT_CLIPPED"] * clipped}


@pytest.mark.parametrize("bits", [16, 24])
def test_a_piece_gives_back_exactly_what_it_was_given(bits):
    codes = np.random.default_rng(1).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (3, 12_000))
    samples = (codes / 2 ** (bits - 1)).astype(np.float32)
    assert np.array_equal(Piece(samples, [0, 2])[[0, 1]], samples[[0, 2]])
    for odd in (np.nan, 1.0, -7.5):
        samples[2, -1] = odd
        assert np.array_equal(Piece(samples, [0, 1, 2])[2], samples[2], equal_nan=True)
