"""The station's side of delivery, through real Mosquitto on loopback, with synthetic events."""

import asyncio
import json
import random
import socket
import time
from contextlib import closing
from itertools import groupby

import aiomqtt
import numpy as np
import psutil
import pytest

from monitor.config.delivery import JournalSettings
from monitor.hub.schema import open_store
from monitor.station.delivery.journal_file import Entry, JournalFile
from monitor.transport.mqtt import WINDOW
from monitor.transport.protocol import site_topic, subtopic
from tests.benchmarks.traffic import ASSETS, HEARTBEAT_S, Hub, mixed_events, tuned_mosquitto
from tests.support.delivery import Plain, alarm, journal_at, query, uplink
from tests.support.processes import eventually
from tests.support.stores import store_events

NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
MOST_MB_A_DAY = {JournalSettings().flush_s: (1600, 4000), 30: (400, 1200), 0.05: (6400, 15_000)}
"""By `flush_s`, for the journal and for the store: a quarter above what was measured."""


@pytest.mark.parametrize("metered", [False, True], ids=["plain", "metered"])
def test_latency_from_a_raised_alarm_to_a_subscriber(tmp_path, processes, figure, metered):
    """From `Journal.append` to a paho subscriber's callback, in turn with a bare publish."""
    broker, began, heard = tuned_mosquitto(processes), {}, {}

    def hear(_client, _data, message):
        heard.setdefault(json.loads(message.payload)["asset"], time.perf_counter())

    async def in_turn(journal):
        async with aiomqtt.Client("127.0.0.1", broker.port, socket_options=NO_DELAY) as bare:
            for n in range(500):
                ours, theirs = alarm(asset=f"ours{n}"), alarm(asset=f"bare{n}")
                began[ours.asset] = time.perf_counter()
                journal.append([ours])
                await asyncio.sleep(0.015)
                began[theirs.asset] = time.perf_counter()
                topic = site_topic("south", subtopic(theirs))
                await bare.publish(topic, theirs.model_dump_json(), qos=1, retain=True)
                await asyncio.sleep(0.015)

    with (
        Plain(broker.port, "wayside/v1/+/alarm/#") as subscriber,
        journal_at(tmp_path, metered=metered) as journal,
        uplink(journal, broker.port),
    ):
        journal.append([alarm()])
        eventually(subscriber.events)
        subscriber.client.on_message = hear
        asyncio.run(in_turn(journal))
        eventually(lambda: len(heard) == len(began))
    p99_ms = {}
    for name, label in (("ours", "through the journal, with its fsync"), ("bare", "bare aiomqtt")):
        delays_ms = [1000 * (heard[key] - began[key]) for key in began if key.startswith(name)]
        median_ms, p99_ms[name] = np.percentile(delays_ms, [50, 99])
        figure(f"500 alarms {label}: median {median_ms:.1f} ms, p99 {p99_ms[name]:.1f} ms")
    figure(f"p99 is {p99_ms['ours'] / p99_ms['bare']:.1f} times the bare publish")
    assert p99_ms["ours"] < 100


def bare_events_a_second(port, events):
    """aiomqtt at QoS 1 with the uplink's window, from memory, with nobody listening."""
    messages = [(site_topic("peer", subtopic(e)), e.model_dump_json()) for e in events]

    async def publish():
        options = {"socket_options": NO_DELAY, "max_inflight_messages": WINDOW}
        async with aiomqtt.Client("127.0.0.1", port, **options) as client:
            client.pending_calls_threshold = WINDOW
            for start in range(0, len(messages), WINDOW):
                window = messages[start : start + WINDOW]
                await asyncio.gather(*(client.publish(*message, qos=1) for message in window))

    began_s = time.monotonic()
    asyncio.run(publish())
    return len(messages) / (time.monotonic() - began_s)


def test_a_days_backlog_is_drained(tmp_path, processes, figure):
    """A day of 96 assets' heartbeats waits in the journal, behind it a current alarm. Timed from
    the start of the uplink until `wayside hub` has stored the alarm, and until it has all."""
    broker, count = tuned_mosquitto(processes), ASSETS * 86_400 // HEARTBEAT_S
    bare_rate = bare_events_a_second(broker.port, mixed_events(random.Random(2), "peer", 20_000, 1))
    with journal_at(tmp_path) as journal:
        journal.append(mixed_events(random.Random(2), "south", count, 86_400))
        journal.append([alarm(code="FR9", time=time.time())])
        hub = Hub(processes, broker.port)
        began_s, began_cpu_s = time.monotonic(), time.process_time()
        with uplink(journal, broker.port):
            eventually(lambda: query(hub.store, "SELECT 1 FROM alarms WHERE code = 'FR9'"))
            first_s = time.monotonic() - began_s
            eventually(lambda: time.sleep(0.5) or hub.arrived() > count, "the backlog", 900)
            drained_s, used_s = time.monotonic() - began_s, time.process_time() - began_cpu_s
            eventually(lambda: journal.use(journal.id, lambda file: file.confirmed > count))
    size_mb, rate = (tmp_path / "journal.sqlite").stat().st_size / 1e6, count / drained_s
    figure(f"{count:,} events: a journal of {size_mb:.0f} MB")
    figure(f"the current alarm was in the hub's store after {first_s:.2f} s")
    figure(f"all were after {drained_s:.0f} s: {rate:,.0f} events/s")
    figure(f"a bare aiomqtt publisher alone: {bare_rate:,.0f} events/s ({rate / bare_rate:.2f})")
    figure(f"station CPU {1e6 * used_s / count:.0f} µs an event")
    figure(f"{hub.metric('ingest_events_replayed_total'):,.0f} had to be asked for again")
    assert hub.count() == count + 1
    assert first_s < 2
    assert rate > 0.3 * bare_rate


def test_what_a_station_writes_to_its_flash(tmp_path, figure):
    """Ten minutes of 96 assets' heartbeats, evenly spread, in bytes that the kernel counts as
    written. The hub's store is what a station adds when it runs its own hub."""
    span_s, written = 600, lambda: psutil.Process().io_counters().write_bytes
    events = list(mixed_events(random.Random(3), "south", ASSETS * span_s // HEARTBEAT_S, span_s))
    for flush_s, (most_journal_mb, most_store_mb) in MOST_MB_A_DAY.items():
        folder = tmp_path / str(flush_s)
        batches = [list(batch) for _, batch in groupby(events, lambda e, s=flush_s: e.time // s)]
        with closing(JournalFile(folder / "journal.sqlite", "south", 10**9)) as file:
            began = written()
            for batch in batches:
                file.write(list(map(Entry.of, batch)))
        journal_mb = (written() - began) / 1e6 * 86_400 / span_s
        with closing(open_store(folder)) as db:
            began = written()
            for batch in batches:
                store_events(db, batch)
        store_mb = (written() - began) / 1e6 * 86_400 / span_s
        if not (journal_mb or store_mb):
            pytest.skip("the kernel counts no writes to this folder: give --basetemp on a disk")
        label = f"flush_s = {flush_s:g}" if len(batches) < len(events) else "a commit an event"
        figure(f"{label}: journal {journal_mb:,.0f} MB a day; a hub's store {store_mb:,.0f} more")
        assert 0 < journal_mb < most_journal_mb
        assert 0 < store_mb < most_store_mb
