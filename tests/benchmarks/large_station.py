"""A simulated station of 64 circuits and 32 points, and the daemon's loop run over it at speed.

Run as a program, it prints its resident memory after each simulated day.
"""

import sys
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from drivers.source import Block, Clock
from monitor.config.site import parse_site
from monitor.kinds.point.simulation.machine import SeriesMotor, simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions
from monitor.kinds.track_circuit.simulation.circuit import Fault, SimulatedCircuit, Train
from monitor.station.delivery.journal import Journal
from monitor.station.live import LiveRun
from monitor.station.source_threads import Arrival
from tests.support.stations import Arrays

CIRCUITS, POINTS, RATE_HZ = 64, 32, 150
INPUTS = ("generator", "filter", "receiver", "relay", "occupancy")
LOOP_S = 240
"""Each circuit has two trains and a fault in this time, and each point eight throws."""


def levels():
    """The board's channels for one loop, by name."""
    time_s = np.arange(LOOP_S * RATE_HZ) / RATE_HZ
    circuit = SimulatedCircuit().levels(
        time_s, [Train(25, 0, 160, every_s=120)], [Fault("FR3", 70, 100)]
    )
    columns = {f"{n}P.{name}": circuit[name] for n in range(CIRCUITS) for name in INPUTS}
    for n in range(POINTS):
        amps = columns[f"{n}.current"] = np.zeros_like(time_s)
        for k in range(8):
            throw = simulate_throw(
                SeriesMotor(), RATE_HZ, Conditions(reverse=k % 2 == 1), seed=8 * n + k
            )
            amps[(30 * k + 2) * RATE_HZ + 90 * n :][: len(throw["current"])] = throw["current"]
    return columns


def assets(waveforms=False):
    """With `waveforms`, the receivers come raw from the source `card`."""
    circuits = []
    for n in range(CIRCUITS):
        inputs = {
            name: {"source": "rack", "channel": len(INPUTS) * n + i}
            for i, name in enumerate(INPUTS)
        }
        if waveforms:
            inputs["receiver"] = {"source": "card", "channel": n, "kind": "waveform"}
        keys = {"carrier_hz": 480, "modulation_hz": 8, "limits": SimulatedCircuit().limits()}
        circuits.append({"id": f"{n}P", **keys, "inputs": inputs})
    first = len(INPUTS) * CIRCUITS
    points = [
        {"id": str(n), "inputs": {"current": {"source": "rack", "channel": first + n}}}
        for n in range(POINTS)
    ]
    return {"track_circuits": circuits, "points": points}


class HurriedWeek(Clock):
    """Stands in for the clock and the source threads. The clock gains an hour every `hour_s`."""

    dropped_blocks = 0

    def __init__(self, columns, hour_s):
        super().__init__()
        self._columns, self._hour_s = columns, hour_s
        self._random = np.random.default_rng(1)
        self._second = 0
        self.live = None

    def now(self):
        return float(self._second)

    def wall(self):
        hours, seconds = divmod(self._second, self._hour_s)
        return 1.8e9 + 3600 * hours + seconds

    def get(self, timeout_s):
        first = self._second % LOOP_S * RATE_HZ
        samples = np.array([row[first : first + RATE_HZ] for row in self._columns.values()])
        block = Block(self.now(), samples * self._random.normal(1, 0.003, samples.shape))
        self._second += 1
        days, rest = divmod(self._second, 24 * self._hour_s)
        if not rest:
            print(psutil.Process().memory_info().rss, time.process_time(), flush=True)
        if days == 7:
            self.live.stop()
        return Arrival("rack", block, self.now())

    def start(self):
        pass

    close = start


def main(folder, hour_s):
    columns = levels()
    rack = Arrays(rate_hz=RATE_HZ, columns=columns)
    tables = {"site": {"id": "large", "state_dir": "state"}, "sources": {"rack": rack}, **assets()}
    site, week = parse_site(tables, folder / "site.toml"), HurriedWeek(columns, hour_s)
    week.live = LiveRun(site, folder / "site.toml", week.wall)
    with (
        patch("monitor.station.live.Clock", lambda: week),
        patch("monitor.station.live.SourceThreads", lambda *_: week),
        closing(Journal(site.state_dir, site.journal, "large")) as journal,
    ):
        week.live.run(journal)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
