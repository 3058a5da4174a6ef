"""A period's report as worded tables, which the page and the spreadsheet both show."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from monitor.hub.reports.model import (
    CircuitReport,
    DirectionReport,
    PeriodReport,
    PointReport,
    Spread,
    Verdict,
    by_number,
)
from monitor.hub.reports.points import GAUGE_LOOKBACK_DAYS
from monitor.hub.web.wording import Wording
from rules.catalogue import Language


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


@cache
def report_words(language: Language) -> dict[str, str]:
    text = files(__package__).joinpath("words.toml").read_text(encoding="utf-8")
    return {key: words[language] for key, words in tomllib.loads(text).items()}


def tables(report: PeriodReport, words: Wording) -> list[Table]:
    """Those that have rows."""
    say = report_words(words.language)
    spread = [
        say[key] for key in ("lowest", "mean", "highest", "limit_low", "limit_high", "verdict")
    ]
    circuits = Table(
        words("kinds_track_circuit"),
        [
            (say["circuit"], [""]),
            (words.term("clear_v"), spread),
            (words.term("residual_v"), [say["highest"], say["limit_high"], say["verdict"]]),
            (say["watched_hours"].format(hours=report.hours), [""]),
            (words("alarms"), [""]),
        ],
        [_circuit_row(circuit, report.hours, say) for circuit in report.circuits],
    )
    throws = Table(
        say["throws_title"],
        [
            (say["point"], [""]),
            (words("direction"), [""]),
            (words("throws"), [say["count"], say["with_findings"]]),
            (say["duration_s"], spread),
            (say["last_clutch"], [say["level"], say["unit"]]),
        ],
        [row for point in report.points for row in _throw_rows(point, words)],
    )
    gauging = Table(
        say["gauging_title"],
        [
            (say["point"], [""]),
            (say["gauge_test"], [say["time"], say["clutch"], say["unit"], say["verdict"]]),
            (words("alarms"), [""]),
        ],
        [_gauging_row(point, words) for point in report.points],
    )
    codes = {code for circuit in report.circuits for code in circuit.alarms}
    codes.update(code for point in report.points for code in point.alarms)
    meanings = Table(
        say["codes_title"],
        [(words("code"), [""]), (words("alarm"), [""])],
        [[Cell(code), Cell(words.alarm(code))] for code in sorted(codes, key=by_number)],
    )
    return [table for table in (circuits, throws, gauging, meanings) if table.rows]


def notes(report: PeriodReport, language: Language) -> list[str]:
    """What a reader must know to trust the tables."""
    say = report_words(language)
    wanted = {
        "note_nothing": not (report.circuits or report.points),
        "note_unknown": True,
        "note_widened": report.widened,
        "note_points": bool(report.points),
    }
    return [say[key].format(days=GAUGE_LOOKBACK_DAYS) for key, shown in wanted.items() if shown]


def _circuit_row(circuit: CircuitReport, hours: int, say: dict[str, str]) -> list[Cell]:
    _, _, highest, _, limit, verdict = _spread_cells(circuit.residual_v, say)
    return [
        Cell(circuit.asset, "name"),
        *_spread_cells(circuit.clear_v, say),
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
            *_spread_cells(way.duration_s, report_words(words.language)),
            Cell(way.clutch),
            Cell(words.unit(way.unit)),
        ]
        for way in point.directions or [unthrown]
    ]


def _gauging_row(point: PointReport, words: Wording) -> list[Cell]:
    say, test = report_words(words.language), point.gauge_test
    verdicts: dict[Verdict, str] = {"within": "in_time", "outside": "overdue", "unknown": "unknown"}
    return [
        Cell(point.asset, "name"),
        Cell(words.time(test.time) if test else None, "whole"),
        Cell(test.clutch if test else None),
        Cell(words.unit(test.unit) if test else ""),
        Cell(say[verdicts[point.gauging]], point.gauging),
        _alarms(point.alarms),
    ]


def _spread_cells(spread: Spread, say: dict[str, str]) -> list[Cell]:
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
        Cell(say[verdict], spread.verdict),
    ]


def _alarms(codes: list[str]) -> Cell:
    return Cell(" ".join(codes), "codes")
