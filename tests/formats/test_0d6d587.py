"""All that release 0d6d587 stored opens whole. README.md says how the files were made."""

import hashlib
import json
import shutil
import sqlite3
import threading
from collections import Counter
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from zipfile import ZipFile

import httpx
import numpy as np
import pytest
import soundfile
from pytest import approx

from drivers.source import Layout
from monitor.config.site import load_site
from monitor.station.pipeline import Pipeline
from tests.support.processes import analyze, eventually, free_port, listening, wayside

RELEASE = Path(__file__).with_name("0d6d587")
JOURNAL_ID = "fec2f2d219dbe9f4"
TOKEN = "wayside_l0QLoB3UoWPvQJ8Uu_BcoDrqQhH7LzpRAFIG8214gOE"
LOGIN = "dZPjE0XmSBxpa1dfx9EP_LpFtP6zpKqZlc2BQsdFhPI"
LOGIN_EXPIRES = 2113464464.090355
CIRCUIT = "2-4СП"
RAISED = [
    ("1/3", "PT_OBSTRUCTION"),
    ("1/3", "PT_TEST_OVERDUE"),
    (CIRCUIT, "FR4"),
    ("5", "PT_TEST_OVERDUE"),
    ("7", "PT_TEST_OVERDUE"),
]
STORE_ROWS = {
    "alarms": 6,
    "audit": 7,
    "database_progress": 1,
    "events": 63,
    "feed_calls": 12,
    "feed_progress": 2,
    "journals": 1,
    "latest": 22,
    "logins": 1,
    "maintenance_windows": 2,
    "refused_lines": 1,
    "rollups": 8,
    "stations": 1,
    "tokens": 2,
    "users": 2,
}
HUB = """
hub = { state_dir = "hub", silent_s = 3600 }
retention = { readings_days = 36500, throws_days = 36500, rollups_days = 36500, \
alarms_days = 36500, min_free_mb = 0 }
"""


def sql(path, statement, *values):
    with closing(sqlite3.connect(path, timeout=30)) as db, db:
        return db.execute(statement, values).fetchall()


def restored(file, backup):
    wayside("restore", file, RELEASE / backup)
    return file


@pytest.fixture
def site_file(tmp_path):
    """The restored station. Its recordings hold five hours of the circuit's next levels."""
    file = Path(shutil.copy(RELEASE / "site.toml", tmp_path))
    rows = (f"{1_790_691_200 + 60 * n},3.5,35,0.61,6,0.3,4.2\n" for n in range(300))
    (tmp_path / "slow.csv").write_text("time,a,b,c,d,e,f\n" + "".join(rows))
    soundfile.write(tmp_path / "rack.wav", np.zeros((100, 2)), 100, "FLOAT")
    soundfile.write(tmp_path / "card.wav", np.zeros((8000, 3)), 8000, "FLOAT")
    return restored(file, "station.zip")


@pytest.fixture
def hub_file(tmp_path):
    (tmp_path / "hub.toml").write_text(HUB)
    return restored(tmp_path / "hub.toml", "hub.zip")


@pytest.fixture
def start_hub(hub_file, processes):
    """Starts the restored hub, and gives a client of its API and its broker's port."""
    web, broker = free_port(), free_port()

    def start(tables=""):
        hub_file.write_text(f"{HUB}web.port = {web}\nbroker.port = {broker}\n{tables}")
        processes.wayside("hub", hub_file)
        eventually(lambda: listening(web), "the hub")
        return client, broker

    with httpx.Client(base_url=f"http://127.0.0.1:{web}", trust_env=False, timeout=30) as client:
        yield start


@pytest.fixture
def recipient():
    """Stands in for the feeds' services and the database, and keeps what is posted, by path."""
    posted = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"vm_app_start_timestamp 1790000000\n")

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            path = self.path.partition("?")[0]
            posted[path] = posted.get(path, "") + body + "\n"
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"127.0.0.1:{server.server_port}", posted
        server.shutdown()


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("station.zip", "9b31906d43d7753e"),
        ("hub.zip", "4716f4860f4ab12c"),
        ("black-box.zip", "e631cff3aba08c31"),
    ],
)
def test_the_files_are_still_those_of_the_release(name, digest):
    assert hashlib.sha256((RELEASE / name).read_bytes()).hexdigest()[:16] == digest


def test_backups_tell_whose_they_are_and_when_they_were_made(site_file, hub_file):
    said = wayside("restore", site_file, RELEASE / "station.zip", "--dry-run").stdout
    assert "site 'south'" in said and "2026-12-24T09:27:57.858Z" in said
    said = wayside("restore", hub_file, RELEASE / "hub.zip", "--dry-run").stdout
    assert "a hub" in said and "2026-12-24T09:27:58.596Z" in said


def test_a_restored_journal_holds_the_unconfirmed_events_and_the_alarms(site_file):
    journal = site_file.with_name("station") / "journal.sqlite"
    kept = {seq for (seq,) in sql(journal, "SELECT seq FROM events")}
    assert kept >= {10, 14, 15, 40, 57, *range(58, 74)}


def test_every_learned_value_is_taken_back(site_file):
    with ZipFile(RELEASE / "station.zip") as backup:
        names = [name for name in backup.namelist() if name.startswith("learned/")]
        files = [json.loads(backup.read(name)) for name in names if name.endswith(".json")]
    stored = {file["asset"]: file["state"] for file in files}
    assert sorted(stored) == ["1/3", CIRCUIT, "5", "7"]
    layouts = {
        name: Layout(rate_hz, tuple("abcdef"))
        for name, rate_hz in (("slow", 12.5), ("rack", 100), ("card", 8000))
    }
    pipeline = Pipeline(load_site(site_file), layouts)
    pipeline.resume((), stored)
    held = {asset: pipeline.monitors[asset].snapshot() for asset in stored}
    assert {asset: {key: held[asset][key] for key in stored[asset]} for asset in held} == stored
    assert held["1/3"]["standing"] == {
        "owed": {"PT_SPRINGING": {"reverse/1": 2}, "PT_OBSTRUCTION": {"normal/1": 1}},
        "tests": ["PT_SPRINGING"],
    }
    assert held["1/3"]["gauging"]["since"] == 1790000426.72
    assert sorted(held["7"]["lanes"]) == ["negative/1", "negative/2", "positive/1", "positive/2"]


def test_points_keep_their_references_trends_and_a_request_to_relearn(site_file):
    lines = wayside("reference", "show", site_file, "--json").stdout.splitlines()
    points = {point["asset"]: point for point in map(json.loads, lines)}
    assert {name: (point["throws"], point["note"]) for name, point in points.items()} == {
        "1/3": (40, None),
        "5": (40, None),
        "7": (8, "relearn_pending"),
    }
    assert {
        (name, way): (found["unit"], found["throws"], found["duration_s"], found["learned_at"])
        for name, point in points.items()
        for way, found in point["references"].items()
    } == {
        ("1/3", "normal"): ("A", 20, 3.28, "2026-09-21T14:19:15.000Z"),
        ("1/3", "reverse"): ("A", 20, 3.36, "2026-09-21T14:19:24.300Z"),
        ("5", "a"): ("W", 17, 4.64, "2026-09-21T14:20:13.400Z"),
        ("5", "b"): ("W", 23, 4.64, "2026-09-21T14:20:47.700Z"),
    }
    assert [trend["value"] for trend in points["1/3"]["trends"]] == [0.7296, 3.28, 0.7535, 3.36]
    assert [trend["value"] for trend in points["5"]["trends"]] == [360.6832, 4.64, 379.5552, 4.64]


def test_a_circuit_forecasts_from_its_eight_stored_days(site_file):
    text = site_file.read_text(encoding="utf-8")
    circuit = text[text.index("[[track_circuits]]") : text.index("[[points]]")]
    head = (
        'site = { id = "south", learned = "station/learned" }\n'
        'sources.slow = { driver = "file", path = "slow.csv" }\n'
    )
    site_file.write_text(head + circuit, encoding="utf-8")
    events = analyze(site_file, "--details")
    trends = next(event["data"]["trends"] for event in events if event.get("name") == "trend")
    assert {trend["name"]: trend["value"] for trend in trends} == approx(
        {
            "clear_v": 0.61,
            "residual_v": 0.08,
            "generator_v": 3.5,
            "filter_v": 35,
            "ripple_v": 0.3,
            "ballast_ohm_km": 4.2,
        },
        rel=0.01,
    )
    [warning] = [event["evidence"] for event in events if event.get("code") == "TC_TREND"]
    assert (warning["trend_of"], warning["days_left"]) == ("clear_v", approx(5.7, abs=0.1))


def test_opening_the_store_loses_no_row(tmp_path, hub_file):
    assert wayside("user", "list", hub_file).stdout == "duty\toperator\nguest\tviewer\n"
    assert wayside("token", "list", hub_file).stdout == "board\tviewer\nscada\toperator\n"
    assert wayside("database", "refused", hub_file).stdout.startswith(
        "# 2026-12-24T09:27:29.886Z HTTP 400: field type conflict\nthrow,asset=5,direction=a,"
    )
    with ZipFile(RELEASE / "hub.zip") as backup:
        old = backup.extract("hub.sqlite", tmp_path / "untouched")
    for table, count in STORE_ROWS.items():
        columns = ", ".join(row[1] for row in sql(old, f"PRAGMA table_info({table})"))
        rows = f"SELECT {columns} FROM {table} ORDER BY {columns}"
        found = sql(tmp_path / "hub/hub.sqlite", rows)
        assert len(found) == count and found == sql(old, rows), table


def test_passwords_a_login_and_a_token_still_let_people_in(tmp_path, start_hub):
    assert sql(tmp_path / "hub/hub.sqlite", "SELECT expires FROM logins") == [(LOGIN_EXPIRES,)]
    client, _ = start_hub()

    def account(**headers):
        answer = client.get("/api/account", headers=headers)
        return (answer.json()["name"], answer.json()["role"]) if answer.is_success else None

    assert account() is None
    assert account(Authorization=f"Bearer {TOKEN}") == ("token:scada", "operator")
    assert account(Cookie=f"wayside_login={LOGIN}") == ("duty", "operator")
    client.post("/login", data={"name": "guest", "password": "another password"})
    assert account() == ("guest", "viewer")


def test_the_hub_shows_what_happened_and_what_operators_did(start_hub):
    client, _ = start_hub()
    client.headers["Authorization"] = f"Bearer {TOKEN}"

    def get(path, **subject):
        return client.get(f"/api/{path}", params={"site": "south", **subject}).raise_for_status()

    jam = get("alarm", asset="1/3", code="PT_OBSTRUCTION").json()
    assert (jam["acked_by"], jam["episode"], jam["priority"]) == ("token:scada", 40, "critical")
    assert get("alarm", asset="1/3", code="PT_TEST_OVERDUE").json()["state"] == "out_of_service"
    assert sorted((row["asset"], row["code"]) for row in get("history").json()) == RAISED
    assert [(row["action"], row["comment"]) for row in reversed(get("audit").json())] == [
        ("acknowledge", "Бригада виїхала"),
        ("comment", "A stone"),
        ("shelve", "Until the morning"),
        ("remove_from_service", "Probe is loose"),
        ("open_window", "Oiling"),
        ("open_window", "Mistake"),
        ("close_window", ""),
    ]
    [throw] = get("throws", asset="1/3").json()
    assert (throw["duration_s"], throw["findings"]) == (10.04, ["PT_OBSTRUCTION"])
    assets = (CIRCUIT, "1/3", "5", "7", "DT1")
    kinds = [get("asset", asset=asset).json()["status"]["kind"] for asset in assets]
    assert kinds == ["track_circuit", "point", "point", "point", "return_current"]


def test_journal_feeds_and_database_go_on_where_they_stopped(
    tmp_path, start_hub, recipient, processes
):
    # As after an upgrade in place: `restore` would give the journal a new identity.
    shutil.unpack_archive(RELEASE / "station.zip", tmp_path / "station")
    site_file = tmp_path / "site.toml"
    journal, store = tmp_path / "station/journal.sqlite", tmp_path / "hub/hub.sqlite"
    stored = [
        json.loads(payload) | {"seq": seq, "id": f"{JOURNAL_ID}-{seq}"}
        for seq, payload in sql(journal, "SELECT seq, payload FROM events ORDER BY seq")
    ]
    kinds = Counter(event["type"] for event in stored)
    assert kinds == {"reading": 52, "detail": 14, "alarm": 5, "throw": 2}
    address, posted = recipient
    # A cursor belongs to its database's address, and the stand-in has a new port each time.
    sql(store, "UPDATE database_progress SET destination = ?", f"http://{address} wayside wayside")
    _, broker = start_hub(
        f'influxdb.url = "http://{address}"\n'
        f'feeds = [{{ name = "duty", url = "json://{address}/duty" }},'
        f' {{ name = "chief", url = "json://{address}/chief" }}]'
    )
    # Only the feed that was failing still has this raise to tell.
    eventually(lambda: "PT_TEST_OVERDUE" in posted.get("/chief", ""), "the waiting calls")
    assert "PT_TEST_OVERDUE" not in posted.get("/duty", "")

    # With its assets gone, the station clears exactly the alarms that its journal holds as active.
    site_file.write_text(
        f'site = {{ id = "south", state_dir = "station" }}\nmqtt.port = {broker}\n'
        "journal = { keep_days = 36500, min_free_mb = 0 }"
    )
    processes.wayside("run", site_file)
    cleared = "SELECT asset, code FROM alarms WHERE site = 'south' AND NOT active ORDER BY 1, 2"
    eventually(lambda: set(RAISED) <= set(sql(store, cleared)), "the clears")
    held = "SELECT payload FROM events WHERE journal = ? AND seq <= 73 ORDER BY seq"
    eventually(lambda: len(sql(store, held, JOURNAL_ID)) == 73, "the unsent events")
    assert [json.loads(payload) for (payload,) in sql(store, held, JOURNAL_ID)] == stored

    def written(measurement):
        lines = posted.get("/api/v2/write", "").splitlines()
        return sum(line.startswith(f"{measurement},") and "site=south" in line for line in lines)

    eventually(lambda: written("reading") >= 11, "the new readings")
    assert written("throw") == 0


@pytest.mark.parametrize(
    ("name", "alarms", "references"),
    [
        ("20261224T092721.148Z_1-3_PT_TEST_OVERDUE", ["PT_TEST_OVERDUE"], ["normal", "reverse"]),
        ("20261224T092721.148Z_5_PT_TEST_OVERDUE", ["PT_TEST_OVERDUE"], ["a", "b"]),
        ("20261224T092721.148Z_7_PT_TEST_OVERDUE", ["PT_TEST_OVERDUE"], []),
        (
            "20261224T092729.898Z_1-3_PT_OBSTRUCTION",
            ["PT_TEST_OVERDUE", "PT_OBSTRUCTION"],
            ["normal", "reverse"],
        ),
        (f"20261224T092740.148Z_{CIRCUIT}_FR4", ["FR4"], []),
    ],
)
def test_a_capture_replays_to_its_alarm(tmp_path, name, alarms, references):
    """An overdue test and a reference can come only from the capture's own learned state."""
    shutil.unpack_archive(RELEASE / "black-box.zip", tmp_path)
    events = analyze(tmp_path / name / "site.toml", "--details")
    raised = [event for event in events if event["type"] == "alarm"]
    assert [event["code"] for event in raised] == alarms
    details = (event.get("name", "").partition("reference_") for event in events)
    assert [way for _, found, way in details if found] == references
    live = json.loads((tmp_path / name / "capture.json").read_bytes())["alarm"]
    assert (raised[-1]["asset"], raised[-1]["time"][:21]) == (live["asset"], live["time"][:21])
