"""Files as people save them, and the cost of a long recording. All signals are simulated."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import soundfile
import tomli_w

from drivers.errors import InputError
from monitor.config.site import load_site
from tests.commissioning import site_files, station_tables, tables, wiring_sheets
from tests.drivers import recordings
from tests.support.processes import WAYSIDE


def reads_the_recording(path):
    rate_hz, samples = recordings.wired_values(path)
    same_shape = rate_hz == 10 and samples.shape == recordings.VALUES.shape
    return same_shape and np.allclose(samples, recordings.VALUES)


KINDS = {
    "recording": (recordings, reads_the_recording),
    "adjustment table": (
        tables,
        lambda path: tables.by_id(tables.imported(path)[0]) == tables.EXPECTED,
    ),
    "adjustment table with branches and phase": (
        station_tables,
        lambda path: station_tables.facts(path) == station_tables.EXPECTED,
    ),
    "wiring sheet": (
        wiring_sheets,
        lambda path: (
            wiring_sheets.facts(wiring_sheets.commissioned(path)) == wiring_sheets.EXPECTED
        ),
    ),
    "site file": (
        site_files,
        lambda path: site_files.facts(load_site(path)) == site_files.EXPECTED,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_variants(tmp_path, figure, kind):
    """Each variant holds the same values. Refused ones are ambiguous or broken on purpose."""
    variants, is_right = KINDS[kind]
    counts = Counter()
    for content in [
        *variants.SAME.values(),
        *(content for content, _ in variants.REFUSED.values()),
    ]:
        try:
            counts["matched" if is_right(recordings.written(tmp_path, content)) else "misread"] += 1
        except InputError:
            counts["refused"] += 1
    figure(
        f"{kind}: {counts.total()} tried, {counts['matched']} matched, "
        f"{counts['refused']} refused with a reason, {counts['misread']} misread"
    )
    assert not counts["misread"]


# A child's peak memory starts from its parent's, so a bare Python is the one to start it.
METER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[2:], stdout=open(sys.argv[1], "wb"))
_, status, used = os.wait4(child.pid, 0)
print(status, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""
LIMITS = {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2}
CHANNELS = 4


def cost(output, *command):
    """Seconds of CPU and peak megabytes of a whole process."""
    meter = [sys.executable, "-S", "-c", METER, output, *command]
    done = subprocess.run(meter, capture_output=True, text=True, check=True)
    status, cpu_s, peak_mb = map(float, done.stdout.split())
    assert status == 0, done.stderr
    return cpu_s, peak_mb


def receiver_v(time_s):
    """A train shunts the circuit for 20 s of each 100."""
    return np.where(time_s % 100 < 80, 0.8, 0.05)


def write_levels(path, seconds):
    time_s = np.arange(150 * seconds) / 150
    noise = np.random.default_rng(0).normal(0, 0.005, (len(time_s), CHANNELS))
    rows = np.c_[time_s, receiver_v(time_s)[:, None] + noise]
    np.savetxt(path, rows, "%.4f", ",", header="time,a,b,c,d", comments="")


def write_waveforms(path, seconds):
    with soundfile.SoundFile(path, "w", 8000, CHANNELS) as file:
        for second in range(seconds):
            time_s = second + np.arange(8000) / 8000
            keyed = (
                2 * receiver_v(time_s) * np.sin(2 * np.pi * 480 * time_s) * (time_s * 8 % 1 < 0.5)
            )
            raw = keyed + 2 * np.sin(2 * np.pi * 50.02 * time_s)
            file.write(np.tile(raw[:, None] / 4, CHANNELS))


CASES = {
    "levels.csv": (
        write_levels,
        600,
        {},
        "numpy",
        "loadtxt(sys.argv[1], delimiter=',', skiprows=1)",
    ),
    "waveforms.wav": (
        write_waveforms,
        60,
        {"kind": "waveform", "scale": 4.0},
        "soundfile",
        "read(sys.argv[1])",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_ten_times_the_recording(tmp_path, figure, name):
    """`wayside analyze --json` on four circuits: levels at 150 samples/s, or raw at 8,000.

    Time is the CPU of the whole process, less that of a run on two seconds, which is start-up.
    The peer is a process that only loads the same file whole.
    """
    write, short_s, wiring, library, call = CASES[name]
    path, site, output = tmp_path / name, tmp_path / "site.toml", tmp_path / "events"
    circuits = [
        {"id": f"{n}P", "carrier_hz": 480, "modulation_hz": 8, "limits": LIMITS}
        | {"inputs": {"receiver": {"source": "rec", "channel": n, **wiring}}}
        for n in range(CHANNELS)
    ]
    tables = {"site": {"id": "long"}, "sources": {"rec": {"driver": "file", "path": name}}}
    site.write_text(tomli_w.dumps(tables | {"track_circuits": circuits}))
    costs = []
    for seconds in (2, short_s, 10 * short_s):
        write(path, seconds)
        own = cost(output, WAYSIDE, "analyze", site, "--json")
        assert output.read_text().count('"reading"') == CHANNELS * seconds
        peer = cost(output, sys.executable, "-c", f"import sys, {library}; {library}.{call}", path)
        costs.append((own, peer))
    for who, (start, short, long) in zip(
        ("wayside analyze", f"{library}.{call.partition('(')[0]}"),
        zip(*costs, strict=True),
        strict=True,
    ):
        figure(
            f"{who}, {short_s} s then {10 * short_s} s: CPU {short[0]:.2f} then {long[0]:.2f} s "
            f"with {start[0]:.2f} s of start-up; peak {short[1]:.0f} then {long[1]:.0f} MB "
            f"({long[1] / short[1]:.2f} times)"
        )
    (start, _), (short, _), (long, peer) = costs
    figure(
        f"ten times the recording costs {(long[0] - start[0]) / (short[0] - start[0]):.1f} times "
        f"the time; {long[0] / peer[0]:.0f} times the peer's CPU, "
        f"{long[1] / peer[1]:.1f} times its memory"
    )
    assert long[1] < 1.15 * short[1]
