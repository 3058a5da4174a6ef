"""`wayside hub` as a service."""

import asyncio
import json
import os
import re
import socket
import sqlite3
from contextlib import closing, suppress

import pytest

from monitor.hub import retention, service
from monitor.hub.schema import open_store
from tests.support.delivery import T0, alarm, hub, journal_at, query, reading, uplink
from tests.support.processes import eventually, free_port, http_get, wayside


def start(processes, name, text, **options):
    path = processes.folder / f"{name}.toml"
    path.write_text(f'web.port = 0\nhub.state_dir = "{name}"\n{text}')
    process = processes.wayside("hub", path, **options)
    found = eventually(lambda: re.search(r"dashboard is at (\S+)", process.log.read_text()))
    process.url, process.file = found[1], path
    return process


def alarms(process):
    return [(a["site"], a["code"]) for a in json.loads(http_get(f"{process.url}/api/alarms"))]


def test_a_hub_with_its_own_broker_serves_a_station_and_stops_cleanly(tmp_path, processes):
    port = free_port()
    centre = start(processes, "hub", f'[broker]\nport = {port}\nstations.south = "word"')
    login = {"username": "south", "password": "word"}
    with journal_at(tmp_path) as journal, uplink(journal, port, **login):
        journal.append([alarm()])
        eventually(lambda: alarms(centre) == [("south", "FR4")])
        counted = "wayside_ingest_events_stored_total 1\n"
        eventually(lambda: counted in http_get(f"{centre.url}/metrics"))
        centre.terminate()
        assert centre.wait(60) == 0
    assert "Traceback" not in centre.log.read_text()
    assert query(tmp_path / "hub" / "hub.sqlite", "SELECT online FROM stations") == [(0,)]


def test_a_hub_tells_systemd_that_it_is_ready_and_alive(processes):
    name = f"wayside-hub-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        start(processes, "hub", "broker.port = 0", env=os.environ | {"NOTIFY_SOCKET": f"@{name}"})
        assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]


def test_two_hubs_split_the_sites_and_share_a_database(tmp_path, processes, mosquitto, victoria):
    shared = f'mqtt.port = {mosquitto.port}\ninfluxdb.url = "{victoria.url}"\n'
    sites = {"first": "south", "second": "1/Пн"}
    hubs = {n: start(processes, n, f'{shared}hub.sites = ["{site}"]') for n, site in sites.items()}
    for name, site in sites.items():
        with journal_at(tmp_path / name, site) as journal, uplink(journal, mosquitto.port, site):
            journal.append(
                [*(reading(n, time=T0 + n, site=site) for n in range(50)), alarm(site=site)]
            )
            eventually(lambda name=name: alarms(hubs[name]))

    def in_database():
        found = victoria.export('{__name__="reading_receiver_v"}')
        return {series["metric"]["site"]: sorted(series["values"]) for series in found}

    eventually(lambda: in_database() == {site: list(range(50)) for site in sites.values()})
    for name, site in sites.items():
        assert query(tmp_path / name / "hub.sqlite", "SELECT DISTINCT site FROM events") == [
            (site,)
        ]
    assert "another hub is already running" in wayside("hub", hubs["first"].file, status=2).stderr


@pytest.mark.parametrize(("table", "other"), [("web", "broker"), ("broker", "web")])
def test_a_busy_port_ends_the_hub_with_its_name(tmp_path, table, other):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        (tmp_path / "hub.toml").write_text(f"{table}.port = {port}\n{other}.port = 0")
        done = wayside("hub", tmp_path / "hub.toml", status=2)
    assert f"{table}: cannot listen on 127.0.0.1:{port}" in done.stderr


def test_a_part_that_crashes_is_restarted(tmp_path, mosquitto, monkeypatch, caplog):
    runs = []

    async def flawed(context):
        runs.append(context)
        if len(runs) == 1:
            raise KeyError("flaw")
        await asyncio.Future()

    monkeypatch.setattr(retention, "keep_retention", flawed)
    monkeypatch.setattr(service, "_FIRST_RESTART_S", 0.01)
    with hub(tmp_path, mosquitto.port) as context:
        eventually(lambda: len(runs) == 2)
        assert context.metrics["part_restarts_total"] == 1
    assert "retention failed, and restarts" in caplog.text


def test_a_damaged_store_is_set_aside_and_the_hub_says_so(tmp_path, mosquitto):
    (tmp_path / "hub.sqlite").write_bytes(b"garbage" * 1000)
    active = "SELECT code FROM alarms WHERE active"
    with hub(tmp_path, mosquitto.port) as context:
        context.report("SYS_FEED_DOWN", True, {})
        expected = {("SYS_STORE_DAMAGED",), ("SYS_FEED_DOWN",)}
        eventually(lambda: set(query(tmp_path / "hub.sqlite", active)) == expected)
    [aside] = tmp_path.glob("hub.sqlite.damaged-*Z")
    assert aside.read_bytes() == b"garbage" * 1000
    aside.unlink()
    # With no feed configured, nothing else would ever clear a feed's alarm.
    with hub(tmp_path, mosquitto.port):
        eventually(lambda: not query(tmp_path / "hub.sqlite", active))


def test_damage_found_at_work_gives_a_new_store_with_the_events_and_the_users(tmp_path, mosquitto):
    store = tmp_path / "hub.sqlite"
    with closing(open_store(tmp_path)) as db, db:
        db.execute("INSERT INTO users VALUES ('duty', 'operator', 'hash')")
        [(page,)] = db.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'rollups'")
    with store.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)

    def stored():
        # For a moment there is no store.
        with suppress(sqlite3.OperationalError):
            return query(store, "SELECT seq FROM events WHERE site = 'south' ORDER BY seq")

    with hub(tmp_path, mosquitto.port) as context, journal_at(tmp_path / "station") as journal:
        journal.append([reading(), alarm()])
        with uplink(journal, mosquitto.port):
            eventually(lambda: stored() == [(1,), (2,)])
        eventually(lambda: http_get(f"{context.web_url}/healthz"))
    assert query(store, "SELECT name FROM users") == [("duty",)]
    assert ("SYS_STORE_DAMAGED",) in query(store, "SELECT code FROM alarms WHERE active")
    [aside] = tmp_path.glob("hub.sqlite.damaged-*Z")
    assert b"\xff" * 4096 in aside.read_bytes()
