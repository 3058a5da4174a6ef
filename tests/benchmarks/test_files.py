import time
import tracemalloc
from collections import Counter

import numpy as np
import pytest
import soundfile

from drivers.errors import InputError
from drivers.file import FileSource
from monitor.commissioning.adjustment_table import read_adjustment_table
from monitor.config.site import load_site
from tests.commissioning import site_files, tables
from tests.drivers import recordings


def reads_the_recording(path):
    rate_hz, samples = recordings.wired_values(path)
    same_shape = rate_hz == 10 and samples.shape == recordings.VALUES.shape
    return same_shape and np.allclose(samples, recordings.VALUES)


KINDS = {
    "recording": (recordings, reads_the_recording),
    "adjustment table": (
        tables,
        lambda path: tables.by_id(read_adjustment_table(path)) == tables.EXPECTED,
    ),
    "site file": (
        site_files,
        lambda path: site_files.facts(load_site(path)) == site_files.EXPECTED,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_variants(tmp_path, figure, kind):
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


def cpu_s(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def count_samples(path):
    return sum(block.samples.shape[1] for block in FileSource(path=path).blocks())


def peak_mb(path):
    tracemalloc.start()
    count_samples(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def write_csv(path, seconds):
    rows = np.random.default_rng(0).normal(size=(20000 * seconds, 7))
    rows[:, 0] = np.arange(len(rows)) / 20000
    np.savetxt(path, rows, "%.5f", ",", header="t,a,b,c,d,e,f", comments="")
    return len(rows), lambda: np.loadtxt(path, delimiter=",", skiprows=1)


def write_wav(path, seconds):
    codes = np.random.default_rng(0).integers(-9000, 9000, (8000 * seconds, 64), np.int16)
    soundfile.write(path, codes, 8000)
    return len(codes), lambda: soundfile.read(path)


@pytest.mark.parametrize(
    ("name", "write", "peer"),
    [
        ("6 channels at 20 kHz.csv", write_csv, "numpy.loadtxt"),
        ("64 channels at 8 kHz.wav", write_wav, "soundfile.read"),
    ],
)
def test_reading_speed_and_memory(tmp_path, figure, name, write, peer):
    path = tmp_path / name
    for seconds in (4, 40):
        rows, load_whole = write(path, seconds)
        assert count_samples(path) == rows
        own_s, peer_s = cpu_s(lambda: count_samples(path)), cpu_s(load_whole)
        figure(
            f"{name}, {seconds} s: {seconds / own_s:.0f} times real time, "
            f"{own_s / peer_s:.1f} times the CPU of {peer}, peak {peak_mb(path):.1f} MB"
        )
