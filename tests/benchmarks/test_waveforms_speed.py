"""The speed and memory of the canceller and of the waveform pipeline."""

import subprocess
import time

import numpy as np
import psutil
import pytest
import soundfile
import tomli_w

from monitor.dsp.canceller import MainsCanceller
from tests.benchmarks.mains_peers import mne_notch
from tests.benchmarks.tonal_scenes import SIGNALS, receivers
from tests.support import rails
from tests.support.processes import WAYSIDE
from tests.support.rails import RATE_HZ, filtered, harmonics, hiss, times


def station_rows(seconds, count=64):
    t = times(seconds)
    mains = [harmonics(rails.wandering(t), 14, seed=i) * rails.swing(t, 5 + i) for i in range(4)]
    signals = [SIGNALS[i % len(SIGNALS)] for i in range(count)]
    carriers = {pair: filtered(t, *pair, 0.8) for pair in set(signals)}
    rows = [carriers[pair] + mains[i % 4] + hiss(t, 0.01, i) for i, pair in enumerate(signals)]
    return np.array(rows), signals


def cpu_s(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def test_speed(figure):
    """Simulated: 64 channels of 60 s at 8 kHz, one thread, CPU time, the best of five turns.

    The canceller takes a second at a time. MNE takes it all at once, with its default FIR design.
    The pipeline runs 64 circuits from samples in memory to events.
    """
    rows, signals = station_rows(60)

    def cancel():
        canceller = MainsCanceller(RATE_HZ, len(rows))
        for block in np.split(rows, 60, axis=1):
            canceller.push(block)
        canceller.finish()

    works = {
        "canceller": cancel,
        "MNE": lambda: mne_notch(rows, 50.0 * np.array(rails.ODD), 2, 1),
        "pipeline": lambda: receivers(rows, signals),
    }
    spent_s = np.min([[cpu_s(work) for work in works.values()] for _ in range(5)], axis=0)
    speed = dict(zip(works, 64 * 60 / spent_s, strict=True))
    figure(", ".join(f"{name} {value:.0f}" for name, value in speed.items()) + " channel-s/s")
    figure(f"the canceller is {speed['canceller'] / speed['MNE']:.1f} times as fast as MNE")
    assert speed["pipeline"] >= 500
    assert speed["canceller"] >= speed["MNE"]
    if speed["canceller"] < 2 * speed["MNE"]:
        pytest.xfail("missed: the canceller is less than twice as fast as MNE")


def test_memory_is_flat(tmp_path, figure):
    """Simulated: the peak resident memory of `wayside analyze` on a WAV of four circuits."""
    rows, signals = station_rows(76, count=4)
    circuits = [rails.circuit(["receiver"], *pair, asset=str(i)) for i, pair in enumerate(signals)]
    for i, circuit in enumerate(circuits):
        circuit["inputs"]["receiver"]["channel"] = i
    sources = {"rec": {"driver": "file", "path": "in.wav"}}
    site = tmp_path / "site.toml"
    site.write_text(
        tomli_w.dumps({"site": {"id": "s"}, "sources": sources, "track_circuits": circuits})
    )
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
