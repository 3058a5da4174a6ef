"""Serves the outcomes of alarms: setting one, and the track records that they add up to."""

import time
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field, StringConstraints

from monitor.hub.handling import Desk, Outcome
from monitor.hub.views.outcomes import AlarmOutcome, TrackRecords, outcomes, track_records
from monitor.hub.views.records import Subject
from monitor.hub.views.viewpoint import Span
from monitor.hub.web.access import Operator, Store
from monitor.hub.web.api_handling import OneRaise
from monitor.hub.web.parameters import About, Bounds, Hours, Offset, Pager, Paging, View
from monitor.hub.web.rendering import Screen

router = APIRouter()

_ROWS = 25
_QUARTER_H = 90 * 24


class NewOutcome(OneRaise):
    outcome: Outcome
    found: Annotated[str, StringConstraints(strip_whitespace=True, max_length=200)] = Field(
        default="", description="With `confirmed`. By default, the cause that the alarm named."
    )


@router.post("/api/alarms/outcome", status_code=204)
def set_outcome(body: NewOutcome, store: Store, operator: Operator) -> None:
    """Say what came of a raise. This acknowledges it, and replaces an earlier outcome."""
    desk = Desk(store, operator.name, time.time(), body.comment)
    desk.set_outcome(body.key, body.episode, body.outcome, body.found)


@router.get("/api/outcomes")
def list_outcomes(view: View, subject: About, span: Paging, pager: Pager) -> Sequence[AlarmOutcome]:
    """The outcomes that staff have set, the latest raise first."""
    return pager(outcomes(view, subject, span))


@router.get("/api/track-record")
def get_track_records(view: View, bounds: Bounds, site: str | None = None) -> TrackRecords:
    """Outcomes by code, cause and asset, and the worst nuisance alarms. By default, of all time."""
    return track_records(view, site, *bounds)


@router.get("/outcomes", include_in_schema=False)
def outcomes_page(
    screen: Screen, site: str | None = None, hours: Hours = _QUARTER_H, offset: Offset = 0
) -> Response:
    return screen(
        "outcomes.html",
        hours=hours,
        records=track_records(screen.view, site, screen.view.now - hours * 3600, None),
        latest=outcomes(screen.view, Subject(site=site), Span(_ROWS, offset)),
    )
