"""The station's memory and the command's start, beside a bare Python. Signals are simulated."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import pytest
import soundfile
import tomli_w

from monitor.simulation.waveforms import keyed_carrier, traction
from tests.benchmarks import large_station
from tests.support.processes import WAYSIDE, Subscriber
from tests.support.sites import released_command

ROOT = Path(__file__).parents[2]
GOAL_MB = 250
MOST_MB = {("level", 32): GOAL_MB, ("PCM_16", 32): 340, ("PCM_16", 0): 305, ("PCM_24", 0): 395}
"""By receivers and points. Waveforms miss the goal, and get a tenth more than was measured."""
AUDIO_HZ, WATCHED_S = 48_000, 70
_LAST_CIRCUIT = {"type": "reading", "asset": "63P"}
LIBRARIES = "import numpy, scipy.signal, sklearn.neighbors, psutil"


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def libraries_mb():
    return int(python("-c", f"{LIBRARIES}; print(psutil.Process().memory_info().rss)")) / 1e6


def test_help_answers_at_once(figure):
    """The median wall time of 15 runs."""

    def seconds(*command):
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        return time.perf_counter() - began

    pairs = [
        (seconds(WAYSIDE, "--help"), seconds(sys.executable, "-c", "import typer"))
        for _ in range(15)
    ]
    ours, peer = map(median, zip(*pairs, strict=True))
    figure(f"wayside --help: {ours:.2f} s, {ours / peer:.1f} times Python importing typer")
    assert ours < 0.5


def record_card(path, rack, subtype):
    """64 receivers at 48 kHz, in a range of 10 V."""
    with soundfile.SoundFile(path, "w", AUDIO_HZ, 64, subtype) as card:
        for second in range(WATCHED_S + 15):
            time_s = second + np.arange(AUDIO_HZ) / AUDIO_HZ
            level = np.interp(time_s, np.arange(rack.shape[1]) / large_station.RATE_HZ, rack[2])
            raw = (keyed_carrier(time_s, 480, 8, level) + traction(time_s)) / 10
            card.write(np.tile(raw[:, None].astype(np.float32), 64))


def watched(processes, port, command, site, has_points):
    """The most resident memory in MB, and the share of a core, of `run` with this command."""
    with Subscriber(port) as heard:
        process = processes.start(*command, "run", site)
        station = psutil.Process(process.pid)
        heard.wait(**_LAST_CIRCUIT)
        station.cpu_percent()
        sizes = []
        for _ in range(10 * WATCHED_S):
            time.sleep(0.1)
            sizes.append(station.memory_info().rss / 1e6)
        assert bool(heard.all(type="throw", asset="31")) == has_points
        assert not heard.all(code="SYS_MONITOR_FAULT")
        assert any(each["values"].get("receiver_v") for each in heard.all(**_LAST_CIRCUIT))
        busy = station.cpu_percent()
        process.terminate()
        process.wait(60)
    return max(sizes), busy


@pytest.mark.parametrize(("receivers", "points"), MOST_MB)
def test_the_memory_of_a_large_station(tmp_path, processes, mosquitto, figure, receivers, points):
    """`wayside run` for 70 s, by when the black box is full. Waveforms come at 48 kHz."""
    sources = ("rack",) if receivers == "level" else ("rack", "card")
    rack = np.array(list(large_station.levels().values()), np.float32)
    soundfile.write(tmp_path / "rack.wav", rack.T, large_station.RATE_HZ, "FLOAT")
    assets = large_station.assets(waveforms="card" in sources)
    assets["points"] = assets["points"][:points]
    if "card" in sources:
        record_card(tmp_path / "card.wav", rack, receivers)
        for circuit in assets["track_circuits"]:
            circuit["inputs"]["receiver"]["scale"] = 10.0
    commands, sizes_mb = {"now": (WAYSIDE,)}, {}
    if "card" in sources and points:
        commands["release"] = released_command(tmp_path / "release")
    for name, command in commands.items():
        tables = {
            "site": {"id": name, "state_dir": f"{name}-state"},
            "mqtt": {"port": mosquitto.port},
            "sources": {each: {"driver": "file", "path": f"{each}.wav"} for each in sources},
            **assets,
        }
        (tmp_path / "site.toml").write_text(tomli_w.dumps(tables))
        sizes_mb[name], busy = watched(
            processes, mosquitto.port, command, tmp_path / "site.toml", points > 0
        )
        figure(
            f"{name}, 64 circuits and {points} points: at most {sizes_mb[name]:.0f} MB, "
            f"{sizes_mb[name] / libraries_mb():.1f} times Python with its libraries alone; "
            f"{busy:.0f}% of one core"
        )
    (tmp_path / "card.wav").unlink(missing_ok=True)
    assert sizes_mb["now"] < min(MOST_MB[receivers, points], sizes_mb.get("release", np.inf))
    if sizes_mb["now"] >= GOAL_MB:
        pytest.xfail("missed: raw receivers and their black box take more")


def test_memory_over_a_week(tmp_path, figure):
    """The daemon's loop, journal and black box on level inputs, with no broker.

    Each of the week's 168 hours holds HOUR_S seconds of dense traffic, and the clock then steps to
    the next. HOUR_S=3600 runs every second of the week, and takes hours.
    """
    hour_s = int(os.environ.get("HOUR_S", 30))
    lines = python("-m", large_station.__name__, tmp_path, hour_s).splitlines()
    days_mb = [int(line.split()[0]) / 1e6 for line in lines]
    assert len(days_mb) == 7
    loops = 168 * hour_s / large_station.LOOP_S
    figure(
        f"{hour_s} s of each hour: {2 * loops:.0f} trains a circuit, "
        f"{8 * loops:.0f} throws a point\n"
        f"after each day: {', '.join(f'{size:.0f}' for size in days_mb)} MB; at the end "
        f"{days_mb[-1] / libraries_mb():.1f} times Python with its libraries alone"
    )
    assert max(days_mb) < GOAL_MB and days_mb[-1] < 1.02 * days_mb[3]
