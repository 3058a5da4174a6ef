"""The daemon's live loop, with a real journal: clock steps, backlog and an unwritable folder."""

import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from drivers.source import Block, Clock, Layout, Source
from monitor.config.site import parse_site
from monitor.station import source_threads
from monitor.station.delivery.journal import Journal
from monitor.station.live import LiveRun
from tests.support.processes import eventually
from tests.support.stations import Arrays

CIRCUIT = {"id": "1P", "inputs": {"supply": {"source": "a", "channel": 0}}}


class Spy(Journal):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.events = []
        self.open = threading.Event()
        self.open.set()

    def append(self, events):
        self.open.wait()
        self.events += events
        super().append(events)

    def wait(self, **fields):
        def found():
            return [e for e in self.events if fields.items() <= vars(e).items()]

        return eventually(found, fields)[0]


class Broken(Source):
    driver: str = "broken"

    def layout(self):
        return Layout(10, ("x",))

    def stream(self, clock):
        raise ZeroDivisionError("a fault in the driver")


@contextmanager
def running(folder, volts=230, wall=time.time, **sources):
    tables = {
        "site": {"id": "s", "state_dir": "state"},
        "sources": {"a": Arrays(rate_hz=10, columns={"u": np.full(3000, volts)}), **sources},
        "readings": {"heartbeat_s": 1},
        "alarms": {"FR15": {"on_delay_s": 1}},
        "black_box": {"after_s": 1},
        "track_circuits": [CIRCUIT],
    }
    site = parse_site(tables, folder / "site.toml")
    live = LiveRun(site, folder / "site.toml", wall)
    with closing(Spy(site.state_dir, site.journal, "s")) as journal:
        thread = threading.Thread(target=live.run, args=[journal])
        thread.start()
        try:
            yield journal
        finally:
            journal.open.set()
            live.stop()
            thread.join()


@pytest.mark.parametrize("step_s", [3600, -86400])
def test_a_stepping_clock_is_reported_and_followed_and_blinds_nothing(tmp_path, step_s):
    offset = [0]
    with running(tmp_path, wall=lambda: time.time() + offset[0]) as journal:
        journal.wait(type="reading", asset="1P")
        offset[0] = step_s
        alarm = journal.wait(code="SYS_CLOCK_STEP")
        journal.events.clear()
        reading = journal.wait(type="reading", asset="1P")
    assert alarm.evidence["step_s"] == pytest.approx(step_s, abs=1)
    assert reading.time == pytest.approx(time.time() + step_s, abs=60)
    assert reading.values["supply_v"] == 230


def test_a_stalled_disk_shows_as_falling_behind_and_not_as_a_silent_source(tmp_path):
    with running(tmp_path) as journal:
        journal.wait(type="reading", asset="1P")
        journal.open.clear()
        time.sleep(5.5)
        journal.open.set()
        assert journal.wait(code="SYS_BEHIND").evidence["lag_s"] > 3
    assert {event.code for event in journal.events if event.type == "alarm"} == {"SYS_BEHIND"}


def test_a_failing_driver_and_an_unwritable_black_box_stop_nothing(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "black-box").touch()
    with running(tmp_path, volts=150, b=Broken()) as journal:
        journal.wait(code="FR15", asset="1P")
        assert "in the driver" in journal.wait(code="SYS_SOURCE_SILENT").evidence["reason"]
        assert "black box" in journal.wait(code="SYS_STATE_UNSAVED").evidence["error"]


def test_the_queue_drops_its_oldest_blocks_and_marks_the_gap():
    queue = source_threads.SourceThreads({}, Clock())
    mebibyte = np.zeros((1, 2**17))
    for number in range(100):
        queue.put("a", Block(number, mebibyte))
    kept = [arrival.content for arrival in iter(lambda: queue.get(0), None)]
    assert len(kept) == 100 - queue.dropped_blocks <= source_threads.MOST_BYTES / 2**20 + 1
    assert kept[-1].start_s == 99
    assert [block.gap for block in kept] == [True] + [False] * (len(kept) - 1)
