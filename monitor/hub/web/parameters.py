"""Query parameters that the API, the pages and the charts share."""

import re
import time
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request, Response
from pydantic import AfterValidator, BeforeValidator, Field

from monitor.hub.views.records import Subject
from monitor.hub.views.viewpoint import Item, Page, Span, Viewpoint
from monitor.hub.web.access import Hub, Store, Viewer
from rules.catalogue import Language

LONGEST_PERIOD_DAYS = 400
MOST_ITEMS = 5000
_TYPED = re.compile(
    r"(?:(\d\d?)\.(\d\d?)\.(\d{4})|(\d{4}-\d\d-\d\d))(?:[ ,T]+(\d\d?)(:\d\d(?::\d\d)?))?"
)


def _plausible(moment: datetime) -> datetime:
    if not 1971 <= moment.year < 2200:
        raise ValueError("should lie between the years 1971 and 2200")
    return moment


def _as_typed(value: object) -> object:
    """People type the day first, with dots, and may leave out leading zeros and the time."""
    if not (isinstance(value, str) and (typed := _TYPED.fullmatch(value.strip()))):
        return value
    day, month, year, iso_date, hour, rest = typed.groups()
    return f"{iso_date or f'{year}-{month:0>2}-{day:0>2}'}T{hour or 0:0>2}{rest or ':00'}"


Moment = Annotated[datetime, BeforeValidator(_as_typed), AfterValidator(_plausible)]
"""RFC 3339, Unix seconds or `31.12.2026 23:59`. With no offset, it is in the dashboard's zone."""

Hours = Annotated[float, Field(ge=0.01, le=LONGEST_PERIOD_DAYS * 24)]
"""The length of a period that has no `start`."""

Cursor = Annotated[int, Field(ge=0, lt=2**63)]
"""Names a stored event."""

Offset = Annotated[int, Field(ge=0, le=10**9)]

About = Annotated[Subject, Depends()]


def unix_s(moment: datetime, hub: Hub) -> float:
    return moment.replace(tzinfo=moment.tzinfo or hub.settings.web.zone).timestamp()


async def _viewpoint(
    hub: Hub,
    store: Store,
    _: Viewer,
    lang: Annotated[
        Language | None, Query(description="By default, alarms are as their stations worded them.")
    ] = None,
) -> Viewpoint:
    return Viewpoint(store, time.time(), hub.broker_connected and hub.storing, lang)


View = Annotated[Viewpoint, Depends(_viewpoint)]


async def _span(
    limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 1000,
    offset: Offset = 0,
) -> Span:
    return Span(limit, offset)


Paging = Annotated[Span, Depends(_span)]


class _Pager:
    """Answers with a plain list, and says in headers how to get the rest."""

    def __init__(self, request: Request, response: Response) -> None:
        self._url = request.url
        self._headers = response.headers

    def __call__(self, page: Page[Item]) -> Sequence[Item]:
        self._headers["X-Total-Count"] = str(page.total)
        if (offset := page.span.offset + page.span.limit) < page.total:
            following = self._url.include_query_params(offset=offset)
            self._headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
        return page.items


Pager = Annotated[_Pager, Depends()]


async def _bounds(
    hub: Hub, start: Moment | None = None, end: Moment | None = None
) -> tuple[float | None, float | None]:
    return (unix_s(start, hub) if start else None), (unix_s(end, hub) if end else None)


Bounds = Annotated[tuple[float | None, float | None], Depends(_bounds)]
"""A start and an end, either of which may be open."""


async def _past(hub: Hub, at: Moment | None = None) -> float | None:
    return min(unix_s(at, hub), time.time()) if at else None


Past = Annotated[float | None, Depends(_past)]
"""The moment to replay. None is now."""


async def _period(bounds: Bounds, hours: Hours = 24) -> tuple[float, float]:
    end = bounds[1] or time.time()
    start = bounds[0] or end - hours * 3600
    if not 0 < end - start <= LONGEST_PERIOD_DAYS * 86400:
        raise HTTPException(422, f"end should follow start, by {LONGEST_PERIOD_DAYS} days at most")
    return start, end


Period = Annotated[tuple[float, float], Depends(_period)]
