"""The cost of the hub's outputs, on simulated events."""

import json
import random
import time
from contextlib import closing
from threading import Event

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS

from monitor.hub.retention import Retention
from monitor.hub.timeseries import write_timeseries
from monitor.hub.timeseries.progress import Progress
from monitor.hub.timeseries.server import Server
from monitor.hub.timeseries.writer import BATCH_EVENTS, Writer
from monitor.storage.backup import create_backup
from tests.support.hub_bench import Bench, alarm, reading
from tests.support.processes import VictoriaMetrics, eventually

EVENTS = 50_000
VALUES = 20
KILLS = 6


@pytest.fixture
def filled(tmp_path):
    """A store of month-old readings from 200 stations of 25 circuits."""
    bench, chance, then = Bench(tmp_path), random.Random(1), time.time() - 30 * 86_400
    events = (
        reading(
            {f"value_{k}_v": round(chance.random(), 4) for k in range(VALUES)},
            site=f"site {n % 200}",
            asset=f"{n // 200 % 25}P",
            time=then + n / 5000,
        )
        for n in range(EVENTS)
    )
    bench.store(*events, received=then)
    with closing(bench.db):
        yield bench


def timed(work):
    cpu_s, wall_s = time.process_time(), time.monotonic()
    work()
    return time.process_time() - cpu_s, time.monotonic() - wall_s


def test_writer_beside_the_clients_own_points(filled, victoria, figure):
    context = filled.configure(influxdb={"url": victoria.url})
    server = Server(context.settings.influxdb)
    server.started()
    writer = Writer(context, filled.db, server)

    def ours():
        while context.metrics.get("database_backlog_events", 1):
            writer.step()

    def with_points():
        rows = filled.db.execute("SELECT payload, time FROM events")
        with InfluxDBClient(victoria.url, org="o") as client:
            api = client.write_api(SYNCHRONOUS)
            while batch := rows.fetchmany(BATCH_EVENTS):
                api.write("b", record=[point(json.loads(text), at) for text, at in batch])

    def point(event, at):
        tags = {"site": event["site"], "asset": event["asset"]}
        parts = {"tags": tags, "fields": event["values"], "time": int(at * 1e9)}
        return Point.from_dict({"measurement": "peer"} | parts)

    (cpu_s, wall_s), (peer_s, _) = timed(ours), timed(with_points)
    eventually(
        lambda: sum(len(s["values"]) for s in victoria.export("reading_value_0_v")) == EVENTS
    )
    figure(
        f"{EVENTS / cpu_s:,.0f} readings of {VALUES} values a CPU second, "
        f"{peer_s / cpu_s:.1f} times influxdb-client's Point; "
        f"{EVENTS / wall_s:,.0f} a second by the clock, with VictoriaMetrics on the same cores"
    )
    assert peer_s > 1.5 * cpu_s


def test_backup_and_retention(filled, tmp_path, figure):
    filled.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    store, backup = filled.state_dir / "hub.sqlite", tmp_path / "backup.zip"
    full_mb = store.stat().st_size / 1e6
    backup_s, _ = timed(lambda: create_backup(filled.state_dir, None, backup))
    retention = Retention(filled.configure(), filled.db, Event())
    cpu_s, wall_s = timed(lambda: (retention.expire(), retention.give_back_space()))
    assert filled.count("events") == 0
    left_mb = store.stat().st_size / 1e6
    figure(
        f"backup: {full_mb:.0f} MB to {backup.stat().st_size / 1e6:.0f} MB, {backup_s:.1f} CPU s"
    )
    figure(
        f"retention: {EVENTS / cpu_s:,.0f} readings a CPU second, {EVENTS / wall_s:,.0f} by the "
        f"clock; the file shrank from {full_mb:.0f} to {left_mb:.0f} MB "
        f"({(full_mb - left_mb) * 1e6 / EVENTS:.0f} bytes a reading)"
    )
    assert backup.stat().st_size / 1e6 < full_mb / 2
    assert left_mb < full_mb / 2


def lost_to_kills(folder, processes):
    folder.mkdir()
    bench, victoria, chance = Bench(folder), VictoriaMetrics(processes).start(), random.Random(2)
    metrics, sent = bench.configure(influxdb={"url": victoria.url}).metrics, 0
    with closing(bench.db), bench.running(write_timeseries):
        for _ in range(KILLS):
            for _ in range(chance.randint(10, 60)):
                bench.store(*(alarm(asset=f"{n}P", evidence={"n": sent + n}) for n in range(50)))
                sent += 50
                time.sleep(0.1)
            victoria.kill()
            victoria.start()
        # Long enough for the writer to look at the server, whether or not it saw the last kill.
        time.sleep(13)
        eventually(lambda: metrics["database_backlog_events"] == 0)
    found = {value for series in victoria.export("alarm_evidence_n") for value in series["values"]}
    return sent - len(found), sent


def test_what_a_killed_database_loses(tmp_path, processes, monkeypatch, figure):
    lost, sent = lost_to_kills(tmp_path / "ours", processes)
    monkeypatch.setattr(Progress, "_rewind", lambda _: None)
    trusting, _ = lost_to_kills(tmp_path / "trusting", processes)
    figure(
        f"{KILLS} SIGKILLs of VictoriaMetrics during {sent:,} alarms: {lost} lost; "
        f"{trusting:,} lost by a writer that trusts acknowledgements"
    )
    assert lost == 0
