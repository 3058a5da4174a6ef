"""Latency, throughput and faults of delivery, with real Mosquitto and synthetic events."""

import asyncio
import json
import random
import re
import socket
import struct
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import aiomqtt
import numpy as np
import psutil
import pytest

from monitor.events import Reading
from monitor.protocol import event_id, site_topic, subtopic
from tests.delivery import Plain, alarm, journal_at, query, throw, uplink
from tests.faults import Line, run_faults
from tests.processes import Mosquitto, eventually, http_get

ASSETS = 96
NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


@pytest.fixture
def broker(processes):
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

    def stored(self):
        return query(self.store, "SELECT ifnull(max(cursor), 0) FROM events")[0][0]

    def count(self):
        return query(self.store, "SELECT count(*) FROM events WHERE seq > 0")[0][0]


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def test_latency_from_a_raised_alarm_to_a_subscriber(tmp_path, broker, figure):
    began, heard = {}, {}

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
        journal_at(tmp_path) as journal,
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
    assert p99_ms["ours"] < 100


def _packet(kind, body):
    length, size = b"", len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([kind]) + length + bytes([size]) + body


def _text(text):
    return struct.pack("!H", len(text.encode())) + text.encode()


def _station_packets(chance, site, count):
    """A station's QoS 1 publishes, encoded beforehand so that sending them costs little."""
    journal, messages = f"{chance.getrandbits(64):016x}", []
    for seq, event in enumerate(mixed_events(chance, site, count, 20), 1):
        if seq % 125 == 1:
            status = {"site": site, "state": "online", "journal": journal, "sent": seq - 1}
            messages.append(("status", status))
        messages.append(
            (subtopic(event), event.payload() | {"seq": seq, "id": event_id(journal, seq)})
        )
    return [
        _packet(
            0x32,
            _text(site_topic(site, topic))
            + struct.pack("!H", number)
            + json.dumps(fields, separators=(",", ":")).encode(),
        )
        for number, (topic, fields) in enumerate(messages, 1)
    ]


def _offer(port, stations, span_s):
    """Send every station's packets on a connection of its own, evenly over the span."""
    with ExitStack() as stack:
        links = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in stations
        ]
        for n, link in enumerate(links):
            link.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text(f"load{n}")))
        rounds, began_s = list(zip(*stations, strict=True)), time.monotonic()
        for n, packets in enumerate(rounds):
            time.sleep(max(0, began_s + span_s * n / len(rounds) - time.monotonic()))
            for link, packet in zip(links, packets, strict=True):
                link.sendall(packet)
        ended_s = time.monotonic()
        for link in links:
            link.shutdown(socket.SHUT_WR)
            with suppress(ConnectionResetError):
                while link.recv(2**16):
                    pass
    return began_s, ended_s


def test_one_hub_takes_200_stations_at_5000_events_a_second(processes, broker, victoria, figure):
    chance, span_s, events = random.Random(1), 20, 100_000
    stations = [_station_packets(chance, f"site{n}", events // 200) for n in range(200)]
    script = Path(__file__).with_name("bare_subscriber.py")
    bare = processes.start(sys.executable, script, broker.port, sum(map(len, stations)))
    eventually(lambda: "subscribed" in bare.log.read_text())
    _offer(broker.port, stations, span_s)
    assert bare.wait(100) == 0
    bare_us = 1e6 * float(bare.log.read_text().split()[-1]) / events

    hub = Hub(processes, broker.port, f'influxdb.url = "{victoria.url}"')
    measured = {
        "hub": hub.process,
        "Mosquitto": broker.process,
        "VictoriaMetrics": victoria.process,
    }
    before_s = {name: cpu_s(process) for name, process in measured.items()}
    began_s, ended_s = _offer(broker.port, stations, span_s)
    eventually(lambda: hub.stored() >= events, "every event", 120)
    lag_s = time.monotonic() - ended_s
    url = re.search(r"dashboard is at (\S+)", hub.process.log.read_text())[1]
    written = f"wayside_database_lines_total {hub.stored()}\n"
    eventually(
        lambda: time.sleep(0.5) or written in http_get(f"{url}/metrics"), "the database", 120
    )
    database_lag_s = time.monotonic() - ended_s
    cost_us = {name: 1e6 * (cpu_s(p) - before_s[name]) / events for name, p in measured.items()}
    memory_mb = psutil.Process(hub.process.pid).memory_info().rss / 1e6
    assert hub.count() == events
    store_bytes = 4096 * query(hub.store, "PRAGMA page_count")[0][0]
    wire_bytes = sum(len(packet) for packets in stations for packet in packets)
    figure(f"offered {events / (ended_s - began_s):.0f} events/s from 200 stations for {span_s} s")
    figure(f"all stored {lag_s:.1f} s after the last; in the database after {database_lag_s:.1f} s")
    figure("CPU an event: " + ", ".join(f"{name} {us:.0f} µs" for name, us in cost_us.items()))
    figure(
        f"bare subscriber {bare_us:.0f} µs: the hub costs {cost_us['hub'] / bare_us:.1f} times it"
    )
    figure(f"bytes an event: {wire_bytes / events:.0f} sent, {store_bytes / events:.0f} stored")
    figure(f"hub memory {memory_mb:.0f} MB")


def test_a_days_backlog_is_drained(tmp_path, processes, broker, figure):
    count = ASSETS * 86_400 // 30
    with journal_at(tmp_path) as journal:
        journal.append(mixed_events(random.Random(2), "south", count, 86_400))
        journal.append([alarm(code="FR9", time=time.time())])
        hub = Hub(processes, broker.port)
        began_s, began_cpu_s = time.monotonic(), time.process_time()
        with uplink(journal, broker.port):
            eventually(lambda: query(hub.store, "SELECT 1 FROM alarms WHERE code = 'FR9'"))
            first_s = time.monotonic() - began_s
            eventually(lambda: time.sleep(0.5) or hub.stored() > count, "the backlog", 600)
            drained_s, used_s = time.monotonic() - began_s, time.process_time() - began_cpu_s
            eventually(lambda: journal.use(journal.id, lambda file: file.confirmed > count))
    assert hub.count() == count + 1
    size_mb = (tmp_path / "journal.sqlite").stat().st_size / 1e6
    figure(f"{count} events ({ASSETS} assets, a reading each 30 s): a journal of {size_mb:.0f} MB")
    figure(f"the current alarm was in the hub's store after {first_s:.2f} s")
    figure(f"all were after {drained_s:.0f} s: {count / drained_s:.0f} events/s")
    figure(f"station CPU {1e6 * used_s / count:.0f} µs an event")


def test_nothing_is_lost_in_fifty_faults(processes, mosquitto, victoria, figure):
    line = Line(processes, mosquitto, victoria, circuits=100)
    events, alarms = run_faults(line, faults=50, alarms=10_000, seed=1)
    figure("50 faults: SIGKILL of station (13), broker (13) and hub (12); database stopped (12)")
    figure(f"{events} journalled events, {alarms} of them alarms: each in the store exactly once")
    figure("every alarm and reading is in VictoriaMetrics")
