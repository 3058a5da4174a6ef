"""A point in reports: its throw times and last gauge test, and the throws of a recording."""

from collections import Counter, defaultdict
from statistics import fmean

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import Throw, Time
from monitor.hub.reports import model
from monitor.hub.reports.model import AssetReport, Cell, PeriodPart, Scope, Spread, Table, Verdict
from monitor.hub.views.details import AssetDescription
from monitor.kinds.point.view.recording import ThrowsSection
from monitor.presentation.wording import Wording

GAUGE_LOOKBACK_DAYS = 31

_DAY_S = 86400
_THROWS = (
    "FROM events WHERE site = ? AND asset = ? AND type = 'throw' AND name = '' "
    "AND time >= ? AND time < ?"
)
_IS_GAUGE_TEST = "json_extract(payload, '$.features.gauge_test')"
_FIGURES = (
    "json_extract(payload, '$.direction', '$.duration_s', '$.findings', '$.test', "
    "'$.unit', '$.features.gauge_test', '$.features.way_back', "
    "'$.features.clutch_a', '$.features.clutch_w')"
)


class DirectionReport(BaseModel):
    """The throws of one direction, without tests."""

    direction: str | None
    throws: int
    with_findings: int
    duration_s: Spread
    clutch: float | None = Field(description="Of the last run on the clutch, be it a test or not.")
    unit: str


class GaugeTest(BaseModel):
    time: Time
    clutch: float | None
    unit: str


class PointReport(AssetReport):
    directions: list[DirectionReport]
    gauge_test: GaugeTest | None = Field(description="The last before the period's end.")
    gauging: Verdict = Field(description="Outside where a gauge test is overdue.")


def _unthrown(direction: str | None) -> DirectionReport:
    return DirectionReport(
        direction=direction, throws=0, with_findings=0, duration_s=Spread(), clutch=None, unit=""
    )


def _build(scope: Scope) -> PointReport | None:
    db, key, about, alarms = scope.db, (scope.site, scope.asset), scope.about, scope.alarms
    ways: dict[str | None, DirectionReport] = {}
    durations_s: dict[str | None, list[float]] = defaultdict(list)
    # Counted apart, because setting a model's field for each throw is slow.
    throws: Counter[str | None] = Counter()
    with_findings: Counter[str | None] = Counter()
    gauged = None
    query = f"SELECT cursor, {_FIGURES} {_THROWS} ORDER BY time"
    for cursor, figures in db.execute(query, (*key, scope.start, scope.end)):
        direction, duration_s, findings, test, unit, gauge_test, way_back, *clutches = from_json(
            figures
        )
        way = ways[direction] = ways.get(direction) or _unthrown(direction)
        if clutch := clutches[0] or clutches[1]:
            way.clutch, way.unit = clutch, unit
        if gauge_test:
            gauged = cursor
        elif not test:
            throws[direction] += 1
            # A way back covers a part of the stroke, so no limit on the whole applies to it.
            durations_s[direction] += [] if way_back else [duration_s]
            with_findings[direction] += bool(findings)
    if not (scope.listed or ways):
        return None
    directions = [ways[name] for name in sorted(ways, key=str)]
    for way in directions:
        way.throws, way.with_findings = throws[way.direction], with_findings[way.direction]
        times_s = durations_s[way.direction]
        seen = (min(times_s), fmean(times_s), max(times_s)) if times_s else None
        way.duration_s = model.spread(seen, *_duration_limits(about, way.direction))
    test = _gauge_test(scope, gauged)
    gauging = _gauging(test, scope.end, about.limit("gauge_test_days"), alarms)
    return PointReport(
        asset=key[1], directions=directions, gauge_test=test, gauging=gauging, alarms=alarms
    )


def _duration_limits(
    about: AssetDescription, direction: str | None
) -> tuple[float | None, float | None]:
    """Those learned for a direction, or else the point's own."""
    match about.limits.get("duration_limits_s"):
        case dict(ways):
            match ways.get(direction):
                case [int() | float() as shortest_s, int() | float() as longest_s]:
                    return shortest_s, longest_s
    return about.limit("min_duration_s"), about.limit("max_duration_s")


def _gauge_test(scope: Scope, cursor: int | None) -> GaugeTest | None:
    """That of the cursor, or with none, the last before the period."""
    before = (scope.site, scope.asset, scope.end - GAUGE_LOOKBACK_DAYS * _DAY_S, scope.start)
    last = f"SELECT cursor {_THROWS} AND {_IS_GAUGE_TEST} ORDER BY time DESC LIMIT 1"
    query = f"SELECT payload FROM events WHERE cursor = coalesce(?, ({last}))"
    row = scope.db.execute(query, (cursor, *before)).fetchone()
    if row is None:
        return None
    throw = Throw.model_validate_json(row[0])
    clutch = throw.features.get(f"clutch_{throw.unit.lower()}")
    return GaugeTest(time=throw.time, clutch=clutch, unit=throw.unit)


def _gauging(test: GaugeTest | None, end: float, days: float | None, alarms: list[str]) -> Verdict:
    if test is None or not days:
        return "outside" if test is None and "PT_TEST_OVERDUE" in alarms else "unknown"
    return "within" if end - test.time <= days * _DAY_S else "outside"


def _tables(points: list[PointReport], hours: int, words: Wording) -> list[Table]:
    name = (words.kind("point"), [""])
    of_throws = [
        (words("Direction"), [""]),
        (words("Throws"), [words("in all"), words("with findings")]),
        (words("Throw time, s"), model.spread_headings(words)),
        (words("Last run on the clutch"), [words("level"), words("unit")]),
    ]
    of_test = [words("time"), words("on the clutch"), words("unit"), words("result")]
    of_gauging = [name, (words("Last gauge test"), of_test), (words("Alarms"), [""])]
    throws = [row for point in points for row in _throw_rows(point, words)]
    gauging = [_gauging_row(point, words) for point in points]
    note = words.plural(
        "Throw times leave out tests. Gauge tests are sought in the period, and in the {n} "
        "day before its end.",
        "Throw times leave out tests. Gauge tests are sought in the period, and in the {n} "
        "days before its end.",
        GAUGE_LOOKBACK_DAYS,
    )
    return [
        Table(words("Points: throws"), [name, *of_throws], throws, note),
        Table(words("Points: gauge tests and alarms"), of_gauging, gauging),
    ]


def _throw_rows(point: PointReport, words: Wording) -> list[list[Cell]]:
    return [
        [
            Cell(point.asset, "name"),
            Cell(words.direction(way.direction), "whole"),
            Cell(way.throws),
            Cell(way.with_findings, "outside" if way.with_findings else ""),
            *model.spread_cells(way.duration_s, words),
            Cell(way.clutch),
            Cell(words.unit(way.unit)),
        ]
        for way in point.directions or [_unthrown(None)]
    ]


def _gauging_row(point: PointReport, words: Wording) -> list[Cell]:
    test = point.gauge_test
    return [
        Cell(point.asset, "name"),
        Cell(words.time(test.time) if test else None, "whole"),
        Cell(test.clutch if test else None),
        Cell(words.unit(test.unit) if test else ""),
        Cell(words.name("gauging", point.gauging), point.gauging),
        model.alarms_cell(point),
    ]


PERIOD = PeriodPart("points", PointReport, _build, _tables, "type = 'throw'")
RECORDING = ThrowsSection
