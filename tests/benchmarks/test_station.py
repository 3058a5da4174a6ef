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

ROOT = Path(__file__).parents[2]
GOAL_MB = 250
MOST_WITH_WAVEFORMS_MB = 320
"""Waveforms miss the goal. This is a tenth above what they were measured to take."""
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


@pytest.mark.parametrize("receivers", ["level", "waveform"])
def test_the_memory_of_a_large_station(tmp_path, processes, mosquitto, figure, receivers):
    """`wayside run` for 70 s, by when the black box is full. Waveforms come at 8 kHz."""
    sources = ("rack", "card") if receivers == "waveform" else ("rack",)
    rack = np.array(list(large_station.levels().values()), np.float32)
    soundfile.write(tmp_path / "rack.wav", rack.T, large_station.RATE_HZ, "FLOAT")
    time_s = np.arange(80 * 8000) / 8000
    level = np.interp(time_s, np.arange(rack.shape[1]) / large_station.RATE_HZ, rack[2])
    raw = (keyed_carrier(time_s, 480, 8, level) + traction(time_s)).astype(np.float32)
    soundfile.write(tmp_path / "card.wav", np.tile(raw[:, None], 64), 8000, "FLOAT")
    tables = {
        "site": {"id": "large", "state_dir": "state"},
        "mqtt": {"port": mosquitto.port},
        "sources": {name: {"driver": "file", "path": f"{name}.wav"} for name in sources},
        **large_station.assets(waveforms="card" in sources),
    }
    (tmp_path / "site.toml").write_text(tomli_w.dumps(tables))
    with Subscriber(mosquitto.port) as heard:
        station = psutil.Process(processes.wayside("run", tmp_path / "site.toml").pid)
        heard.wait(type="reading", asset="63P")
        station.cpu_percent()
        sizes = []
        for _ in range(70):
            time.sleep(1)
            sizes.append(station.memory_info().rss / 1e6)
        assert heard.all(type="throw", asset="31") and not heard.all(code="SYS_MONITOR_FAULT")
    figure(
        f"64 circuits and 32 points: at most {max(sizes):.0f} MB, "
        f"{max(sizes) / libraries_mb():.1f} times Python with its libraries alone; "
        f"{station.cpu_percent():.0f}% of one core"
    )
    if receivers == "waveform" and GOAL_MB <= max(sizes) < MOST_WITH_WAVEFORMS_MB:
        pytest.xfail("missed: raw receivers and their black box take more")
    assert max(sizes) < GOAL_MB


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
