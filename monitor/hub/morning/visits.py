"""Gathers the assets to visit, each with its reasons and its least margin."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import HUB_SITE, Time
from monitor.hub.morning.margins import Margin, least_margin
from monitor.hub.reports.model import by_number
from monitor.hub.views.alarms import current_alarms, one_alarm, worded
from monitor.hub.views.conditions import FRESH_S
from monitor.hub.views.details import Trends, read_detail
from monitor.hub.views.station import station_layout
from monitor.hub.views.stations import station_names
from monitor.hub.views.viewpoint import Viewpoint
from rules import visits
from rules.catalogue import PRIORITIES, Priority
from rules.visits import REASONS, Reason

# Raises that staff have answered for, or that fell in their own work, call for no visit.
_RECENT_RAISES = """
    SELECT e.site, e.asset, e.name, count(*), max(e.time), e.payload
    FROM events e INDEXED BY alarm_events_by_time
    WHERE type = 'alarm' AND time >= ? AND e.site = coalesce(?, e.site)
      AND json_extract(payload, '$.active') AND json_extract(payload, '$.grouped_under') IS NULL
      AND json_extract(payload, '$.test') IS NOT 1
      AND NOT EXISTS (SELECT 1 FROM outcomes o WHERE (o.site, o.asset, o.code)
          = (e.site, e.asset, e.name) AND o.raised_at >= e.time)
      AND NOT EXISTS (SELECT 1 FROM maintenance_windows w WHERE w.site = e.site
          AND coalesce(w.asset, e.asset) = e.asset AND starts <= e.time AND ends > e.time)
    GROUP BY 1, 2, 3
"""
_TRENDS = """
    SELECT site, asset, payload FROM latest t
    WHERE type = 'detail' AND name = 'trend' AND site = coalesce(?, site)
      AND NOT EXISTS (SELECT 1 FROM latest r WHERE (r.site, r.asset, r.type, r.name)
          = (t.site, t.asset, 'detail', 'relearned') AND r.time > t.time)
"""


class Finding(BaseModel):
    """One reason to visit: an alarm, or else a trend."""

    reason: Reason
    priority: Priority
    code: str | None = None
    text: str | None = None
    cause: str | None = None
    raised_at: Time | None = None
    count: int | None = Field(default=None, description="Episodes, or raises within a day.")
    put_aside: bool = Field(default=False, description="Shelved, out of service or in maintenance.")
    value: str | None = Field(default=None, description="The name of the value that is drifting.")
    days_left: float | None = None

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.put_aside, PRIORITIES.index(self.priority), REASONS.index(self.reason)


class Visit(BaseModel):
    """One asset. Its `reason` and `priority` are those of its worst finding."""

    site: str
    station: str = Field(description="The station's name.")
    asset: str
    kind: str | None
    reason: Reason
    priority: Priority
    findings: list[Finding] = Field(description="The worst first.")
    margin: Margin | None = Field(description="Null where no value with a limit was measured.")


class MorningList(BaseModel):
    time: Time
    visits: list[Visit] = Field(description="By priority, then by reason, then by least margin.")
    unheard: list[str] = Field(description="Names of the stations whose present state is unknown.")


_Found = Iterator[tuple[str, str, Finding]]


def morning_list(
    view: Viewpoint,
    site: str | None = None,
    takes: Callable[[str, str | None], bool] = lambda site, kind: True,
) -> MorningList:
    """`takes` chooses by site and kind. Of a whole station, the kind is None."""
    findings: dict[tuple[str, str], dict[str, Finding]] = defaultdict(dict)
    for where, asset, found in (*_alarms(view, site), *_repeats(view, site), *_trends(view, site)):
        own = findings[where, asset]
        alarmed = not found.code and any(f.code and f.reason == "trending" for f in own.values())
        if not alarmed:
            own.setdefault(found.code or found.value or "", found)
    names, layout_of = station_names(view), cache(partial(station_layout, view))
    listed = []
    for (where, asset), own in findings.items():
        kind, worst = layout_of(where).assets.get(asset), sorted(own.values(), key=lambda f: f.rank)
        if takes(where, kind or "system"):
            listed.append(
                Visit(
                    site=where,
                    station=names.get(where, where),
                    asset=asset,
                    kind=kind,
                    reason=worst[0].reason,
                    priority=worst[0].priority,
                    findings=worst,
                    margin=least_margin(view, where, asset),
                )
            )
    query = "SELECT site FROM stations WHERE online AND last_seen > ?"
    heard = {row[0] for row in view.rows(query, view.now - FRESH_S)} if view.hearing else set()
    unheard = [
        n for s, n in names.items() if s not in heard and site in (None, s) and takes(s, None)
    ]
    return MorningList(time=view.now, visits=sorted(listed, key=_worst_first), unheard=unheard)


def _alarms(view: Viewpoint, site: str | None) -> _Found:
    for alarm in current_alarms(view, site):
        if (
            alarm.active
            and alarm.suppressed not in ("test", "consequence")
            and alarm.site != HUB_SITE
        ):
            count = one_alarm(view, alarm.key).evidence.get("count")
            count = count if isinstance(count, int) else None
            said = alarm.model_dump(include={"priority", "code", "text", "cause", "raised_at"})
            reason = visits.reason_of(alarm.code, count or 0)
            found = Finding(**said, reason=reason, count=count, put_aside=alarm.put_aside)
            yield alarm.site, alarm.asset, found


def _repeats(view: Viewpoint, site: str | None) -> _Found:
    """Faults that came and went, as in the night. They may well be clear now."""
    rows = view.rows(_RECENT_RAISES, view.now - visits.LOOKBACK_S, site)
    for where, asset, code, raises, time, payload in rows:
        alarm = worded(view, from_json(payload))
        episodes = count if isinstance(count := alarm["evidence"].get("count"), int) else 0
        repeated = raises >= visits.REPEATS or visits.reason_of(code, episodes) == "intermittent"
        if repeated and where != HUB_SITE:
            said = {name: alarm.get(name) for name in ("priority", "code", "text", "cause")}
            more = {"reason": "intermittent", "raised_at": time, "count": max(raises, episodes)}
            yield where, asset, Finding.model_validate(said | more)


def _trends(view: Viewpoint, site: str | None) -> _Found:
    for where, asset, payload in view.rows(_TRENDS, site):
        detail = read_detail(Trends, payload)
        for trend in detail.trends if detail else ():
            if trend.days_left is not None and trend.days_left <= visits.TREND_DAYS:
                found = Finding(
                    reason="trending", priority="low", value=trend.name, days_left=trend.days_left
                )
                yield where, asset, found


def _worst_first(visit: Visit) -> tuple[object, ...]:
    margin_pct = visit.margin.margin_pct if visit.margin else math.inf
    return visit.findings[0].rank, margin_pct, visit.station, by_number(visit.asset)
