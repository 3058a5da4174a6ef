"""A period's report as worded tables, which the page and the spreadsheet both show."""

from dataclasses import dataclass

from monitor.hub.reports.model import (
    CircuitReport,
    DirectionReport,
    PeriodReport,
    PointReport,
    Spread,
    by_number,
)
from monitor.hub.reports.points import GAUGE_LOOKBACK_DAYS
from monitor.presentation.wording import Wording


@dataclass(frozen=True, slots=True)
class Cell:
    value: str | float | None
    """A float is a measurement or a limit, an int a count, and None unknown."""
    style: str = ""
    """`name` for a user's own text, `whole` for what must not wrap, `limit`, or a verdict."""


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    groups: list[tuple[str, list[str]]]
    """Each heading, with those under it. A heading of one column has one empty heading under it."""
    rows: list[list[Cell]]


def tables(report: PeriodReport, words: Wording) -> list[Table]:
    """Those that have rows."""
    spread = [
        words("lowest"),
        words("mean"),
        words("highest"),
        words("lower limit"),
        words("upper limit"),
        words("result"),
    ]
    circuits = Table(
        words.kinds("track_circuit"),
        [
            (words.kind("track_circuit"), [""]),
            (words.term("clear_v"), spread),
            (words.term("residual_v"), [words("highest"), words("upper limit"), words("result")]),
            (words("Hours with data, of {hours}", hours=report.hours), [""]),
            (words("Alarms"), [""]),
        ],
        [_circuit_row(circuit, report.hours, words) for circuit in report.circuits],
    )
    throws = Table(
        words("Points: throws"),
        [
            (words.kind("point"), [""]),
            (words("Direction"), [""]),
            (words("Throws"), [words("in all"), words("with findings")]),
            (words("Throw time, s"), spread),
            (words("Last run on the clutch"), [words("level"), words("unit")]),
        ],
        [row for point in report.points for row in _throw_rows(point, words)],
    )
    gauging = Table(
        words("Points: gauge tests and alarms"),
        [
            (words.kind("point"), [""]),
            (
                words("Last gauge test"),
                [words("time"), words("on the clutch"), words("unit"), words("result")],
            ),
            (words("Alarms"), [""]),
        ],
        [_gauging_row(point, words) for point in report.points],
    )
    codes = {code for circuit in report.circuits for code in circuit.alarms}
    codes.update(code for point in report.points for code in point.alarms)
    meanings = Table(
        words("What the codes mean"),
        [(words("Code"), [""]), (words("Alarm"), [""])],
        [[Cell(code), Cell(words.alarm(code))] for code in sorted(codes, key=by_number)],
    )
    return [table for table in (circuits, throws, gauging, meanings) if table.rows]


def notes(report: PeriodReport, words: Wording) -> list[str]:
    """What a reader must know to trust the tables."""
    wanted = {
        words("Nothing is known of any track circuit or point of this station."): not (
            report.circuits or report.points
        ),
        words(
            "Unknown means that nothing was measured or no limit is set, not that all is well. "
            "Results cover only the hours with data, against the limits in force at the end of "
            "the period."
        ): True,
        words(
            "Single readings of that time are no longer kept, so the voltages cover the first and"
            " last clock hours whole."
        ): report.widened,
        words.plural(
            "Throw times leave out tests. Gauge tests are sought in the period, and in the {n} "
            "day before its end.",
            "Throw times leave out tests. Gauge tests are sought in the period, and in the {n} "
            "days before its end.",
            GAUGE_LOOKBACK_DAYS,
        ): bool(report.points),
    }
    return [note for note, shown in wanted.items() if shown]


def _circuit_row(circuit: CircuitReport, hours: int, words: Wording) -> list[Cell]:
    _, _, highest, _, limit, verdict = _spread_cells(circuit.residual_v, words)
    return [
        Cell(circuit.asset, "name"),
        *_spread_cells(circuit.clear_v, words),
        *(highest, limit, verdict),
        Cell(circuit.watched_hours, "unknown" if circuit.watched_hours < hours else ""),
        _alarms(circuit.alarms),
    ]


def _throw_rows(point: PointReport, words: Wording) -> list[list[Cell]]:
    unthrown = DirectionReport(
        direction=None, throws=0, with_findings=0, duration_s=Spread(), clutch=None, unit=""
    )
    return [
        [
            Cell(point.asset, "name"),
            Cell(words.direction(way.direction), "whole"),
            Cell(way.throws),
            Cell(way.with_findings, "outside" if way.with_findings else ""),
            *_spread_cells(way.duration_s, words),
            Cell(way.clutch),
            Cell(words.unit(way.unit)),
        ]
        for way in point.directions or [unthrown]
    ]


def _gauging_row(point: PointReport, words: Wording) -> list[Cell]:
    test = point.gauge_test
    return [
        Cell(point.asset, "name"),
        Cell(words.time(test.time) if test else None, "whole"),
        Cell(test.clutch if test else None),
        Cell(words.unit(test.unit) if test else ""),
        Cell(words.name("gauging", point.gauging), point.gauging),
        _alarms(point.alarms),
    ]


def _spread_cells(spread: Spread, words: Wording) -> list[Cell]:
    low, high = spread.low, spread.high
    too_low = low is not None and bool(spread.limit_low) and low < (spread.limit_low or 0)
    too_high = high is not None and spread.limit_high is not None and high > spread.limit_high
    verdict = spread.verdict if too_low == too_high else "too_low" if too_low else "too_high"
    return [
        Cell(low, "outside" if too_low else ""),
        Cell(spread.mean),
        Cell(high, "outside" if too_high else ""),
        Cell(spread.limit_low, "limit"),
        Cell(spread.limit_high, "limit"),
        Cell(words.name("verdict", verdict), spread.verdict),
    ]


def _alarms(codes: list[str]) -> Cell:
    return Cell(" ".join(codes), "codes")
