"""What a period's report holds. None is unknown, which is never the same as fine."""

import re
from typing import Literal

from pydantic import BaseModel, Field

from monitor.events import Time

Verdict = Literal["within", "outside", "unknown"]


class Spread(BaseModel):
    """The values of one quantity over the period, and its limits at the period's end."""

    low: float | None = None
    mean: float | None = None
    high: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None
    verdict: Verdict = "unknown"


class CircuitReport(BaseModel):
    asset: str
    clear_v: Spread
    residual_v: Spread
    watched_hours: int = Field(description="Clock hours in which the receiver was measured.")
    alarms: list[str] = Field(description="The codes that were active, without tests.")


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


class PointReport(BaseModel):
    asset: str
    directions: list[DirectionReport]
    gauge_test: GaugeTest | None = Field(description="The last before the period's end.")
    gauging: Verdict = Field(description="Outside where a gauge test is overdue.")
    alarms: list[str]


class PeriodReport(BaseModel):
    """One station from `start` up to, but not including, `end`."""

    site: str
    name: str | None
    start: Time
    end: Time
    hours: int = Field(description="The clock hours that the period touches.")
    widened: bool = Field(description="A part of an hour was taken whole: its readings are gone.")
    circuits: list[CircuitReport]
    points: list[PointReport]


def spread(
    values: tuple[float, float, float] | None, limit_low: float | None, limit_high: float | None
) -> Spread:
    """Judge the lowest, mean and highest value. Without values or an upper limit it is unknown."""
    result = Spread(limit_low=limit_low, limit_high=limit_high)
    if values:
        result.low, result.mean, result.high = values
        if limit_high is not None:
            inside = (not limit_low or limit_low <= result.low) and result.high <= limit_high
            result.verdict = "within" if inside else "outside"
    return result


def by_number(name: str) -> list[str]:
    """Sorts 2P before 10P."""
    return [part.zfill(20 * part.isdigit()) for part in re.split(r"([0-9]+)", name)]
