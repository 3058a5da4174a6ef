"""What any kind's part of a period's report is made of. None is unknown, which is never fine."""

import re
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, Field

from monitor.hub.views.details import AssetDescription
from monitor.presentation.wording import Wording

Verdict = Literal["within", "outside", "unknown"]


class Spread(BaseModel):
    """The values of one quantity over the period, and its limits at the period's end."""

    low: float | None = None
    mean: float | None = None
    high: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None
    verdict: Verdict = "unknown"


class AssetReport(BaseModel):
    asset: str
    alarms: list[str] = Field(description="The codes that were active, without tests.")


@dataclass
class Scope:
    """One asset over the period, which begins at `start` and excludes `end`."""

    db: sqlite3.Connection
    site: str
    asset: str
    start: float
    end: float
    about: AssetDescription
    alarms: list[str]
    listed: bool
    """An asset that has left the site file appears only in periods in which it has values."""
    widened: bool = False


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
    note: str = ""


@dataclass(frozen=True, slots=True)
class PeriodPart:
    """The `PERIOD` of a kind's `view/report.py`."""

    key: str
    """Names its list of `model` in the report's JSON."""
    model: type[AssetReport]
    build: Callable[[Scope], AssetReport | None]
    tables: Callable[[list[Any], int, Wording], list[Table]]
    """Words what was built, for a period that touches so many hours."""
    recognised_by: str = "FALSE"
    """An SQL condition on an event, which tells the kind of an asset that was never described."""


def spread(
    values: tuple[float, float, float] | None, limit_low: float | None, limit_high: float | None
) -> Spread:
    """Judge the lowest, mean and highest value. Without values or limits it is unknown."""
    result = Spread(limit_low=limit_low, limit_high=limit_high)
    if values:
        result.low, result.mean, result.high = values
        if (limit_low, limit_high) != (None, None):
            result.verdict = "outside" if any(_breaches(result)) else "within"
    return result


def spread_headings(words: Wording) -> list[str]:
    values = [words("lowest"), words("mean"), words("highest")]
    return [*values, words("lower limit"), words("upper limit"), words("result")]


def spread_cells(spread: Spread, words: Wording) -> list[Cell]:
    too_low, too_high = _breaches(spread) if spread.verdict == "outside" else (False, False)
    verdict = spread.verdict if too_low == too_high else "too_low" if too_low else "too_high"
    return [
        Cell(spread.low, "outside" if too_low else ""),
        Cell(spread.mean),
        Cell(spread.high, "outside" if too_high else ""),
        Cell(spread.limit_low, "limit"),
        Cell(spread.limit_high, "limit"),
        Cell(words.name("verdict", verdict), spread.verdict),
    ]


def alarms_cell(report: AssetReport) -> Cell:
    return Cell(" ".join(report.alarms), "codes")


def by_number(name: str) -> list[str]:
    """Sorts 2P before 10P."""
    return [part.zfill(20 * part.isdigit()) for part in re.split(r"([0-9]+)", name)]


def _breaches(spread: Spread) -> tuple[bool, bool]:
    low, high, least, most = spread.low, spread.high, spread.limit_low, spread.limit_high
    return (
        low is not None and least is not None and low < least,
        high is not None and most is not None and high > most,
    )
