"""An asset's values over time: reading by reading where they are few, or else by the hour."""

from itertools import islice
from operator import itemgetter
from typing import Any, Literal

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.hub.batches import batched_readings
from monitor.hub.views.conditions import FRESH_S
from monitor.hub.views.viewpoint import Viewpoint

MOST_READINGS = 4000
_HOUR_S = 3600
# At a reading a minute, so many hours hold too many.
_MOST_HOURS = 80

Column = list[float | None]
Held = dict[str, Any]

_READINGS = (
    "FROM events WHERE site = ? AND asset = ? AND type = 'reading' AND name = '' "
    "AND time >= ? AND time <= ?"
)


class Levels(BaseModel):
    """Columns of equal length. A value holds until the next time. Null is unknown."""

    resolution: Literal["reading", "hour"]
    time_s: list[float] = Field(description="Unix seconds.")
    values: dict[str, Column] = Field(description="Readings, or hourly means.")
    low: dict[str, Column] = Field(description="Hourly minima. Empty for readings.")
    high: dict[str, Column] = Field(description="Hourly maxima. Empty for readings.")


def levels(view: Viewpoint, site: str, asset: str, start: float, end: float) -> Levels:
    wanted = (site, asset, start - FRESH_S, end)
    count, first = view.rows(
        f"SELECT count(*), min(time) FROM (SELECT time {_READINGS} ORDER BY time LIMIT ?)",
        *(*wanted, MOST_READINGS + 1),
    )[0]
    batched = _batched(view, *wanted)
    if batched is None:
        return _by_hour(view, site, asset, start, end)
    count += len(batched)
    first = min([time for time, _ in batched] + ([] if first is None else [first]), default=None)
    first_hour = view.rows(
        "SELECT min(hour) FROM rollups WHERE site = ? AND asset = ? AND hour > ? AND hour < ?",
        *(site, asset, start - _HOUR_S, end),
    )[0][0]
    # Retention removes readings long before their hourly summaries.
    outlived = first_hour is not None and (first is None or first > first_hour + 2 * _HOUR_S)
    if count > MOST_READINGS or outlived:
        return _by_hour(view, site, asset, start, end)
    rows = view.rows(f"SELECT time, payload {_READINGS} ORDER BY time", *wanted)
    samples = [(time, from_json(payload)["values"]) for time, payload in rows]
    samples = sorted(samples + batched, key=itemgetter(0))
    times, held = _with_gaps(samples, FRESH_S, min(end, view.now))
    names = dict.fromkeys(name for values in held for name in values)
    columns = {name: [values.get(name) for values in held] for name in names}
    return Levels(resolution="reading", time_s=times, values=columns, low={}, high={})


def is_new(view: Viewpoint, site: str, asset: str, since: float) -> bool:
    """Whether nothing is kept of an asset from before a moment's hour."""
    query = "SELECT 1 FROM rollups WHERE site = ? AND asset = ? AND hour <= ? LIMIT 1"
    return not view.rows(query, site, asset, since - _HOUR_S)


def _batched(
    view: Viewpoint, site: str, asset: str, start: float, end: float
) -> list[tuple[float, Held]] | None:
    """The readings in batches, or None where there are too many readings."""
    # Batches are slow to unpack. The rollups say how many readings they hold, and in which hours.
    hours = view.rows(
        "SELECT hour, (SELECT max(json_extract(value, '$[3]')) FROM json_each(stats)) FROM rollups "
        "WHERE site = ? AND asset = ? AND hour > ? AND hour <= ? ORDER BY hour LIMIT ?",
        *(site, asset, start - _HOUR_S, end, _MOST_HOURS),
    )
    if not hours:
        return []
    if sum(count or 0 for hour, count in hours if start <= hour <= end - _HOUR_S) > MOST_READINGS:
        return None
    if len(hours) < _MOST_HOURS:
        end = min(end, hours[-1][0] + _HOUR_S)
    readings = batched_readings(view.connection, site, asset, max(start, hours[0][0]), end)
    return list(islice(readings, MOST_READINGS + 1))


def _by_hour(view: Viewpoint, site: str, asset: str, start: float, end: float) -> Levels:
    rows = view.rows(
        "SELECT hour, stats FROM rollups WHERE site = ? AND asset = ? AND hour > ? AND hour < ? "
        "ORDER BY hour",
        *(site, asset, start - _HOUR_S, end),
    )
    samples = [(hour, from_json(stats)) for hour, stats in rows]
    times, hours = _with_gaps(samples, _HOUR_S, min(end, view.now))
    result = Levels(resolution="hour", time_s=times, values={}, low={}, high={})
    for name in dict.fromkeys(name for stats in hours for name in stats):
        column = [stats.get(name) for stats in hours]
        result.low[name] = [s[0] if s else None for s in column]
        result.high[name] = [s[1] if s else None for s in column]
        result.values[name] = [s[2] / s[3] if s else None for s in column]
    return result


def _with_gaps(
    samples: list[tuple[float, Held]], holds_s: float, end: float
) -> tuple[list[float], list[Held]]:
    """Let each sample hold no longer than it may, so that no line is drawn across an outage."""
    times: list[float] = []
    held: list[Held] = []
    for (time, values), following in zip(
        samples, [*(t for t, _ in samples[1:]), None], strict=False
    ):
        times.append(time)
        held.append(values)
        if following is None or following - time > holds_s:
            until = max(time, min(time + holds_s, end))
            times += [until, until]
            held += [values, {}]
    return times, held
