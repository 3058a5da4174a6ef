"""Synthetic events, and the real Mosquitto and `wayside hub` that carry them in benchmarks."""

import re
import time
from pathlib import Path

import psutil

from monitor.events import Reading
from tests.support.delivery import alarm, query, throw
from tests.support.processes import Mosquitto, eventually, http_get

ASSETS = 96
HEARTBEAT_S = 30


def tuned_mosquitto(processes):
    """With the queue settings of deploy/mosquitto, but no TLS."""
    shipped = (Path(__file__).parents[2] / "deploy/mosquitto/wayside.conf").read_text()
    tuning = re.findall(r"^(?:max_|set_tcp).*", shipped, re.MULTILINE)
    return Mosquitto(processes, "\n".join(["allow_anonymous true", *tuning])).start()


def circuit_reading(chance, site, asset, time_s):
    levels = {f"{name}_v": round(chance.uniform(0.5, 5), 5) for name in ("generator", "filter")}
    levels |= dict.fromkeys(("receiver_v", "clear_v"), round(chance.uniform(0.5, 1), 6))
    states = dict.fromkeys(["fk", *(f"k{n}" for n in range(1, 10))], 1.0)
    values = levels | states | {"occupied": 0.0, "residual_v": None, "ballast_ohm_km": 2.5}
    return Reading(site=site, asset=f"{asset}P", time=time_s, values=values)


def mixed_events(chance, site, count, span_s):
    """Readings of each asset in turn, with one throw in 200 events and one alarm in 500."""
    start_s, alarms = time.time() - span_s, 0
    for n in range(count):
        time_s, draw = start_s + span_s * n / count, chance.random()
        if draw < 0.002:
            alarms += 1
            yield alarm(alarms % 2 == 1, time=time_s, site=site)
        elif draw < 0.007:
            yield throw(time_s, site)
        else:
            yield circuit_reading(chance, site, n % ASSETS, time_s)


class Hub:
    def __init__(self, processes, port, more=""):
        file = processes.folder / "hub.toml"
        file.write_text(f'hub.state_dir = "hub"\nmqtt.port = {port}\nweb.port = 0\n{more}')
        self.store = processes.folder / "hub" / "hub.sqlite"
        self.process = processes.wayside("hub", file)
        eventually(lambda: "the hub is running" in self.process.log.read_text())
        self._url = re.search(r"dashboard is at (\S+)", self.process.log.read_text())[1]
        self._earlier = 0
        self._earlier = self.arrived()

    def arrived(self):
        """How many events it has stored since it started. Cheap enough to poll."""
        return query(self.store, "SELECT ifnull(max(cursor), 0) FROM events")[0][0] - self._earlier

    def count(self):
        """How many of those came from stations."""
        new = "SELECT count(*) FROM events WHERE cursor > ? AND seq > 0"
        return query(self.store, new, self._earlier)[0][0]

    def metric(self, name):
        found = re.search(f"(?m)^wayside_{name} (.*)", http_get(f"{self._url}/metrics"))
        return float(found[1]) if found else 0.0


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])
