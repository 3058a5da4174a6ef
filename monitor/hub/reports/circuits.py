"""A track circuit's voltages over a period: whole hours from rollups, the ends from readings."""

import math
import sqlite3
from dataclasses import dataclass, field

from pydantic_core import from_json

from monitor.hub.reports.model import CircuitReport, spread
from monitor.hub.views.details import AssetDescription

HOUR_S = 3600

Stats = list[float] | None
"""[min, max, sum, count], as in the rollups."""

_FORBIDDEN_ZONE = "FR7"
_NAMES = ("clear_v", "residual_v", "receiver_v")
_ROLLUPS = (
    f"SELECT json_extract(stats, {', '.join(repr(f'$.{name}') for name in _NAMES)}) AS wanted "
    "FROM rollups WHERE site = ? AND asset = ? AND hour >= ? AND hour < ?"
)
_READINGS = (
    "FROM events WHERE site = ? AND asset = ? AND type = 'reading' AND name = '' "
    "AND time >= ? AND time < ?"
)
_READING_STATS = "SELECT {} {}".format(
    ", ".join(
        f"{function}(json_extract(payload, '$.values.{name}'))"
        for name in _NAMES
        for function in ("min", "max", "sum", "count")
    ),
    _READINGS,
)


@dataclass
class Voltages:
    """The stats of `_NAMES` for each clock hour of the period that has any."""

    hours: list[list[Stats]] = field(default_factory=list)
    widened: bool = False

    def report(self, asset: str, about: AssetDescription, alarms: list[str]) -> CircuitReport:
        clear, residual = self._joined(0), self._joined(1)
        found = CircuitReport(
            asset=asset,
            clear_v=spread(clear, about.limit("receiver_min_v"), about.limit("receiver_max_v")),
            residual_v=spread(residual, about.limit("shunt_min_v"), about.limit("shunt_max_v")),
            watched_hours=sum(map(any, self.hours)),
            alarms=alarms,
        )
        # With no occupancy input, a level in the forbidden zone counts as neither voltage.
        if _FORBIDDEN_ZONE in alarms and found.residual_v.verdict != "outside":
            found.clear_v.verdict = "outside"
        return found

    def _joined(self, position: int) -> tuple[float, float, float] | None:
        known = [stats for hour in self.hours if (stats := hour[position])]
        if not known:
            return None
        lows, highs, sums, counts = zip(*known, strict=True)
        return min(lows), sum(sums) / sum(counts), max(highs)


def voltages(db: sqlite3.Connection, site: str, asset: str, start: float, end: float) -> Voltages:
    whole_from, whole_to = math.ceil(start / HOUR_S) * HOUR_S, math.floor(end / HOUR_S) * HOUR_S
    result = Voltages(_rollups(db, (site, asset, whole_from, whole_to)))
    for hour in {math.floor(start / HOUR_S) * HOUR_S, whole_to}:
        part = (site, asset, max(start, hour), min(end, hour + HOUR_S))
        if 0 < part[3] - part[2] < HOUR_S:
            _add_part(db, result, (site, asset, hour, hour + HOUR_S), part)
    return result


def _add_part(
    db: sqlite3.Connection, result: Voltages, hour: tuple[object, ...], part: tuple[object, ...]
) -> None:
    rolled = _rollups(db, hour)
    summed = max((stats[3] for row in rolled for stats in row if stats), default=0)
    kept, inside = (
        db.execute(f"SELECT count(*) {_READINGS}", x).fetchone()[0] for x in (hour, part)
    )
    if kept < summed or kept == inside:
        result.hours += rolled
        result.widened |= kept < summed
    else:
        row = db.execute(_READING_STATS, part).fetchone()
        result.hours.append([list(row[i : i + 4]) if row[i + 3] else None for i in (0, 4, 8)])


def _rollups(db: sqlite3.Connection, span: tuple[object, ...]) -> list[list[Stats]]:
    joined = db.execute(f"SELECT group_concat(wanted) FROM ({_ROLLUPS})", span).fetchone()[0]
    hours: list[list[Stats]] = from_json(f"[{joined or ''}]")
    return hours
