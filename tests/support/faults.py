"""Kills station, broker and hub at random, and stops the database, while alarms pour out."""

import json
import random
import sqlite3
import time
from collections import Counter
from contextlib import suppress
from datetime import datetime

from tests.support.delivery import query
from tests.support.processes import eventually

CIRCUIT = """
[[track_circuits]]
id = "{}P"
carrier_hz = 480
modulation_hz = 8
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rec", channel = "{}" }}
"""


class Line:
    """Real `wayside run` and `wayside hub`. Every circuit raises and clears FR4 each second."""

    def __init__(self, processes, mosquitto, victoria, circuits):
        self.processes, self.mosquitto, self.victoria = processes, mosquitto, victoria
        folder = self.folder = processes.folder
        high, normal = "1.5,0.8\n" * 4, "0.8,1.5\n" * 4
        (folder / "levels.csv").write_text("even,odd\n" + (high + normal) * 1200)
        (folder / "station.toml").write_text(
            f'[site]\nid = "south"\nstate_dir = "station"\n[mqtt]\nport = {mosquitto.port}\n'
            '[sources.rec]\ndriver = "file"\npath = "levels.csv"\nrate_hz = 8\n'
            "[black_box]\nquota_mb = 0\n[alarms.FR4]\non_delay_s = 0\noff_delay_s = 0\n"
            + "".join(CIRCUIT.format(n, ("even", "odd")[n % 2]) for n in range(circuits))
        )
        (folder / "hub.toml").write_text(
            f'[hub]\nstate_dir = "hub"\n[mqtt]\nport = {mosquitto.port}\n[web]\nport = 0\n'
            f'[influxdb]\nurl = "{victoria.url}"\n'
        )
        self.running, self.logs, self.upsets = {}, [], Counter()
        self.start("hub")
        self.start("station")

    def start(self, name):
        command = "run" if name == "station" else "hub"
        self.running[name] = self.processes.wayside(command, self.folder / f"{name}.toml")
        self.logs.append(self.running[name].log)

    def upset(self, victim, down_s):
        self.upsets[victim] += 1
        if victim in self.running:
            assert self.running[victim].poll() is None, f"the {victim} ended by itself"
            self.running[victim].kill()
            self.running[victim].wait()
            time.sleep(down_s)
            self.start(victim)
        else:
            server = self.mosquitto if victim == "broker" else self.victoria
            server.kill() if victim == "broker" else server.stop()
            time.sleep(down_s)
            server.start()

    def rows(self, database, sql, *values):
        # The file may not have its tables yet.
        with suppress(sqlite3.OperationalError):
            return query(self.folder / database, sql, *values)
        return []

    def alarms_journalled(self):
        rows = self.rows("station/journal.sqlite", "SELECT count(*) FROM events WHERE worth = 2")
        return rows[0][0] if rows else 0

    def await_alarms(self, count):
        eventually(lambda: self.alarms_journalled() >= count, f"{count} alarm events", 200)


def run_faults(line, faults, alarms, seed):
    """Returns how many events were journalled and how many were alarms, all found downstream."""
    chance = random.Random(seed)
    victims = (["station", "broker", "hub", "database"] * faults)[:faults]
    chance.shuffle(victims)
    eventually(lambda: line.rows("hub/hub.sqlite", "SELECT 1 FROM alarms"), "the first alarm")
    for done, victim in enumerate(victims, 1):
        line.await_alarms(alarms * done // (faults + 1))
        time.sleep(chance.uniform(0, 1))
        line.upset(victim, chance.uniform(0, 1))
    line.await_alarms(alarms)
    rows = line.rows("station/journal.sqlite", "SELECT seq, payload FROM events ORDER BY seq")
    assert [seq for seq, _ in rows] == list(range(1, len(rows) + 1))
    events = [json.loads(payload) for _, payload in rows]
    _check_store(line, events)
    changes = [event for event in events if event["type"] == "alarm"]
    _check_alternation(changes)
    _check_database(line, events)
    assert not any("Traceback" in log.read_text() for log in line.logs)
    return len(events), len(changes)


def _check_store(line, events):
    ours = "FROM events WHERE site = 'south' AND seq BETWEEN 1 AND ?"
    count = f"SELECT count(*) {ours}"
    eventually(
        lambda: line.rows("hub/hub.sqlite", count, len(events)) >= [(len(events),)], "the hub"
    )
    rows = line.rows("hub/hub.sqlite", f"SELECT payload {ours} ORDER BY seq", len(events))
    stored = [json.loads(payload) for (payload,) in rows]
    assert [event.pop("seq") for event in stored] == list(range(1, len(events) + 1))
    assert len({event.pop("id") for event in stored}) == len(events)
    assert stored == events


def _check_alternation(changes):
    """Across restarts, no alarm is raised twice or cleared twice."""
    active = set()
    for change in changes:
        key = change["asset"], change["code"]
        assert change["active"] != (key in active), change
        active ^= {key}


def _check_database(line, events):
    def lacking():
        found = set()
        for series in line.victoria.export('{__name__=~"alarm_active|reading_unknown_values"}'):
            asset, code = series["metric"]["asset"], series["metric"].get("code")
            for time_ms, value in zip(series["timestamps"], series["values"], strict=True):
                found.add((asset, code, time_ms, bool(value) if code else None))
        return wanted - found

    wanted = {
        (e["asset"], e.get("code"), round(_unix_s(e["time"]) * 1000), e.get("active"))
        for e in events
        if e["type"] in ("alarm", "reading")
    }
    eventually(lambda: not lacking(), "every event in the database", 120)


def _unix_s(text):
    return datetime.fromisoformat(text).timestamp()
