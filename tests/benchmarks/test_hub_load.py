"""One hub under load, and the sizing that follows from its costs. The events are synthetic."""

import json
import math
import os
import random
import socket
import struct
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil

from monitor.config.outputs import InfluxSettings, RetentionSettings
from monitor.hub.schema import open_store
from monitor.transport.protocol import event_id, site_topic, subtopic
from tests.benchmarks.fleet import packet, text
from tests.benchmarks.traffic import ASSETS, HEARTBEAT_S, Hub, cpu_s, mixed_events, tuned_mosquitto
from tests.support.delivery import query
from tests.support.processes import eventually

STATIONS, EVENTS_A_SECOND, SPAN_S = 200, 5000, 20
EVENTS = EVENTS_A_SECOND * SPAN_S
WARM_UP = 100
HISTORY_ROWS = 100
FLEET = 1000
# Python runs a hub on about one core. The rest of it is for backlogs and the dashboard.
HUB_LOAD = 0.5


def _station_packets(chance, site, count):
    """A station's QoS 1 publishes, encoded beforehand so that sending them costs little.

    Returns those of the warm-up, and the rest.
    """
    journal, messages = f"{chance.getrandbits(64):016x}", []
    for seq, event in enumerate(mixed_events(chance, site, count, SPAN_S), 1):
        if seq % 125 == 1:
            status = {"site": site, "state": "online", "journal": journal, "sent": seq - 1}
            messages.append(("status", status))
        messages.append(
            (subtopic(event), event.payload() | {"seq": seq, "id": event_id(journal, seq)})
        )
    packets = [
        packet(
            0x32,
            text(site_topic(site, topic))
            + struct.pack("!H", number)
            + json.dumps(fields, separators=(",", ":")).encode(),
        )
        for number, (topic, fields) in enumerate(messages, 1)
    ]
    return packets[: WARM_UP + 1], packets[WARM_UP + 1 :]


def _offer(port, stations, span_s):
    """Send every station's packets on a connection of its own, evenly over the span."""
    with ExitStack() as stack:
        links = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in stations
        ]
        for n, link in enumerate(links):
            link.sendall(packet(0x10, text("MQTT") + b"\x04\x02\x00\x00" + text(f"load{n}")))
        rounds, began_s = list(zip(*stations, strict=True)), time.monotonic()
        for n, packets in enumerate(rounds):
            time.sleep(max(0, began_s + span_s * n / len(rounds) - time.monotonic()))
            for link, data in zip(links, packets, strict=True):
                link.sendall(data)
        ended_s = time.monotonic()
        for link in links:
            link.shutdown(socket.SHUT_WR)
            with suppress(ConnectionResetError):
                while link.recv(2**16):
                    pass
    return began_s, ended_s


def _give_history(state_dir, database_url):
    """Fill a page of the store's index for each asset, so that each new event dirties its own."""
    with closing(open_store(state_dir)) as db, db:
        rows = db.execute(
            "WITH RECURSIVE n(i) AS (VALUES (0) UNION ALL SELECT i + 1 FROM n WHERE i + 1 < :rows) "
            "INSERT INTO events (site, journal, seq, type, asset, name, time, received, payload) "
            "SELECT 'site' || (i / :each / :assets), '', -i, 'reading', "
            "(i / :each % :assets) || 'P', '', :then + i % :each + 0.5, :then, '{}' FROM n",
            {
                "rows": STATIONS * ASSETS * HISTORY_ROWS,
                "each": HISTORY_ROWS,
                "assets": ASSETS,
                "then": round(time.time()) - 3600,
            },
        ).lastrowid
        destination = InfluxSettings(url=database_url).destination
        db.execute(
            "INSERT INTO database_progress VALUES (?, ?, ?, NULL)", (destination, rows, rows)
        )


def _bare_subscriber_us(processes, port, stations):
    script = Path(__file__).with_name("bare_subscriber.py")
    bare = processes.start(sys.executable, script, port, sum(map(len, stations)))
    eventually(lambda: "subscribed" in bare.log.read_text())
    _offer(port, stations, SPAN_S)
    assert bare.wait(60) == 0
    return 1e6 * float(bare.log.read_text().split()[-1]) / EVENTS


def _await_store(hub, count):
    eventually(lambda: hub.arrived() >= count and hub.count() >= count, "every event", 120)


def _await_database(hub):
    written = "SELECT written >= (SELECT max(cursor) FROM events) FROM database_progress"
    eventually(lambda: query(hub.store, written) == [(1,)], "the database", 300)


def _used_bytes(hub):
    return 4096 * query(hub.store, "PRAGMA page_count")[0][0]


def _sizing(events_a_second, cost_us, size_bytes):
    rate = FLEET * events_a_second
    cores = {name: rate * us / 1e6 for name, us in cost_us.items()}
    hubs = math.ceil(cores["hub"] / HUB_LOAD)
    store_gb = rate / hubs * 86_400 * size_bytes["stored"] / 1e9
    return (
        f"{FLEET:,} stations at {events_a_second:g} events/s each: {hubs} hub(s) at up to "
        f"{HUB_LOAD:.0%} of a core, each storing {store_gb:.0f} GB for a day of readings "
        f"(the default keeps {RetentionSettings().readings_days:g}) and writing "
        f"{rate / hubs * size_bytes['written to disk'] / 1e6:.0f} MB/s; "
        f"Mosquitto {cores['Mosquitto']:.1f} cores; "
        f"VictoriaMetrics {cores['VictoriaMetrics']:.1f} cores; "
        f"{8 * rate * size_bytes['sent'] / 1e6:.0f} Mbit/s into the broker"
    )


def test_one_hub_takes_200_stations_at_5000_events_a_second(processes, victoria, figure):
    """200 connections publish at QoS 1 for 20 s, first to a subscriber that only counts, then to
    `wayside hub`, which starts with 1.9 million events and writes to VictoriaMetrics. All share
    this machine, the database at low priority. A warm-up creates each asset's rows and series.
    The senders replay nothing, so the hub must keep every event the first time.
    The sizing is arithmetic on the costs of this run: no 1,000 stations were run."""
    broker, chance = tuned_mosquitto(processes), random.Random(1)
    each = WARM_UP + EVENTS // STATIONS
    openings, stations = zip(
        *(_station_packets(chance, f"site{n}", each) for n in range(STATIONS)), strict=True
    )
    bare_us = _bare_subscriber_us(processes, broker.port, stations)
    _give_history(processes.folder / "hub", victoria.url)
    # The senders leave while a slow machine may still be measuring.
    tables = f'hub.silent_s = 3600\ninfluxdb.url = "{victoria.url}"\nretention.max_mb = 20000'
    hub = Hub(processes, broker.port, tables)
    parts = {"hub": hub.process, "Mosquitto": broker.process, "VictoriaMetrics": victoria.process}
    for thread in psutil.Process(victoria.process.pid).threads():
        os.setpriority(os.PRIO_PROCESS, thread.id, 19)
    _offer(broker.port, openings, 1)
    _await_store(hub, STATIONS * WARM_UP)
    _await_database(hub)
    observed = psutil.Process(hub.process.pid)
    before_s = {name: cpu_s(process) for name, process in parts.items()}
    store_before, written_before = _used_bytes(hub), observed.io_counters().write_bytes

    began_s, ended_s = _offer(broker.port, stations, SPAN_S)
    _await_store(hub, STATIONS * each)
    lag_s = time.monotonic() - ended_s
    _await_database(hub)

    cost_us = {name: 1e6 * (cpu_s(p) - before_s[name]) / EVENTS for name, p in parts.items()}
    size_bytes = {
        "sent": sum(len(data) for packets in stations for data in packets) / EVENTS,
        "stored": (_used_bytes(hub) - store_before) / EVENTS,
        "written to disk": (observed.io_counters().write_bytes - written_before) / EVENTS,
    }
    figure(f"offered {EVENTS / (ended_s - began_s):,.0f} events/s from {STATIONS} stations")
    figure(f"all {EVENTS:,} were stored {lag_s:.1f} s after the last was sent")
    figure("CPU an event: " + ", ".join(f"{name} {us:.0f} µs" for name, us in cost_us.items()))
    figure(
        f"a bare subscriber {bare_us:.0f} µs: the hub costs {cost_us['hub'] / bare_us:.1f} times"
    )
    figure("bytes an event: " + ", ".join(f"{n:,.0f} {name}" for name, n in size_bytes.items()))
    figure(f"hub memory {observed.memory_info().rss / 1e6:.0f} MB")
    for events_a_second in (ASSETS / HEARTBEAT_S, EVENTS_A_SECOND / STATIONS):
        figure(_sizing(events_a_second, cost_us, size_bytes))
    assert hub.count() == STATIONS * each <= hub.metric("database_lines_total")
    assert lag_s < SPAN_S / 4, "the hub fell behind"
