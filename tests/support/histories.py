"""Random histories of one site, on the real journal, outbox, hub store and station view.

Only the clocks and the network are simulated. Time moves in steps of one heartbeat.
"""

import random
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

from monitor.config.delivery import JournalSettings
from monitor.config.hub import HubTable
from monitor.events import Reading
from monitor.hub import batch_writer
from monitor.hub.carry_over import carry_over
from monitor.hub.schema import open_store
from monitor.hub.views.alarms import current_alarms
from monitor.hub.views.station import station_now
from monitor.hub.views.viewpoint import Viewpoint
from monitor.station.delivery import answers, packet_limit, segments
from monitor.station.delivery.journal import Journal
from monitor.station.delivery.outbox import Outbox
from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import site_topic, sync_topic
from tests.support.delivery import T0, alarm, listing

STEP_S = 5
# A dead link shows as silence after 45 s. A station that starts takes one step to find a fault.
BOUND_S = 45 + STEP_S
ASSETS = ("1P", "5-7 СП.А", "3P")
YEAR_S = 365 * 86_400
MOVES = {
    **{"fault": 8, "link": 3, "lossy_broker": 2, "kill_station": 2, "kill_hub": 2},
    **{"copy_card": 2, "restore_card": 2, "copy_hub": 2, "restore_hub": 2},
    **{"clone": 2, "step_clock": 2, "wait": 8},
}


def copy_database(source, target):
    """What a power cut leaves: all that was committed, and nothing more."""
    target.parent.mkdir(exist_ok=True)
    for stale in target.parent.glob(f"{target.name}*"):
        stale.unlink()
    with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(target)) as copy:
        copy.execute("PRAGMA synchronous = OFF")
        live.backup(copy)


class Station:
    def __init__(self, world, folder, skew_s=0.0):
        self.world, self.folder, self.skew_s = world, folder, skew_s
        self.boot, self.booted_s = world.chance.randbytes(4).hex(), world.now_s
        self.linked, self.speaking_for, self.fresh = True, None, True
        # No two boots tick in the same millisecond.
        self.phase_s = world.phases_s.pop()
        world.acting = self
        self.journal = Journal(folder, JournalSettings(min_free_mb=0), "south")
        self.journal.append([listing(*ASSETS, time=self.time())])

    def time(self):
        return T0 + self.world.now_s + self.skew_s - self.phase_s

    def use(self, action):
        self.world.acting = self
        return self.journal.use(self.journal.id, action)

    def monitor(self, faults):
        self.world.acting = self
        active = {standing.asset for standing in self.journal.active_alarms()}
        changed = set() if self.fresh else active ^ faults
        self.fresh = False
        events = [alarm(asset in faults, asset, time=self.time()) for asset in sorted(changed)]
        values = {"occupied": 0, "true_s": self.world.now_s}
        events += [Reading(site="south", asset=a, time=self.time(), values=values) for a in ASSETS]
        self.journal.append(events)
        self.journal.flush()

    def speak(self):
        """What the uplink sends in one heartbeat."""
        if not self.linked:
            self.speaking_for = None
            return []
        sent = []
        if self.speaking_for != self.journal.id:
            self.speaking_for, self.outbox = self.journal.id, Outbox(True)
            self.answers = answers.Answers(True, packet_limit.PacketLimit())
            sent.append(self.status())
        elif self.world.clone:
            # The two displace each other, and each connection begins with a status.
            sent.append(self.status())
        for lane in (self.outbox.fresh, self.outbox.backlog):
            while any(batch := self.use(lane)):
                self.use(lambda file: self.outbox.taken(file, batch))
                sent += [
                    Arrival(site_topic("south", record.entry.topic), record.message, False)
                    for record in batch.records
                ]
        return [*sent, self.status()]

    def status(self):
        status = self.use(lambda file: self.answers.status(file, "online"))
        return Arrival(site_topic("south", "status"), status.model_dump_json().encode(), False)

    def answer(self, receipt):
        if not receipt or receipt.journal != self.journal.id:
            return []
        replays = self.use(lambda file: self.answers.answer(file, receipt))
        return [Arrival(sync_topic("south", "replay"), replay, False) for replay in replays]


class World:
    def __init__(self, folder, seed, monkeypatch):
        self.folder, self.chance = folder, random.Random(seed)
        self.now_s, self.faults, self.done = 0.0, set(), Counter()
        self.lossy, self.hub_down_until_s, self.queued = False, 0.0, []
        self.clear_since_s, self.longest_clear_s = {}, 0.0
        self.clone, self.phases_s = None, [ms / 1000 for ms in range(250)]
        self._own_clocks(monkeypatch)
        self.station = Station(self, folder / "station")
        self._start_hub()

    def _own_clocks(self, monkeypatch):
        shared = SimpleNamespace(monotonic=lambda: self.now_s, time=lambda: T0 + self.now_s)
        for module in (batch_writer, answers, packet_limit):
            monkeypatch.setattr(module, "time", shared)
        monkeypatch.setattr(segments, "time", SimpleNamespace(time=lambda: self.acting.time()))
        monkeypatch.setattr(segments, "_uptime_s", lambda: self.now_s - self.acting.booted_s)
        monkeypatch.setattr(segments, "_boot", lambda: self.acting.boot)

    def _start_hub(self):
        self.db = open_store(self.folder / "hub")
        self.db.execute("PRAGMA synchronous = OFF")
        self.writer = batch_writer.BatchWriter(HubTable(), "en")
        self.writer.presence.link(None, self.now_s)
        self.starting = True

    def _restart_station(self, card):
        old = self.station
        old.journal.close()
        copy_database(card, old.folder / "journal.sqlite")
        skew_s = self.chance.choice([old.skew_s, 0.0, 60 - T0 - self.now_s])
        self.station = Station(self, old.folder, skew_s)
        self.station.linked = old.linked

    def move(self, name):
        """Says whether it could be made."""
        chance, station, folder = self.chance, self.station, self.folder
        card, backup = folder / "card/journal.sqlite", folder / "backup/hub.sqlite"
        if name == "fault":
            self.faults ^= {chance.choice(ASSETS)}
        elif name == "lossy_broker":
            self.lossy = not self.lossy
        # While only a clone can be heard, no hub can tell it from the station.
        elif name == "link" and not self.clone:
            station.linked = not station.linked
        elif name == "clone" and self.clone:
            self.clone.journal.close()
            self.clone = None
        elif name == "clone" and station.linked:
            copy_database(station.folder / "journal.sqlite", folder / "clone/journal.sqlite")
            self.clone = Station(self, folder / "clone", chance.choice([0.0, YEAR_S]))
        elif name == "copy_card":
            copy_database(station.folder / "journal.sqlite", card)
        elif name == "restore_card" and card.exists():
            self._restart_station(card)
        elif name == "kill_station":
            copy_database(station.folder / "journal.sqlite", folder / "cut/journal.sqlite")
            self._restart_station(folder / "cut/journal.sqlite")
        elif name == "step_clock":
            station.skew_s = chance.choice([0.0, YEAR_S, -YEAR_S, 600, -600, 10])
        elif name == "copy_hub":
            copy_database(folder / "hub/hub.sqlite", backup)
        elif name == "kill_hub" or (name == "restore_hub" and backup.exists()):
            self.db.close()
            if name == "restore_hub":
                copy_database(backup, folder / "staged/hub.sqlite")
                carry_over(folder / chance.choice(["hub", "new machine"]), folder / "staged")
                copy_database(folder / "staged/hub.sqlite", folder / "hub/hub.sqlite")
            self.hub_down_until_s = self.now_s + chance.choice([0, 10, 30])
            self._start_hub()
        else:
            return name == "wait"
        return True

    def step(self):
        self.now_s += STEP_S
        speakers = [(self.station, self.faults), *([(self.clone, set())] if self.clone else [])]
        self.chance.shuffle(speakers)
        for station, faults in speakers:
            station.monitor(faults)
            messages = self._carry(station.speak())
            if self.now_s < self.hub_down_until_s:
                self.queued += [message for message in messages if "/alarm/" in message.topic]
                continue
            if self.starting and messages:
                # The broker's queue comes first, and then the status that it retains.
                self.queued.append(station.status()._replace(retained=True))
                self.starting = False
            messages, self.queued = self.queued + messages, []
            while True:
                receipt = self.writer.take(self.db, messages, {}).get("south")
                self._watch()
                if not (messages := self._carry(station.answer(receipt))):
                    break

    def _carry(self, messages):
        """A lossy broker acknowledges every event and replay, and loses most of them."""
        return [
            message
            for message in messages
            if not self.lossy or message.topic.endswith("status") or self.chance.random() < 0.3
        ]

    def conditions(self):
        if not self.db.execute("SELECT 1 FROM stations").fetchone():
            return {}
        view = Viewpoint(self.db, T0 + self.now_s, hearing=True)
        shown = station_now(view, "south", current_alarms(view))
        return {asset.asset: asset.condition for asset in shown.assets}

    def _watch(self):
        shown = self.conditions() if self.faults else {}
        wrong = {asset for asset in self.faults if shown.get(asset) == "clear"}
        self.clear_since_s = {asset: self.clear_since_s.get(asset, self.now_s) for asset in wrong}
        for since_s in self.clear_since_s.values():
            self.longest_clear_s = max(self.longest_clear_s, self.now_s - since_s + STEP_S)

    def settle(self):
        if self.clone:
            self.move("clone")
        self.lossy, self.station.linked = False, True
        for _ in range(22):
            self.step()

    def check(self):
        assert self.longest_clear_s <= BOUND_S
        rows = self.db.execute("SELECT asset, code FROM alarms WHERE active").fetchall()
        wrong_clock = abs(self.station.skew_s) > 60
        expected = {(asset, "FR4") for asset in self.faults}
        assert {(a.asset, a.code) for a in self.station.journal.active_alarms()} == expected
        expected |= {("system:station", "SYS_CLOCK_WRONG")} if wrong_clock else set()
        assert (held := set(map(tuple, rows))) == expected, (held, expected, self.station.skew_s)
        assert self.conditions() == {a: "faulty" if a in self.faults else "clear" for a in ASSETS}
        records, _ = self.station.use(lambda file: file.read(1, file.head, 10**6, 10**9))
        stored = Counter(id for (id,) in self.db.execute("SELECT payload ->> 'id' FROM events"))
        assert {stored[record.id] for record in records if record.entry.worth != 1} == {1}
        assert self.station.use(lambda file: file.confirmed == file.head)
        errors_s = self.db.execute(
            "SELECT abs(time - ? - (payload ->> '$.values.true_s')) FROM events WHERE "
            "type = 'reading' AND payload ->> 'id' IN (SELECT value FROM json_each(?)) "
            "AND payload ->> '$.values.true_s' > ?",
            (T0, str([record.id for record in records]).replace("'", '"'), self.station.booted_s),
        )
        self.worst_time_error_s = max(error_s for (error_s,) in errors_s)

    def close(self):
        for station in filter(None, (self.station, self.clone)):
            station.journal.close()
        self.db.close()
        shutil.rmtree(self.folder)


def run_history(folder, seed, monkeypatch, moves=30):
    """Returns the world after its checks."""
    with closing(World(folder, seed, monkeypatch)) as world:
        for _ in range(moves):
            [name] = world.chance.choices(list(MOVES), list(MOVES.values()))
            world.done[name] += world.move(name)
            world.step()
        world.settle()
        try:
            world.check()
        except AssertionError as error:
            error.add_note(f"in the history of seed {seed}")
            raise
    return world
