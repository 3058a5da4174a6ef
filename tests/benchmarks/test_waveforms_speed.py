"""The speed and memory of the canceller and of the waveform pipeline."""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
import tomli_w

from tests.benchmarks.mains_peers import mne_notch
from tests.benchmarks.tonal_scenes import SIGNALS, run_in
from tests.support import rails
from tests.support.processes import WAYSIDE
from tests.support.rails import RATE_HZ, filtered, harmonics, hiss, keyed, times
from tests.support.sites import unpack_release

ROOT = Path(__file__).parents[2]
AUDIO_HZ, LENGTH_S, TURNS = 48_000, 60, 3
EVERY_SIGNAL = SIGNALS + [(hz, keying) for hz in rails.HIGH_CARRIERS_HZ for keying in (8, 12)]
_CANCEL = """
import time
from monitor.dsp.canceller import MainsCanceller
rows, rate_hz = np.load(arguments[0]), int(arguments[1])
began_s = time.process_time()
canceller = MainsCanceller(rate_hz, len(rows))
for block in np.split(rows, rows.shape[1] // rate_hz, axis=1):
    canceller.push(block)
canceller.finish()
print(time.process_time() - began_s)
"""
_REPLAY = """
import json, os, pathlib, time
from monitor.config.site import load_site
from monitor.station.replay import Replay
path, *cores = arguments
if cores:
    os.sched_setaffinity(0, map(int, cores))
replay, alarms, levels_v = Replay(load_site(pathlib.Path(path)), pathlib.Path(path)), [], []
began_s = time.process_time(), time.perf_counter()
for event in replay.events():
    if event.type == "alarm":
        alarms.append([event.asset, event.code, event.time])
    elif event.type == "reading" and event.values.get("receiver_v") is not None:
        levels_v.append(event.values["receiver_v"])
spent_s = time.process_time() - began_s[0], time.perf_counter() - began_s[1]
print(json.dumps([*spent_s, alarms, levels_v]))
"""


def traction(t, count):
    return [harmonics(rails.wandering(t), 14, seed=i) * rails.swing(t, 5 + i) for i in range(count)]


def station_rows(seconds, count=64, rate_hz=RATE_HZ):
    t = times(seconds, rate_hz)
    mains, signals = traction(t, 4), [SIGNALS[i % len(SIGNALS)] for i in range(count)]
    carriers = {pair: filtered(t, *pair, 0.8) for pair in set(signals)}
    rows = [carriers[pair] + mains[i % 4] + hiss(t, 0.01, i) for i, pair in enumerate(signals)]
    return np.array(rows), signals


def site_of(folder, signals, sources=("rec",), scale=1.0):
    """Each source is `in.wav`, with a circuit on each of its channels."""
    circuits = []
    for source in sources:
        for channel, pair in enumerate(signals):
            circuits.append(rails.circuit(["receiver"], *pair, asset=f"{source}{channel}"))
            circuits[-1]["inputs"]["receiver"].update(source=source, channel=channel, scale=scale)
    files = {source: {"driver": "file", "path": "in.wav"} for source in sources}
    site = folder / "site.toml"
    site.write_text(
        tomli_w.dumps({"site": {"id": "s"}, "sources": files, "track_circuits": circuits})
    )
    return site


def record_receivers(folder, seconds, trains=False):
    """A 16-bit WAV at 48 kHz of all 16 signals, sharply keyed and a little off nominal.

    Each has a neighbour at 0.1 V, 14 V of traction and 0.01 V of noise. A train enters the
    circuits in turn, 3 s apart, and shunts each for 8 s, with ramps of 2 s.
    """
    t = times(seconds, AUDIO_HZ)
    mains, frames = traction(t, 2), np.empty((len(t), len(EVERY_SIGNAL)), dtype=np.int16)
    for i, (hz, keying_hz) in enumerate(EVERY_SIGNAL):
        shunt = np.interp(t - 3 * i, [2, 4, 10, 12], [0, 1, 1, 0]) * trains
        row = keyed(t, hz + 0.13, keying_hz + 0.01, 0.8) * (1 - 0.93 * shunt)
        row += keyed(t, rails.nearest_other_hz(hz) - 0.2, 20 - keying_hz, 0.1)
        frames[:, i] = np.rint((row + mains[i % 2] + hiss(t, 0.01, i)) / 100 * 2**15)
    soundfile.write(folder / "in.wav", frames, AUDIO_HZ, "PCM_16")


@pytest.mark.parametrize(("count", "rate_hz"), [(64, RATE_HZ), (16, AUDIO_HZ)])
def test_canceller_speed(count, rate_hz, tmp_path, figure):
    """Simulated: 60 s, one thread, CPU time, the best of three turns.

    The canceller takes a second at a time. MNE takes it all at once, with its default FIR design.
    """
    rows, path = station_rows(LENGTH_S, count, rate_hz)[0], tmp_path / "rows.npy"
    np.save(path, rows)
    release = unpack_release(tmp_path / "release")

    def mne_s():
        began_s = time.process_time()
        mne_notch(rows, 50.0 * np.array(rails.ODD), 2, 1, rate_hz=rate_hz)
        return time.process_time() - began_s

    turns = [
        [*(float(run_in(tree, _CANCEL, path, rate_hz)) for tree in (ROOT, release)), mne_s()]
        for _ in range(TURNS)
    ]
    path.unlink()
    ours, released, mne = count * LENGTH_S / np.min(turns, axis=0)
    figure(f"{ours:.0f} channel-s/s: {ours / mne:.1f} times MNE; the release {released / mne:.1f}")
    assert ours > 1.3 * mne and ours > 0.9 * released
    if ours < 4 * mne:
        pytest.xfail("missed: the canceller is less than 4 times as fast as MNE")


@pytest.mark.parametrize("trains", [False, True], ids=["clear", "trains"])
def test_pipeline_speed(trains, tmp_path, figure):
    """Simulated: 16 receivers for 60 s, from the file to events. CPU time, the best of three."""
    record_receivers(tmp_path, LENGTH_S, trains)
    site = site_of(tmp_path, EVERY_SIGNAL, scale=100.0)
    trees = ROOT, unpack_release(tmp_path / "release")
    turns = [[json.loads(run_in(tree, _REPLAY, site)) for tree in trees] for _ in range(TURNS)]
    (ours_s, _, alarms, levels_v), (released_s, _, alarms_before, before_v) = map(
        min, zip(*turns, strict=True)
    )
    apart_v = np.abs(np.subtract(levels_v, before_v))
    figure(
        f"{16 * LENGTH_S / ours_s:.0f} channel-s/s, against the release's "
        f"{16 * LENGTH_S / released_s:.0f}: {released_s / ours_s:.1f} times as fast\n"
        f"levels differ by at most {apart_v.max():.3f} V; {len(alarms)} alarms, "
        f"against the release's {len(alarms_before)}"
    )
    assert len(alarms) <= len(alarms_before) and apart_v.max() < 0.02
    assert released_s > 1.5 * ours_s
    if released_s < 4 * ours_s:
        pytest.xfail("missed: the pipeline is less than 4 times as fast as the release")


def test_a_second_core(tmp_path, figure):
    """Simulated: two such sources for 30 s. Wall time, the best of three. Needs two idle cores."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        pytest.skip("this needs two cores")
    record_receivers(tmp_path, 30)
    site = site_of(tmp_path, EVERY_SIGNAL, ("a", "b"), 100.0)
    turns = [
        [json.loads(run_in(ROOT, _REPLAY, site, *cores[:count]))[1:] for count in (1, 2)]
        for _ in range(TURNS)
    ]
    (one_s, *on_one), (two_s, *on_two) = map(min, zip(*turns, strict=True))
    figure(f"{one_s:.2f} s on one core, {two_s:.2f} s on two: {one_s / two_s:.2f} times as fast")
    assert on_one == on_two and two_s < 1.25 * one_s
    if one_s < 1.1 * two_s:
        pytest.xfail("missed: the second core gains less than a tenth")


def test_memory_is_flat(tmp_path, figure):
    """Simulated: the peak resident memory of `wayside analyze` on a WAV of four circuits."""
    rows, signals = station_rows(76, count=4)
    site = site_of(tmp_path, signals)
    peaks_mb = []
    for repeats in (1, 10):
        soundfile.write(tmp_path / "in.wav", np.tile(rows, repeats).T, RATE_HZ, "FLOAT")
        process = psutil.Popen([WAYSIDE, "analyze", site, "--json"], stdout=subprocess.DEVNULL)
        peak = 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        assert process.returncode == 0
        peaks_mb.append(peak / 1e6)
    figure(f"{peaks_mb[0]:.1f} MB for 76 s, {peaks_mb[1]:.1f} MB for 760 s")
    assert peaks_mb[1] < 1.05 * peaks_mb[0]
