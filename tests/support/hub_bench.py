"""A hub's store and context with no broker, and events to put into it."""

import time
from contextlib import contextmanager

import tomli_w

from monitor.config.hub import load_hub
from monitor.events import Alarm, Reading, Throw
from monitor.hub.context import HubContext
from monitor.hub.handling import Desk
from monitor.hub.schema import open_store
from tests.support.processes import in_background
from tests.support.stores import store_events


def _head(fields):
    return {"site": "south", "asset": "1P", "time": time.time()} | fields


def reading(values=None, **fields):
    return Reading(**_head(fields), values=values or {"receiver_v": 0.8})


def alarm(code="FR4", active=True, **fields):
    words = {"priority": "high", "text": "Too high", "action": "Adjust it", "evidence": {}}
    return Alarm(**(words | _head(fields)), code=code, active=active)


def throw(**fields):
    usual = {"duration_s": 3, "peak": 6, "mean": 2, "unit": "A", "direction": "normal"}
    return Throw(**(usual | {"findings": [], "curve": [1.5] * 75} | _head(fields)))


class Bench:
    def __init__(self, folder):
        self.file = folder / "hub.toml"
        self.state_dir = folder / "state"
        self.db = open_store(self.state_dir)
        self.reports = {}
        """The evidence of each of the hub's own alarms that is active."""

    def configure(self, **tables):
        """Write the hub file, and return a context for it."""
        usual = {"hub": {"state_dir": "state"}, "web": {"port": 0}}
        self.file.write_text(tomli_w.dumps(usual | tables), encoding="utf-8")
        self.context = HubContext(load_hub(self.file), self.state_dir, self._report)
        return self.context

    def store(self, *events, received=None):
        store_events(self.db, events, received)

    def desk(self):
        return Desk(self.db, "dispatcher", time.time())

    def count(self, rows):
        return self.db.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    @contextmanager
    def running(self, part):
        """Run one of the hub's coroutines for the length of the block."""
        with in_background(part(self.context)) as task:
            yield
        assert task.cancelled()

    def _report(self, code, active, evidence):
        if active:
            self.reports[code] = evidence
        else:
            self.reports.pop(code, None)
