"""Real `wayside run` and `wayside hub` processes, with a fault that a test turns on and off."""

import json
import os
import sqlite3
import subprocess
import sys
import tarfile
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path

import pytest
import tomli_w

from tests.support.delivery import query
from tests.support.processes import WAYSIDE, eventually, free_port, program

RELEASE = "0d6d587"
CIRCUIT = "5-7 СП.А"
FAULT = "TC_FALSE_CLEAR"

_WRONG_CLOCK = """
import pathlib, time
true_time, skew = time.time, pathlib.Path(__file__).with_name("skew")
time.time = lambda: true_time() + float(skew.read_text())
"""


def unpack_release(folder):
    """Put the release's packages, from this repository's history, into a folder."""
    archive = [program("git"), "archive", RELEASE, "drivers", "monitor", "rules"]
    done = subprocess.run(archive, cwd=Path(__file__).parents[2], capture_output=True)
    if done.returncode:
        pytest.skip(f"this needs the git history back to {RELEASE}: {done.stderr.decode()}")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def released_command(folder):
    """The `wayside` of the release."""
    unpack_release(folder)
    script = (
        f"import sys; sys.path.insert(0, {str(folder)!r}); import monitor.cli.main as cli; "
        "assert cli.__file__.startswith(sys.path[0]); sys.exit(cli.main())"
    )
    return sys.executable, "-c", script


class _Program:
    def __init__(self, processes, name, command):
        self.processes, self.command = processes, command or (WAYSIDE,)
        self.folder = processes.folder / name
        self.folder.mkdir()
        self.file, self.state = self.folder / "file.toml", self.folder / "state"

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0
        assert "Traceback" not in self.log()

    def log(self):
        return self.process.log.read_text()


class Station(_Program):
    """One circuit, whose relay stays up while its receiver is shunted, or does not."""

    def __init__(self, processes, site, mqtt, name=None, command=None):
        super().__init__(processes, name or site, command)
        self.site, self.mqtt, self.tables, self.environment = site, mqtt, {}, dict(os.environ)
        for fault, receiver_v in ((True, 0.1), (False, 0.8)):
            (self.folder / f"{fault}.csv").write_text("rx,relay\n" + f"{receiver_v},6\n" * 4000)

    def _write(self, fault):
        circuit = {
            "id": CIRCUIT,
            "limits": {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2},
            "inputs": {
                "receiver": {"source": "rec", "channel": "rx"},
                "relay": {"source": "rec", "channel": "relay"},
            },
        }
        tables = {
            "site": {"id": self.site, "state_dir": "state"},
            "mqtt": self.mqtt,
            "sources": {"rec": {"driver": "file", "path": f"{fault}.csv", "rate_hz": 4}},
            "black_box": {"quota_mb": 0},
            "readings": {"heartbeat_s": 1},
            "alarms": {FAULT: {"on_delay_s": 0.5, "off_delay_s": 0.5}},
            "track_circuits": [circuit],
        }
        self.file.write_text(tomli_w.dumps(tables | self.tables), encoding="utf-8")

    def start(self, fault=False):
        self._write(fault)
        self.process = self.processes.start(*self.command, "run", self.file, env=self.environment)
        return self

    def set_fault(self, fault):
        self._write(fault)
        self.process.send_signal(1)

    def set_clock(self, skew_s):
        """Call it once before the start. Later calls step the running station's clock."""
        (self.folder / "sitecustomize.py").write_text(_WRONG_CLOCK)
        (self.folder / "next").write_text(str(skew_s))
        (self.folder / "next").rename(self.folder / "skew")
        self.environment["PYTHONPATH"] = str(self.folder)
        return self

    def rows(self, sql):
        # The file may not have its tables yet.
        with suppress(sqlite3.OperationalError):
            return query(self.state / "journal.sqlite", sql)
        return []

    def changes(self):
        """Whether each event of the fault in the journal raised it."""
        changes = f"SELECT payload FROM events WHERE topic GLOB '*/{FAULT}' ORDER BY seq"
        return [json.loads(payload)["active"] for (payload,) in self.rows(changes)]

    def head(self):
        return max(self.rows("SELECT head FROM journal"), default=(0,))[0]


class Hub(_Program):
    def __init__(self, processes, mqtt, name="hub", command=None, **tables):
        super().__init__(processes, name, command)
        self.port, self.token, self._asked = free_port(), None, None
        usual = {"hub": {"state_dir": "state"}, "mqtt": mqtt, "web": {"port": self.port}}
        self.file.write_text(tomli_w.dumps(usual | tables), encoding="utf-8")

    def start(self, *alongside):
        """Stations and hubs that are given start at the same time, which saves their wait."""
        self.process = self.processes.start(*self.command, "hub", self.file)
        if alongside:
            alongside[0].start(*alongside[1:])
        eventually(lambda: "the hub is running" in self.log(), "the hub")
        eventually(lambda: "connected to the broker" in self.log(), "the hub's link")
        return self

    def ask(self, route, body=None, token=None, **parameters):
        """The answer, or the status of a refusal."""
        url = f"http://127.0.0.1:{self.port}/api/{route}?{urllib.parse.urlencode(parameters)}"
        if url == self._asked:
            # Polled at full pace, the API would cost more than all else that a test does.
            time.sleep(0.15)
        self._asked = url
        request = urllib.request.Request(url, body and json.dumps(body).encode())
        request.add_header("Content-Type", "application/json")
        if token := token or self.token:
            request.add_header("Authorization", f"Bearer {token}")
        try:
            with urllib.request.urlopen(request, timeout=30) as answer:
                return json.loads(answer.read() or "null")
        except urllib.error.HTTPError as refusal:
            return refusal.code

    def condition(self, site):
        station = self.ask("station", site=site)
        assets = [] if station == 404 else station["assets"]
        return next((asset["condition"] for asset in assets if asset["asset"] == CIRCUIT), None)

    def await_condition(self, site, condition):
        eventually(lambda: self.condition(site) == condition, f"{site} to be {condition}")

    def alarm(self, site, code):
        """The alarm, if it is active."""
        alarms = self.ask("alarms", site=site)
        return next((alarm for alarm in alarms if alarm["code"] == code and alarm["active"]), None)

    def changes(self, site):
        return [change["active"] for change in self.ask("history", site=site, code=FAULT)][::-1]

    def rows(self, sql, *values):
        return query(self.state / "hub.sqlite", sql, *values)

    def age(self, sql):
        """Move a stored time back, in place of waiting."""
        with closing(sqlite3.connect(self.state / "hub.sqlite", timeout=30)) as db, db:
            db.execute(sql)

    def await_each_once(self, station):
        """Every event that the station's journal has now is stored, and none twice."""
        head = station.head()
        held = "SELECT seq FROM events WHERE site = ? AND seq BETWEEN 1 AND ? ORDER BY seq"
        eventually(lambda: len(set(self.rows(held, station.site, head))) == head, "every event")
        assert self.rows(held, station.site, head) == [(seq,) for seq in range(1, head + 1)]
