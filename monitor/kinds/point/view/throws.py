"""A point's throws: one by one, as a trend, and before and after maintenance."""

import json
import sqlite3
from collections.abc import Mapping
from statistics import median
from typing import Self

from pydantic import BaseModel, Field

from monitor.events import Throw, Time
from monitor.hub.handling import Missing
from monitor.hub.views.asset import AssetView
from monitor.hub.views.details import details_named
from monitor.hub.views.viewpoint import Page, Span, Viewpoint

_COMPARED = 10
_MOST_IN_TREND = 2000

_THROWS = "FROM events WHERE site = ? AND asset = ? AND type = 'throw' AND name = ''"


class Reference(BaseModel):
    """What a point's healthy throw looks like in one direction."""

    direction: str | None = None
    unit: str
    curve_rate_hz: float = Field(gt=0)
    curve: list[float | None]
    low: list[float | None] = Field(default_factory=list)
    high: list[float | None] = Field(default_factory=list)
    duration_s: float | None = None
    min_duration_s: float | None = None
    max_duration_s: float | None = None
    throws: int | None = None
    learned_at: Time | None = None


class References(BaseModel):
    """The present ones, whatever the moment."""

    references: list[Reference] = []

    @classmethod
    def of(cls, asset: AssetView) -> Self:
        return cls(references=list(details_named("reference_", Reference, asset.learned).values()))


class StoredThrow(Throw):
    """A throw as its station sent it."""

    cursor: int = Field(description="The order of arrival at the hub.")


class ThrowFigures(BaseModel):
    """A throw without its curve."""

    time: Time
    direction: str | None
    duration_s: float
    mean: float
    unit: str
    findings: list[str]
    test: bool = Field(default=False, exclude=True)


class Change(BaseModel):
    """The medians of one direction's throws, each as [before, after]."""

    direction: str | None
    unit: str
    duration_s: tuple[float, float]
    mean: tuple[float, float]


class Comparison(BaseModel):
    """Up to ten throws on either side of a moment, without tests."""

    at: Time
    before: list[StoredThrow]
    after: list[StoredThrow]
    changes: list[Change] = Field(description="For directions with throws on both sides.")


def is_partial(features: Mapping[str, float | None]) -> bool:
    """Whether a throw covers only a part of the stroke, which would spoil a trend."""
    return bool(features.get("way_back") or features.get("incomplete"))


def throws(
    view: Viewpoint,
    site: str,
    asset: str,
    span: Span,
    start: float | None = None,
    end: float | None = None,
) -> Page[StoredThrow]:
    """Newest first."""
    table = "(SELECT * FROM events WHERE type = 'throw' AND name = '')"
    conditions = {"site = ?": site, "asset = ?": asset, "time >= ?": start, "time < ?": end}
    return view.page(_throw, table, conditions, "time DESC", span)


def one_throw(view: Viewpoint, site: str, asset: str, cursor: int) -> StoredThrow:
    rows = view.rows(f"SELECT cursor, payload {_THROWS} AND cursor = ?", site, asset, cursor)
    if not rows:
        raise Missing("no such throw")
    return _throw(rows[0])


def throw_trend(
    view: Viewpoint, site: str, asset: str, start: float, end: float
) -> list[ThrowFigures]:
    """Oldest first, without tests."""
    rows = view.rows(
        f"SELECT payload {_THROWS} AND time >= ? AND time < ? ORDER BY time DESC LIMIT ?",
        *(site, asset, start, end, _MOST_IN_TREND),
    )
    figures = (ThrowFigures.model_validate_json(row[0]) for row in reversed(rows))
    return [throw for throw in figures if not throw.test]


def compare_throws(view: Viewpoint, site: str, asset: str, at: float) -> Comparison:
    def side(comparison: str, order: str) -> list[StoredThrow]:
        rows = view.rows(
            f"SELECT cursor, payload {_THROWS} AND time {comparison} ? "
            f"AND json_extract(payload, '$.test') IS NOT 1 ORDER BY time {order} LIMIT ?",
            *(site, asset, at, _COMPARED),
        )
        return [_throw(row) for row in rows]

    before, after = side("<", "DESC"), side(">=", "ASC")
    shared = {t.direction for t in before} & {t.direction for t in after}
    changes = [_change(direction, before, after) for direction in sorted(shared, key=str)]
    return Comparison(at=at, before=before, after=after, changes=changes)


def _change(direction: str | None, *sides: list[StoredThrow]) -> Change:
    before, after = ([t for t in side if t.direction == direction] for side in sides)
    return Change(
        direction=direction,
        unit=after[0].unit,
        duration_s=(median(t.duration_s for t in before), median(t.duration_s for t in after)),
        mean=(median(t.mean for t in before), median(t.mean for t in after)),
    )


def _throw(row: sqlite3.Row) -> StoredThrow:
    return StoredThrow.model_validate(json.loads(row["payload"]) | {"cursor": row["cursor"]})
