import json
import time
from contextlib import closing

import pytest

from monitor.hub.reports.period import build_report, report_csv, report_html
from monitor.hub.schema import open_store
from tests.hub.test_reports import DAY, HOUR, T0, at, described, reading, throw
from tests.support.stores import store_events

CIRCUITS = [f"{number}P" for number in range(40)]
POINTS = [str(number) for number in range(15)]
DAYS, THROWS_A_DAY = 30, 40
GOAL_MS = 300


def fill(db):
    """Readings are kept for the two hours that the period cuts; other hours have rollups."""
    kinds = dict.fromkeys(CIRCUITS, "track_circuit") | dict.fromkeys(POINTS, "point")
    store_events(db, described(kinds))
    edges = [*range(0, HOUR, 30), *range(DAYS * DAY, DAYS * DAY + HOUR, 30)]
    store_events(db, (reading(time, 0.8, asset=asset) for asset in CIRCUITS for time in edges))
    names = [*(f"k{n}" for n in range(1, 10)), "fk", "occupied", "generator_v", "receiver_v"]
    stats = json.dumps(
        dict.fromkeys([*names, "clear_v", "residual_v"], (0.7512, 0.8511, 96.1, 120))
    )
    hours = range(T0 + HOUR, T0 + DAYS * DAY, HOUR)
    with db:
        rows = ((asset, hour, stats) for hour in hours for asset in CIRCUITS)
        db.executemany("INSERT INTO rollups VALUES ('south', ?, ?, ?)", rows)
    features = {f"feature_{number}": 1.234 for number in range(20)}
    one = throw(0, 3.5, features=features).model_copy(update={"curve": [2.345] * 100})
    times = range(HOUR, DAYS * DAY, DAY // THROWS_A_DAY)
    store_events(db, (one.model_copy(update=at(time, name)) for time in times for name in POINTS))


def test_a_month_of_a_large_station(tmp_path, figure):
    """The best CPU time of three, beside SQLite handing over the same rollups and throws unread."""
    with closing(open_store(tmp_path)) as db:
        fill(db)
        spent_ms = []
        for _ in range(3):
            began = time.process_time()
            report = build_report(db, "south", T0 + 1800, T0 + DAYS * DAY + 1800)
            report_html(report, "uk"), report_csv(report, "uk")
            spent_ms.append(1000 * (time.process_time() - began))
        began = time.process_time()
        db.execute("SELECT stats FROM rollups").fetchall()
        db.execute("SELECT payload FROM events WHERE type = 'throw'").fetchall()
        peer_ms = 1000 * (time.process_time() - began)
    assert [circuit.watched_hours for circuit in report.circuits] == [721] * len(CIRCUITS)
    throws = sum(way.throws for point in report.points for way in point.directions)
    figure(
        f"simulated, {DAYS} days, {len(CIRCUITS)} circuits, {len(POINTS)} points, {throws} throws: "
        f"page and CSV in {min(spent_ms):.0f} ms of CPU (goal {GOAL_MS}), "
        f"{min(spent_ms) / peer_ms:.1f} times fetching its rows"
    )
    assert min(spent_ms) < 6 * peer_ms
    if min(spent_ms) >= GOAL_MS:
        pytest.xfail("missed: a month's report takes longer")
