"""Metered stations in one hub's store and on its core, beside the first release."""

import random
import sqlite3
import time
from contextlib import closing
from unittest.mock import patch

import numpy as np
import psutil
import pytest

from monitor.config.hub import HubTable
from monitor.hub.batch_writer import BatchWriter
from monitor.hub.batches import batched_readings
from monitor.hub.payloads import delivery_of
from monitor.hub.schema import open_store
from monitor.hub.store import writing
from monitor.hub.views.levels import levels
from monitor.hub.views.replay import replay
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.wording import Wording
from monitor.transport.batch import unpack
from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import batch_message, event_id, sync_topic
from tests.benchmarks.fleet import Fleet, restamped
from tests.benchmarks.metered_line import NAMES, traffic, write_site
from tests.benchmarks.traffic import cpu_s, tuned_mosquitto
from tests.support.delivery import T0, alarm
from tests.support.processes import eventually
from tests.support.sites import Hub, released_command

FROM_S, LOOP_S = 121, 720
WARM_S, SPAN_S, ALARMS_A_SECOND = 65, 120, 5
JOURNAL = "a" * 16


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """With 200 trains a day: the descriptions, and a loop of events and of batches."""
    events, batches = traffic(write_site(tmp_path_factory.mktemp("line"), 200))
    described = [e for e in events if e.type == "detail" and e.name in ("station", "asset")]
    loops = (
        [(at_s - FROM_S, each) for at_s, each in timed if FROM_S < at_s <= FROM_S + LOOP_S]
        for timed in ([(event.time, event) for event in events], batches)
    )
    return described, *loops


def _megabytes(db):
    return db.execute("PRAGMA page_count").fetchone()[0] * 4096 / 1e6


def test_a_metered_day_in_the_store(tmp_path, line, figure):
    """Twelve minutes of traffic, repeated for a day. The size is that of the whole file."""
    described, _, batches = line
    writer, seq = BatchWriter(HubTable(), "en"), len(described)
    with closing(open_store(tmp_path)) as db:
        db.execute("PRAGMA synchronous = OFF")
        with writing(db, T0) as transaction:
            for n, event in enumerate(described, 1):
                transaction.add(delivery_of(event, n, event_id(JOURNAL, n)))
        for start in range(int(T0), int(T0) + 86_400, LOOP_S):
            messages = [
                batch_message(event_id(JOURNAL, n), restamped(packed, start + at_s))
                for n, (at_s, packed) in enumerate(batches, seq + 1)
            ]
            seq += len(messages)
            with patch("time.time", return_value=start + LOOP_S):
                arrivals = [Arrival(sync_topic("south", "replay"), m, False) for m in messages]
                writer.take(db, arrivals, {})
        day_mb = _megabytes(db)
        kept = sum(1 for _ in batched_readings(db, "south", NAMES[30], T0, T0 + 86_400))
        view = Viewpoint(db, T0 + 86_400, True)
        for label, read in {
            "an hour's replay": lambda: replay(view, "south", T0, T0 + 3600, Wording("en")),
            "six hours' chart": lambda: levels(view, "south", NAMES[30], T0, T0 + 6 * 3600),
        }.items():
            began_s = time.process_time()
            read()
            figure(f"{label}: {1000 * (time.process_time() - began_s):.0f} ms of CPU")
    figure(f"{day_mb:.1f} MB a day, in {seq:,} rows; {kept:,} readings of one circuit")
    assert writer.counts["events_stored"] == seq - len(described)
    assert day_mb < 15


def test_a_metered_station_keeps_every_extreme(line, figure):
    """Against the readings that the same station sends without `metered`."""
    _, events, batches = line
    unpacked, worst = [unpack(packed) for _, packed in batches], 0.0
    last_s = max(batch.time for batch in unpacked if batch.tables)
    for asset in NAMES:
        plain = [
            e.values
            for _, e in events
            if e.asset == asset and e.type == "reading" and e.time <= last_s
        ]
        kept = [values for batch in unpacked for _, values in batch.readings(asset)]
        for name in ("generator_v", "filter_v", "receiver_v", "relay_v", "clear_v", "residual_v"):
            ours, theirs = (
                [v[name] for v in each if v[name] is not None] for each in (kept, plain)
            )
            worst = max(worst, min(ours) / min(theirs) - 1, 1 - max(ours) / max(theirs))
    changes = sum(row[1] == "state" for batch in unpacked for row in batch.details)
    figure(
        f"no level's lowest or highest is missed by over {worst:.1%}; {changes} changes of state"
    )
    assert worst < 0.04


def _serve(broker, hub, fleet_of, span_s):
    """Rates of CPU time and of bytes, the delays until a reader finds alarms stored, and memory."""
    chance, sent_s, delays_ms = random.Random(2), {}, []
    watched = psutil.Process(hub.process.pid)
    with (
        closing(fleet_of()) as fleet,
        closing(sqlite3.connect(hub.state / "hub.sqlite", timeout=30)) as db,
    ):

        def run(length_s, alarms):
            end_s = time.monotonic() + length_s
            alarm_s = time.monotonic() if alarms else end_s
            while (now_s := time.monotonic()) < end_s or sent_s:
                fleet.step()
                if alarm_s <= now_s < end_s:
                    alarm_s += chance.expovariate(ALARMS_A_SECOND)
                    station = chance.choice(fleet.stations)
                    sent_s[station.site, station.journal, station.seq + 1] = time.monotonic()
                    station.send(alarm(not station.standing, NAMES[0]))
                stored = "SELECT 1 FROM events WHERE (site, journal, seq) = (?, ?, ?)"
                for key in [key for key in sent_s if db.execute(stored, key).fetchall()]:
                    delays_ms.append(1000 * (time.monotonic() - sent_s.pop(key)))
                time.sleep(0.002 if sent_s else 0.005)

        def counters():
            used_s = (cpu_s(process) for process in (hub.process, broker))
            return np.array([*used_s, _megabytes(db), watched.io_counters().write_bytes / 1e6])

        run(WARM_S, alarms=False)
        before = counters()
        run(span_s, alarms=True)
        rates = (counters() - before) / span_s
        sent = sum(station.seq for station in fleet.stations)
        held = "SELECT count(*) FROM events WHERE seq"
        eventually(lambda: db.execute(held).fetchone()[0] == sent, "all that was sent")
        assert db.execute("SELECT sum(online) FROM stations").fetchone()[0] == len(fleet.stations)
    return rates, delays_ms, watched.memory_info().rss / 1e6


def test_a_thousand_metered_stations_on_one_hub(processes, line, figure):
    """Each has 60 circuits and 200 trains a day. Five alarms a second change among them.
    The release's hub gets the same events from as many stations as it can well serve.

    The delays are wall time, so they need a machine that is not overloaded. The store's growth
    includes each asset's first summary rows: for a whole day, see `a_metered_day_in_the_store`.
    """
    (described, events, batches), broker = line, tuned_mosquitto(processes)
    release = released_command(processes.folder / "tree")
    listing = [event for event in described if event.name == "station"]
    results = {}
    for kind, size, loop, command, span_s in (
        ("metered", 1000, batches, None, SPAN_S),
        ("release", 50, events, release, SPAN_S / 2),
    ):
        hub = Hub(processes, {"port": broker.port}, kind, command, retention={"max_mb": 100_000})
        hub.start()
        (cores, broker_cores, stored_mb, written_mb), delays_ms, memory_mb = _serve(
            broker.process,
            hub,
            lambda: Fleet(broker.port, size, kind == "metered", listing, loop, LOOP_S),  # noqa: B023
            span_s,
        )
        hub.stop()
        median_ms, p99_ms = np.percentile(delays_ms, [50, 99])
        results[kind] = cores, p99_ms, cores / size
        figure(
            f"{kind}, {size:,} stations: hub {cores:.1%} of a core and {memory_mb:.0f} MB, "
            f"Mosquitto {broker_cores:.1%}; {len(delays_ms)} alarms: median {median_ms:.0f} ms, "
            f"p99 {p99_ms:.0f} ms at a load of {psutil.getloadavg()[0]:.1f}; the new store grows "
            f"by {stored_mb * 86_400 / size:.0f} MB a day a station; {written_mb:.1f} MB/s written"
        )
    figure(
        f"a station costs the hub {results['release'][2] / results['metered'][2]:.0f} times less"
    )
    assert results["metered"][0] < 0.25 and results["metered"][1] < 100
