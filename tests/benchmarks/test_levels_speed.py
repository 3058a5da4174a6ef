"""The pipeline's speed on levels and on a relay log, beside the first release in the same run."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tomli_w

from monitor.kinds.track_circuit.simulation.circuit import SimulatedCircuit, Train
from tests.support.sites import unpack_release

ROOT = Path(__file__).parents[2]
CIRCUITS, RATE_HZ, LENGTH_S = 40, 10, 1296
INPUTS = ("generator", "filter", "receiver", "relay", "occupancy")
_TIMED = """
import collections, json, pathlib, sys, time
sys.path.insert(0, sys.argv[1])
from monitor.config.site import load_site
from monitor.station import replay
assert replay.__file__.startswith(sys.argv[1])
path = pathlib.Path(sys.argv[2])
events = replay.Replay(load_site(path), path).events()
began_s = time.process_time()
seen = collections.Counter(event.name if event.type == "detail" else event.type for event in events)
print(json.dumps([time.process_time() - began_s, seen]))
"""


def line_of_circuits(folder, trains_a_day):
    """Circuits of 600 m in a row, trains of 400 m at 60 km/h, and 0.3% of noise."""
    circuit, time_s = SimulatedCircuit(), np.arange(LENGTH_S * RATE_HZ) / RATE_HZ
    trains = [Train(100, every_s=86_400 / trains_a_day)] if trains_a_day else []
    one = np.array([circuit.levels(time_s, trains)[name] for name in INPUTS])
    rows = np.concatenate([np.roll(one, 36 * RATE_HZ * n, axis=1) for n in range(CIRCUITS)])
    rows *= np.random.default_rng(1).normal(1, 0.003, rows.shape)
    soundfile.write(folder / "rack.wav", rows.T, RATE_HZ, "FLOAT")
    circuits = [
        {
            "id": f"{n}P",
            "neighbours": [f"{other}P" for other in (n - 1, n + 1) if 0 <= other < CIRCUITS],
            "limits": circuit.limits(),
            "inputs": {
                name: {"source": "rack", "channel": len(INPUTS) * n + i}
                for i, name in enumerate(INPUTS)
            },
        }
        for n in range(CIRCUITS)
    ]
    sources = {"rack": {"driver": "file", "path": "rack.wav"}}
    site = folder / "site.toml"
    site.write_text(
        tomli_w.dumps({"site": {"id": "s"}, "sources": sources, "track_circuits": circuits})
    )
    return site


def timed(tree, site):
    command = [sys.executable, "-c", _TIMED, str(tree), str(site)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("trains_a_day", [200, 0])
def test_forty_circuits_on_levels(tmp_path, figure, trains_a_day):
    """Simulated, five inputs a circuit at 10 Hz. CPU time from file to events, the best of two."""
    site = line_of_circuits(tmp_path, trains_a_day)
    trees = (ROOT, unpack_release(tmp_path / "release"))
    turns = [[timed(tree, site) for tree in trees] for _ in range(2)]
    (ours_s, seen), (released_s, seen_before) = (min(own) for own in zip(*turns, strict=True))
    ours_us, released_us = (1e6 * s / (4 * LENGTH_S * CIRCUITS) for s in (ours_s, released_s))
    figure(
        f"{ours_us:.1f} µs for each circuit and tick, against the release's {released_us:.1f}: "
        f"{released_s / ours_s:.1f} times as fast"
    )
    assert seen["reading"] == seen_before["reading"] and "alarm" not in seen
    assert seen.get("pass", 0) >= 0.9 * CIRCUITS * trains_a_day * LENGTH_S / 86_400
    assert released_s >= 1.3 * ours_s
    if released_s < 3 * ours_s:
        pytest.xfail("missed: the goal is 3 times")
