"""A turnout's throw times over a period, and its last gauge test."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass, field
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
    "'$.unit', '$.features.gauge_test', '$.features.clutch_a', '$.features.clutch_w')"
)


@dataclass
class _Direction:
    durations_s: list[float] = field(default_factory=list)
    with_findings: int = 0
    clutch: float | None = None
    unit: str = ""

    def report(self, name: str | None, about: AssetDescription) -> DirectionReport:
        times_s = self.durations_s
        seen = (min(times_s), fmean(times_s), max(times_s)) if times_s else None
        return DirectionReport(
            direction=name,
            throws=len(times_s),
            with_findings=self.with_findings,
            duration_s=spread(seen, about.limit("min_duration_s"), about.limit("max_duration_s")),
            clutch=self.clutch,
            unit=self.unit,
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
    ways: dict[str | None, _Direction] = defaultdict(_Direction)
    gauged = None
    query = f"SELECT cursor, {_FIGURES} {_THROWS} ORDER BY time"
    for cursor, figures in db.execute(query, (*key, start, end)):
        direction, duration_s, findings, test, unit, gauge_test, *clutches = from_json(figures)
        way = ways[direction]
        if clutch := next(filter(None, clutches), None):
            way.clutch, way.unit = clutch, unit
        if gauge_test:
            gauged = cursor
        elif not test:
            way.durations_s.append(duration_s)
            way.with_findings += bool(findings)
    directions = [ways[name].report(name, about) for name in sorted(ways, key=str)]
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
