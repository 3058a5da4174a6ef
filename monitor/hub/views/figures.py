"""How well the alarm system serves its operators: rate, floods, chattering and stale alarms."""

from collections import Counter

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import Time
from monitor.hub.handling import Key
from monitor.hub.views.alarms import STALE_AFTER_S
from monitor.hub.views.viewpoint import Viewpoint

INTERVAL_S = 600
FLOOD_ABOVE = 10
FLOOD_ENDS_BELOW = 5
CHATTER_RAISES = 3
_LISTED = 10

# These repeat the conditions of two indexes, which lets SQLite answer without reading a payload.
_RAISED = """
    type = 'alarm' AND json_extract(payload, '$.active')
    AND json_extract(payload, '$.grouped_under') IS NULL
    AND json_extract(payload, '$.test') IS NOT 1
    AND time >= :start AND time < :end AND site = coalesce(:site, site)
"""
_BY_INTERVAL = f"""
    SELECT CAST((time - :start) / {INTERVAL_S} AS INT), count(*)
    FROM events INDEXED BY alarm_raises
    WHERE {_RAISED} GROUP BY 1
"""
# One row for each alarm, since a month can hold a hundred thousand raises.
_BY_ALARM = f"""
    SELECT site, asset, name, json_group_array(CAST(time AS INT))
    FROM events INDEXED BY raises_by_alarm
    WHERE {_RAISED} GROUP BY site, asset, name
"""


class Tally(BaseModel):
    site: str
    asset: str
    code: str
    count: int


class StaleAlarm(BaseModel):
    site: str
    asset: str
    code: str
    raised_at: Time


class Flood(BaseModel):
    """Begins with more than 10 raises in ten minutes, and ends with fewer than 5."""

    start: Time
    end: Time
    count: int


class Figures(BaseModel):
    """Consequences and tests are not counted. Each list holds ten at most."""

    start: Time
    end: Time
    raised: int
    per_hour: float
    peak_per_10_min: int
    flood_count: int
    flood_share: float = Field(description="The part of the period that was spent in floods.")
    floods: list[Flood] = Field(description="The largest first.")
    frequent: list[Tally]
    chattering_count: int
    chattering: list[Tally] = Field(description="`count` is the most raises within ten minutes.")
    stale_count: int
    stale: list[StaleAlarm] = Field(description="Active now and for over a day, oldest first.")
    intervals: list[int] = Field(description="Raises in each ten minutes from `start`.")


def alarm_figures(view: Viewpoint, site: str | None, start: float, end: float) -> Figures:
    intervals = raises_per_interval(view, site, start, end)
    rows = view.connection.execute(_BY_ALARM, {"start": start, "end": end, "site": site})
    times = {(station, asset, code): sorted(from_json(at)) for station, asset, code, at in rows}
    bursts = {key: _largest_burst(at) for key, at in times.items() if len(at) >= CHATTER_RAISES}
    chattering = {key: count for key, count in bursts.items() if count >= CHATTER_RAISES}
    floods = _floods(intervals, start, end)
    stale = view.rows(
        "SELECT site, asset, code, raised_at FROM alarms WHERE active AND NOT out_of_service "
        "AND raised_at < ? AND site = coalesce(?, site) ORDER BY raised_at",
        *(view.now - STALE_AFTER_S, site),
    )
    return Figures(
        start=start,
        end=end,
        raised=sum(intervals),
        per_hour=sum(intervals) * 3600 / (end - start),
        peak_per_10_min=max(intervals),
        flood_count=len(floods),
        flood_share=sum(flood.end - flood.start for flood in floods) / (end - start),
        floods=sorted(floods, key=lambda flood: -flood.count)[:_LISTED],
        frequent=_top({key: len(at) for key, at in times.items()}),
        chattering_count=len(chattering),
        chattering=_top(chattering),
        stale_count=len(stale),
        stale=[StaleAlarm(**row) for row in stale[:_LISTED]],
        intervals=intervals,
    )


def raises_per_interval(view: Viewpoint, site: str | None, start: float, end: float) -> list[int]:
    """The number of raises in each ten minutes from `start`."""
    counts = dict(view.connection.execute(_BY_INTERVAL, {"start": start, "end": end, "site": site}))
    return [counts.get(index, 0) for index in range(int(-((start - end) // INTERVAL_S)))]


def _largest_burst(times: list[float]) -> int:
    largest = 1
    for last in range(1, len(times)):
        largest += times[last] - times[last - largest] <= INTERVAL_S
    return largest


def _floods(intervals: list[int], start: float, end: float) -> list[Flood]:
    floods: list[Flood] = []
    flooding = False
    for index, count in enumerate(intervals):
        begins = start + index * INTERVAL_S
        if not flooding and count > FLOOD_ABOVE:
            floods.append(Flood(start=begins, end=begins, count=0))
        flooding = count >= FLOOD_ENDS_BELOW if flooding else count > FLOOD_ABOVE
        if flooding:
            floods[-1].end = min(begins + INTERVAL_S, end)
            floods[-1].count += count
    return floods


def _top(counts: dict[Key, int]) -> list[Tally]:
    return [
        Tally(site=site, asset=asset, code=code, count=count)
        for (site, asset, code), count in Counter(counts).most_common(_LISTED)
    ]
