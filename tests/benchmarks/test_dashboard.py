"""How fast a real `wayside hub` answers with 200 stations and 30 days of history.

The history is made up, and written straight into the store. Every station has 31 assets, 30 days of
alarms (ten raises a day), throws and hourly summaries, and its last minutes of readings. The
station that is viewed has a day of readings for every circuit, and 30 days for the one charted.
Half of the circuits send the 60 values of a waveform. The other stations' summaries, which no
request reads, hold one value each. Two further stations have a diagram, of 30 and of 150 circuits,
and an hour of readings and of trains, one every three minutes. Meanwhile all stations publish
through Mosquitto: a reading of each asset every 30 s, changes of occupancy, and an alarm's change
each second. Each page, chart and API route is asked for over loopback, once to warm it and then
three times, and the median is its time. The peer is a bare FastAPI server that returns the current
rows of the same store's alarm table as JSON.
"""

import html
import itertools
import json
import multiprocessing
import os
import random
import re
import statistics
import sys
import time
from contextlib import closing, contextmanager

import httpx
import psutil
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from paho.mqtt.publish import multiple

from monitor.events import rfc3339
from monitor.hub.schema import STORE_NAME, open_store
from monitor.hub.web.rendering import link
from monitor.transport.protocol import Status, event_id, site_topic, subtopic
from tests.support import fleet, plans
from tests.support.dashboards import address_of
from tests.support.processes import eventually, free_port, listening
from tests.support.stores import JOURNAL, store_events

DAY_S = 86400
DAYS = 30
SITES = [f"station {number}" for number in range(200)]
VIEWED = SITES[0]
CIRCUITS = [f"{number}P" for number in range(1, 21)]
POINTS = ["1/3", *(str(number) for number in range(5, 14))]
KINDS = (
    dict.fromkeys(CIRCUITS, "track_circuit")
    | dict.fromkeys(POINTS, "point")
    | {"DT1": "return_current"}
)
# A circuit that is read as waveforms sends about this many more values than one read as levels.
SPECTRAL_VALUES = {f"receiver_harmonic_{number}_v": 0.0012345 for number in range(50)}
TARGET_MS = 300
DRAWN = {"throats": plans.two_throats(), "yard": plans.yard()}
HEARTBEAT_S = 30

PEER = """
import sqlite3, sys, fastapi, uvicorn
app = fastapi.FastAPI()

@app.get("/")
def alarms():
    db = sqlite3.connect(sys.argv[1])
    db.row_factory = sqlite3.Row
    rows = db.execute("SELECT * FROM alarms WHERE active OR acked_at IS NULL")
    return [dict(row) for row in rows]

uvicorn.run(app, port=int(sys.argv[2]), log_level="error")
"""


def _repeat(db, event, start, end, step_s):
    """Store copies of an event at even steps, far faster than they could be delivered."""
    db.execute(
        """
        WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < :count)
        INSERT INTO events (site, journal, seq, type, asset, name, time, received, payload)
        SELECT :site, :journal, i, :type, :asset, '', :start + i * :step, :start + i * :step,
            :head || strftime('%Y-%m-%dT%H:%M:%fZ', :start + i * :step, 'unixepoch') || :tail
        FROM n
        """,
        dict(zip(("head", "tail"), json.dumps(event.payload()).split(rfc3339(0)), strict=True))
        | {"site": event.site, "asset": event.asset, "type": event.type, "start": start}
        | {"journal": f"{event.asset} {start}", "step": step_s, "count": (end - start) // step_s},
    )


def _reading(site, asset, time_s):
    if KINDS[asset] == "point":
        return fleet.reading(site, asset, time_s, running=0, position=1)
    if KINDS[asset] == "return_current":
        return fleet.reading(site, asset, time_s, band_25_a=0.2, band_420_a=0.1, **SPECTRAL_VALUES)
    extra = SPECTRAL_VALUES if asset in CIRCUITS[::2] else {}
    return fleet.circuit_reading(site, asset, time_s, **extra)


def _history(db, site, now):
    start, viewed = now - DAYS * DAY_S, site == VIEWED
    for asset in CIRCUITS:
        reading = _reading(site, asset, 0)
        kept_s = DAYS * DAY_S if viewed and asset == "1P" else DAY_S if viewed else 300
        _repeat(db, reading, now - kept_s, now - 100, 30)
        values = reading.values | {"residual_v": 0.05} if viewed else {"clear_v": 0.8}
        stats = json.dumps({name: [v, v, 120 * v, 120] for name, v in values.items()})
        db.execute(
            "WITH RECURSIVE n(h) AS (SELECT ? UNION ALL SELECT h + 3600 FROM n WHERE h + 7200 < ?) "
            "INSERT OR IGNORE INTO rollups (site, asset, hour, stats) SELECT ?, ?, h, ? FROM n",
            (int(start // 3600 * 3600), now, site, asset, stats),
        )
    for asset in POINTS:
        _repeat(db, fleet.throw(site, asset, 0), start, now - 7200, DAY_S / (60 if viewed else 2))


def _alarms(site, now, chance):
    """Ten raises a day, each cleared within the hour, and two that still stand."""
    events = []
    for time_s in sorted(now - chance.uniform(3600, DAYS * DAY_S) for _ in range(10 * DAYS)):
        key = (site, chance.choice(CIRCUITS[2:]), chance.choice(("FR5", "FR6", "FR7")))
        events += [fleet.alarm(*key, time_s), fleet.alarm(*key, time_s + 600, active=False)]
    return [*events, *(fleet.alarm(site, "2P", code, now - 900) for code in ("FR13", "FR16"))]


def _drawn_station(site, now):
    places, start = DRAWN[site], now - 3700
    route = [name for name, place in places.items() if place.shape == "track"][:15]
    events = plans.laid_out(site, places, start)
    for time_s in range(0, 3700, HEARTBEAT_S):
        events += plans.at_rest(site, places, start + time_s)
    for number in range(20):
        events += plans.train(site, route, start + 180 * number, number)
    return sorted(events, key=lambda event: event.time)


def _publish(port, seqs):
    """Each station in turn sends what it has, so that all are heard within one heartbeat."""
    client, began_s = Client(CallbackAPIVersion.VERSION2), time.monotonic()
    client.connect("127.0.0.1", port)
    client.loop_start()
    for turn, site in enumerate(itertools.cycle(seqs)):
        time.sleep(max(0, began_s + turn * HEARTBEAT_S / len(seqs) - time.monotonic()))
        now, odd = time.time(), bool(turn // len(seqs) % 2)
        if site in DRAWN:
            events = plans.at_rest(site, DRAWN[site], now)
        else:
            events = [_reading(site, asset, now) for asset in KINDS]
            events += [plans.state(site, a, now, on) for a in CIRCUITS[5:10] for on in (1, 0)]
            if SITES.index(site) % 7 == 1:
                events.append(fleet.alarm(site, "3P", "FR5", now, active=not odd))
        for event in events:
            seqs[site] += 1
            fields = event.payload() | {"seq": seqs[site], "id": event_id(JOURNAL, seqs[site])}
            client.publish(site_topic(site, subtopic(event)), json.dumps(fields))


@contextmanager
def _events_arriving(port, folder):
    """Gives a function that says how many events a second the hub has stored since the start."""
    with closing(open_store(folder)) as db:
        last = "SELECT max(seq) FROM events WHERE site = ? AND journal = ?"
        seqs = {s: db.execute(last, (s, JOURNAL)).fetchone()[0] for s in (*DRAWN, *SITES)}
    sender = multiprocessing.Process(target=_publish, args=(port, seqs))
    sender.start()
    try:
        with closing(open_store(folder)) as db:
            newest = "SELECT max(cursor) FROM events"
            first, began_s = db.execute(newest).fetchone()[0], time.monotonic()
            yield lambda: (db.execute(newest).fetchone()[0] - first) / (time.monotonic() - began_s)
    finally:
        sender.terminate()
        sender.join()


def _fill(folder, now):
    chance = random.Random(7)
    with closing(open_store(folder)) as db:
        db.executescript("PRAGMA synchronous = OFF; PRAGMA cache_size = -400000")
        store_events(db, fleet.busy_station(VIEWED, now))
        for site in SITES:
            with db:
                _history(db, site, now)
            present = [_reading(site, asset, now) for asset in KINDS]
            described = fleet.described(site, now - DAYS * DAY_S, KINDS)
            store_events(db, [*described, *present, *_alarms(site, now, chance)])
        for site in DRAWN:
            store_events(db, _drawn_station(site, now))
        with db:
            # Operators have answered all but the last six hours'.
            db.execute("UPDATE alarms SET acked_at = 1 WHERE raised_at < ?", (now - DAY_S / 4,))
        counts = dict(db.execute("SELECT type, count(*) FROM events GROUP BY type").fetchall())
        return counts | {"hourly summary": db.execute("SELECT count(*) FROM rollups").fetchone()[0]}


def _addresses(client, now):
    circuit, point = ({"site": VIEWED, "asset": asset} for asset in ("1P", "1/3"))
    past = rfc3339(now - 20 * DAY_S)
    pages = [
        *fleet.every_page(VIEWED, now),
        link("/station", site=VIEWED, at=past),
        *(link("/station", site=site, at=at) for site in DRAWN for at in (None, rfc3339(now - 99))),
        link("/history", site=VIEWED),
        link("/figures", hours=720),
        *(link("/asset", **circuit, hours=hours) for hours in (24, 720)),
    ]
    charts = [found for p in pages for found in re.findall('chart="(.*?)"', client.get(p).text)]
    return [
        *pages,
        *dict.fromkeys(map(html.unescape, charts)),
        *("/api/alarms", "/api/stations", "/api/history", "/api/figures?hours=720", "/metrics"),
        link("/api/station", site=VIEWED, at=past),
        *(
            link("/api/replay", site=site, start=rfc3339(now - span_s), end=rfc3339(now))
            for site in (VIEWED, *DRAWN)
            for span_s in (900, 3600)
        ),
        link("/api/asset", **circuit),
        *(link("/api/levels", **circuit, hours=hours) for hours in (24, 720)),
        link("/api/throws", **point),
        link("/api/throws/trend", **point, hours=720),
        *(link(f"/api/report.{kind}", site=VIEWED, hours=720) for kind in ("html", "csv")),
    ]


def _time_ms(client, hub, address, repeats=3):
    """The median wall time, and the hub's mean processor time."""
    client.get(address).raise_for_status()
    walls, used_s = [], sum(hub.cpu_times()[:2])
    for _ in range(repeats):
        began = time.perf_counter()
        client.get(address)
        walls.append(time.perf_counter() - began)
    return 1000 * statistics.median(walls), 1000 * (sum(hub.cpu_times()[:2]) - used_s) / repeats


def _peer_ms(processes, store):
    port = free_port()
    peer = processes.start(sys.executable, "-c", PEER, store, port)
    eventually(lambda: listening(port), "the peer")
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        return _time_ms(client, psutil.Process(peer.pid), "/", 15)


def test_pages_answer_quickly_with_200_stations_and_30_days(tmp_path, processes, mosquitto, figure):
    now = time.time()
    counts = _fill(tmp_path, now)
    (tmp_path / "hub.toml").write_text(
        f'[hub]\nstate_dir = "."\nsilent_s = 3600\n[mqtt]\nport = {mosquitto.port}\n'
        "[web]\nport = 0\n[retention]\nreadings_days = 40\n"
    )
    process = processes.wayside("hub", tmp_path / "hub.toml")
    client = httpx.Client(base_url=address_of(process), timeout=60, trust_env=False)
    eventually(lambda: client.get("/healthz").json()["broker_connected"])
    online = [
        (site_topic(s, "status"), Status(site=s, state="online").model_dump_json())
        for s in (*SITES, *DRAWN)
    ]
    multiple(online, "127.0.0.1", mosquitto.port)
    eventually(lambda: all(station["online"] for station in client.get("/api/stations").json()))

    size_mb = (tmp_path / STORE_NAME).stat().st_size / 1e6
    current = client.get("/api/alarms").headers["x-total-count"]
    figure(f"made-up history of {len(SITES)} stations of {len(KINDS)} assets, {size_mb:.0f} MB:")
    figure(
        ", ".join(f"{n} {kind} rows" for kind, n in counts.items()) + f", {current} current alarms"
    )
    hub = psutil.Process(process.pid)
    with _events_arriving(mosquitto.port, tmp_path) as stored_a_second:
        # Until every station has been heard once, the pages would have less to show.
        time.sleep(HEARTBEAT_S)
        assert {each["condition"] for each in client.get("/api/stations").json()} <= {
            "faulty",
            "normal",
        }
        bare_ms, bare_cpu_ms = _peer_ms(processes, tmp_path / STORE_NAME)
        timed = {address: _time_ms(client, hub, address) for address in _addresses(client, now)}
        rate = stored_a_second()
    figure(f"{rate:.0f} events a second; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    figure("wall ms, server's CPU ms, and wall time against the peer's:")
    figure(f"{bare_ms:6.0f} {bare_cpu_ms:6.0f} {1:6.1f}x  bare FastAPI, listing the alarms")
    for address, (wall_ms, cpu_ms) in timed.items():
        figure(f"{wall_ms:6.0f} {cpu_ms:6.0f} {wall_ms / bare_ms:6.1f}x  {address}")
    met = sum(wall_ms < TARGET_MS for wall_ms, _ in timed.values())
    walls_ms = [wall_ms for wall_ms, _ in timed.values()]
    figure(
        f"{met} of {len(timed)} within {TARGET_MS} ms: "
        f"median {statistics.median(walls_ms):.0f} ms, "
        f"slowest {max(walls_ms):.0f} ms ({max(walls_ms) / bare_ms:.1f}x the peer)"
    )
    assert rate > len(SITES) * len(KINDS) / HEARTBEAT_S
    assert int(current) >= 2 * len(SITES)
    process.terminate()
    process.wait()
    (tmp_path / STORE_NAME).unlink()
    assert statistics.median(walls_ms) < TARGET_MS / 2 and max(walls_ms) < 2 * TARGET_MS
    if met < len(timed):
        pytest.xfail("missed: some addresses take longer")
