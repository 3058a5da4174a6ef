"""Events, stations, hubs and plain MQTT clients, for tests of delivery."""

import asyncio
import json
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress

import paho.mqtt.client as paho

from monitor.config.delivery import JournalSettings, MqttSettings
from monitor.config.hub import HubTable, HubTables
from monitor.events import Alarm, Detail, Reading, Throw
from monitor.hub.service import running_hub
from monitor.station.delivery.journal import Journal
from monitor.station.delivery.uplink import run_uplink
from tests.support.processes import eventually

T0 = 1_790_000_000.0


def alarm(active=True, asset="1P", code="FR4", time=T0, site="south", priority="high"):
    words = {"text": "Receiver too high", "action": "Adjust it", "evidence": {"receiver_v": 1.5}}
    return Alarm(
        site=site, asset=asset, time=time, code=code, active=active, priority=priority, **words
    )


def reading(value=0.8, asset="1P", time=T0, site="south"):
    return Reading(site=site, asset=asset, time=time, values={"receiver_v": value})


def throw(time=T0, site="south"):
    figures = {"duration_s": 3.0, "peak": 5.0, "mean": 2.0, "curve": [2.0] * 75}
    return Throw(site=site, asset="1/3", time=time, unit="A", direction="a", findings=[], **figures)


def listing(*assets, time=T0):
    data = {"name": None, "assets": dict.fromkeys(assets, "track_circuit")}
    return Detail(site="south", asset="system:station", time=time, name="station", data=data)


def journal_at(folder, site="south", metered=False, **settings):
    return closing(Journal(folder, JournalSettings(**{"min_free_mb": 0} | settings), site, metered))


def query(path, sql, *values):
    """Rows of a database that another process or thread may be writing."""
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True, timeout=30)) as db:
        return db.execute(sql, values).fetchall()


@contextmanager
def in_background(manager):
    """Hold an asynchronous context manager open on an event loop of its own."""
    outcome, entered, leave = {}, threading.Event(), threading.Event()

    async def hold():
        async with manager as outcome["value"]:
            entered.set()
            await asyncio.to_thread(leave.wait)

    def run():
        try:
            asyncio.run(hold())
        except Exception as error:
            outcome["error"] = error
        entered.set()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    entered.wait()
    try:
        if "error" not in outcome:
            yield outcome["value"]
    finally:
        leave.set()
        thread.join()
    if "error" in outcome:
        raise outcome["error"]


class _Task:
    def __init__(self, coroutine):
        self._coroutine = coroutine

    async def __aenter__(self):
        self._task = asyncio.create_task(self._coroutine)

    async def __aexit__(self, *_):
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task


def uplink(journal, port, site="south", captures=None, **mqtt):
    return in_background(
        _Task(run_uplink(journal, MqttSettings(port=port, **mqtt), site, captures))
    )


def hub(folder, port, mqtt=(), retention=(), **settings):
    tables = HubTables(web={"port": 0}, retention=dict(retention))
    broker = MqttSettings(port=port, **dict(mqtt))
    return in_background(running_hub(tables, folder, broker, HubTable(**settings)))


class Plain:
    """An MQTT client that knows nothing of this project."""

    def __init__(self, port, topic=None, user=None, password=None, tls=None, will=None, name=""):
        self.messages = []
        self.accepted = None
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False
        )
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.on_connect = lambda *found: setattr(self, "accepted", not found[3].is_failure)
        if user:
            self.client.username_pw_set(user, password)
        if tls:
            self.client.tls_set_context(tls)
        if will:
            self.client.will_set(will, "gone")
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        eventually(lambda: self.accepted is not None, "the broker's answer")
        if topic:
            self.subscribe(topic)

    def subscribe(self, topic):
        done = threading.Event()
        self.client.on_subscribe = lambda *_: done.set()
        self.client.subscribe(topic, qos=1)
        assert done.wait(60)

    def publish(self, topic, payload, retain=False):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, text, qos=1, retain=retain).wait_for_publish(60)

    def payloads(self, *types):
        found = (json.loads(message.payload) for message in list(self.messages))
        return [payload for payload in found if payload["type"] in types]

    def events(self):
        return self.payloads("alarm", "reading", "throw", "detail")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
