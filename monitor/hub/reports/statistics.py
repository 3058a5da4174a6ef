"""An asset's values over a period: whole hours from rollups, and the ends from readings."""

import math
from collections.abc import Sequence

from pydantic_core import from_json

from monitor.hub.batches import batched_readings
from monitor.hub.reports.model import Scope
from monitor.hub.rollups import LARGEST, add_values

HOUR_S = 3600

Hour = dict[str, list[float]]
"""[min, max, sum, count] by name, as in the rollups."""

_ROLLUPS = "FROM rollups WHERE site = ? AND asset = ? AND hour >= ? AND hour < ?"
_READINGS = (
    "FROM events WHERE site = ? AND asset = ? AND type = 'reading' AND name = '' "
    "AND time >= ? AND time < ?"
)
_READING_STATS = (
    "SELECT key, min(value), max(value), total(value), count(value) "
    f"FROM (SELECT payload {_READINGS}), json_each(payload, '$.values') "
    f"WHERE value BETWEEN {-LARGEST} AND {LARGEST} GROUP BY key"
)


def hours_of(scope: Scope, names: Sequence[str] = ()) -> list[Hour]:
    """Each clock hour that has any of these values. With no names, that is any value at all."""
    start, end = scope.start, scope.end
    whole_from, whole_to = math.ceil(start / HOUR_S) * HOUR_S, math.floor(end / HOUR_S) * HOUR_S
    hours = _rollups(scope, whole_from, whole_to, names)
    for hour in {math.floor(start / HOUR_S) * HOUR_S, whole_to}:
        part = max(start, hour), min(end, hour + HOUR_S)
        if 0 < part[1] - part[0] < HOUR_S:
            hours += _part_of(scope, hour, part, names)
    return [hour for hour in hours if hour]


def joined(hours: Sequence[Hour], name: str) -> tuple[float, float, float] | None:
    """The lowest, the mean and the highest of a value."""
    known = [hour[name] for hour in hours if name in hour]
    if not known:
        return None
    lows, highs, sums, counts = zip(*known, strict=True)
    return min(lows), sum(sums) / sum(counts), max(highs)


def _part_of(
    scope: Scope, hour: int, part: tuple[float, float], names: Sequence[str]
) -> list[Hour]:
    key, whole = (scope.site, scope.asset), (hour, hour + HOUR_S)
    rolled = _rollups(scope, *whole, names)
    summed = max((stats[3] for row in rolled for stats in row.values()), default=0)
    count = f"SELECT count(*) {_READINGS}"
    kept, inside = (scope.db.execute(count, (*key, *span)).fetchone()[0] for span in (whole, part))
    batched = [row for row in batched_readings(scope.db, *key, *whole) if row[0] < whole[1]]
    within = [values for time, values in batched if part[0] <= time < part[1]]
    kept, inside = kept + len(batched), inside + len(within)
    if kept < summed or kept == inside:
        scope.widened |= kept < summed
        return rolled
    found = {name: stats for name, *stats in scope.db.execute(_READING_STATS, (*key, *part))}
    for values in within:
        add_values(found, values)
    return [{name: stats for name, stats in found.items() if name in names or not names}]


def _rollups(scope: Scope, start: float, end: float, names: Sequence[str]) -> list[Hour]:
    # SQLite picks out a few values faster than Python reads them all. Two paths give a list.
    paths = [f"$.{name}" for name in names] * (2 if len(names) == 1 else 1)
    wanted = f"json_extract(stats{', ?' * len(paths)})" if names else "stats"
    query = f"SELECT group_concat({wanted}) {_ROLLUPS}"
    text = scope.db.execute(query, (*paths, scope.site, scope.asset, start, end)).fetchone()[0]
    rows = from_json(f"[{text or ''}]")
    if names:
        return [{n: stats for n, stats in zip(names, row, strict=False) if stats} for row in rows]
    return list(rows)
