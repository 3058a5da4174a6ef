"""A turnout's throw times over a period, and its last gauge test."""

import sqlite3
from collections import defaultdict
from statistics import fmean

from pydantic_core import from_json

from monitor.events import Throw
from monitor.hub.reports.model import DirectionReport, GaugeTest, PointReport, Verdict, spread
from monitor.hub.views.details import AssetDescription

GAUGE_LOOKBACK_DAYS = 31

_DAY_S = 86400
_THROWS = (
    "FROM events WHERE site = ? AND asset = ? AND type = 'throw' AND name = '' "
    "AND time >= ? AND time < ?"
)
_FIGURES = (
    "json_extract(payload, '$.direction', '$.duration_s', '$.findings', '$.test', "
    "'$.features.gauge_test')"
)


def point_report(
    db: sqlite3.Connection,
    key: tuple[str, str],
    period: tuple[float, float],
    about: AssetDescription,
    alarms: list[str],
) -> PointReport:
    """`key` is the site and the asset."""
    start, end = period
    durations: dict[str | None, list[float]] = defaultdict(list)
    with_findings: dict[str | None, int] = defaultdict(int)
    gauged = None
    query = f"SELECT cursor, {_FIGURES} {_THROWS} ORDER BY time"
    for cursor, figures in db.execute(query, (*key, start, end)):
        direction, duration_s, findings, test, gauge_test = from_json(figures)
        if gauge_test:
            gauged = cursor
        elif not test:
            durations[direction].append(duration_s)
            with_findings[direction] += bool(findings)
    limits = about.limit("min_duration_s"), about.limit("max_duration_s")
    directions = [
        DirectionReport(
            direction=direction,
            throws=len(times_s),
            with_findings=with_findings[direction],
            duration_s=spread((min(times_s), fmean(times_s), max(times_s)), *limits),
        )
        for direction, times_s in sorted(durations.items(), key=lambda item: item[0] or "")
    ]
    test = _gauge_test(db, gauged or _gauged_before(db, key, period))
    gauging = _gauging(test, end, about.limit("gauge_test_days"), alarms)
    return PointReport(
        asset=key[1], directions=directions, gauge_test=test, gauging=gauging, alarms=alarms
    )


def _gauged_before(
    db: sqlite3.Connection, key: tuple[str, str], period: tuple[float, float]
) -> int | None:
    start, end = period
    row = db.execute(
        f"SELECT cursor {_THROWS} AND json_extract(payload, '$.features.gauge_test') "
        "ORDER BY time DESC LIMIT 1",
        (*key, end - GAUGE_LOOKBACK_DAYS * _DAY_S, start),
    ).fetchone()
    return row[0] if row else None


def _gauge_test(db: sqlite3.Connection, cursor: int | None) -> GaugeTest | None:
    row = db.execute("SELECT payload FROM events WHERE cursor = ?", (cursor,)).fetchone()
    if row is None:
        return None
    throw = Throw.model_validate_json(row[0])
    clutch = throw.features.get(f"clutch_{throw.unit.lower()}")
    return GaugeTest(time=throw.time, clutch=clutch, unit=throw.unit)


def _gauging(test: GaugeTest | None, end: float, days: float | None, alarms: list[str]) -> Verdict:
    if test is None or not days:
        return "outside" if test is None and "PT_TEST_OVERDUE" in alarms else "unknown"
    return "within" if end - test.time <= days * _DAY_S else "outside"
