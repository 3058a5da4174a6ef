"""The dashboard's pages. A browser keeps each one live by asking for it again."""

from contextlib import suppress
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Request, Response

from monitor.hub.captures.held import capture_status
from monitor.hub.handling import Missing, find_raise
from monitor.hub.views import records
from monitor.hub.views.alarms import AlarmFilter, grouped, one_alarm
from monitor.hub.views.asset import asset_view
from monitor.hub.views.conditions import AssetStatus
from monitor.hub.views.figures import alarm_figures
from monitor.hub.views.layout import station_plan
from monitor.hub.views.looks import Look, look_of
from monitor.hub.views.station import StationView, neighbouring_changes, station_at, station_now
from monitor.hub.views.stations import station_names, station_summaries
from monitor.hub.views.viewpoint import Page, Span, Viewpoint
from monitor.hub.web.access import Hub
from monitor.hub.web.parameters import About, Bounds, Cursor, Hours, Offset, Past, Period
from monitor.hub.web.rendering import Screen, Words, template_for
from monitor.presentation.diagram.plan import Plan
from monitor.presentation.quantities import hooks, view_of
from monitor.presentation.wording import Wording
from rules.maintenance import nameable

router = APIRouter(include_in_schema=False)

_ROWS = 50
_RECENT = Span(15)
_OVERVIEW_ALARMS = Span(10)
# With so few stations there is room for all their assets on the first page.
_FEW_STATIONS = 3


class _Diagram(NamedTuple):
    plan: Plan
    drawn: dict[str, tuple[AssetStatus, Look]]


def _diagram(view: Viewpoint, station: StationView, words: Wording) -> _Diagram:
    able = {status.asset: status for status in station.assets if view_of(status.kind).symbol}
    plan = station_plan(view, station.site, list(able), station.at)
    return _Diagram(plan, {name: (able[name], look_of(able[name], words)) for name in plan.symbols})


@router.get("/")
def overview(screen: Screen, words: Words) -> Response:
    stations = station_summaries(screen.view, screen.alarms)
    pressing = [alarm for alarm in screen.alarms if not alarm.put_aside]
    few = stations if len(stations) <= _FEW_STATIONS else []
    unfolded = [station_now(screen.view, station.site, screen.alarms) for station in few]
    return screen(
        "overview.html",
        stations=stations,
        alarms=screen.alarms,
        groups=Page.of(grouped(pressing), _OVERVIEW_ALARMS),
        unfolded=[(each, _diagram(screen.view, each, words)) for each in unfolded],
    )


@router.get("/alarms")
def alarms(
    screen: Screen, wanted: Annotated[AlarmFilter, Depends()], offset: Offset = 0
) -> Response:
    groups = grouped(list(filter(wanted.matches, screen.alarms)))
    return screen("alarms.html", groups=Page.of(groups, Span(_ROWS, offset)))


@router.get("/alarm")
def alarm(
    screen: Screen, site: str, asset: str, code: str, episode: Cursor | None = None
) -> Response:
    subject = records.Subject(site=site, asset=asset, code=code)
    shown = one_alarm(screen.view, (site, asset, code))
    # A clearing can reach the hub before its raise does.
    raised = None
    with suppress(Missing):
        raised = find_raise(screen.view.connection, shown.key, episode)
    return screen(
        "alarm.html",
        raised=raised,
        capture=raised and capture_status(screen.view.connection, raised),
        alarm=shown,
        consequences=[other for other in screen.alarms if other.root_key == shown.key],
        trail=records.audit_trail(screen.view, subject, _RECENT),
        changes=records.alarm_history(screen.view, subject, _RECENT),
    )


@router.get("/station")
def station(screen: Screen, words: Words, site: str, at: Past) -> Response:
    view = screen.view
    moment = at or view.now
    earlier, later = neighbouring_changes(view, site, moment)
    windows = records.windows(view, site, Span(_ROWS), ending_after=moment).items
    shown = station_at(view, site, moment) if at else station_now(view, site, screen.alarms)
    return screen(
        "station.html",
        station=shown,
        diagram=_diagram(view, shown, words),
        groups=Page.of(grouped([a for a in screen.alarms if a.site == site]), Span(_ROWS)),
        windows=[window for window in windows if window.starts <= moment],
        moment=moment,
        earlier=earlier,
        later=later,
    )


@router.get("/asset")
def asset(
    request: Request,
    screen: Screen,
    hub: Hub,
    site: str,
    asset: str,
    at: Past,
    hours: Hours | None = None,
) -> Response:
    shown = asset_view(screen.view, site, asset, screen.alarms, at)
    own = hooks("page_values").get(shown.status.kind)
    return screen(
        template_for(shown.status.kind, "asset.html"),
        at=at,
        hours=hours,
        asset=shown,
        status=shown.status,
        groups=grouped([a for a in screen.alarms if (a.site, a.asset) == (site, asset)]),
        **shown.extras(),
        **(own(screen.view, hub, shown, at, request.query_params) if own else {}),
    )


@router.get("/history")
def history(screen: Screen, subject: About, bounds: Bounds, offset: Offset = 0) -> Response:
    changes = records.alarm_history(screen.view, subject, Span(_ROWS, offset), *bounds)
    return screen("history.html", changes=changes, bounds=bounds)


@router.get("/figures")
def figures(screen: Screen, period: Period, site: str | None = None) -> Response:
    shown = alarm_figures(screen.view, site, *period)
    return screen("figures.html", figures=shown, hours=round((shown.end - shown.start) / 3600, 3))


@router.get("/maintenance")
def maintenance(screen: Screen, site: str | None = None, offset: Offset = 0) -> Response:
    if not site and len(names := station_names(screen.view)) == 1:
        (site,) = names
    return screen(
        "maintenance.html",
        windows=records.windows(screen.view, site, Span(_ROWS, offset)),
        site=site,
        nameable=nameable(),
        assets=station_now(screen.view, site, []).assets if site else [],
    )


@router.get("/audit")
def audit(screen: Screen, subject: About, offset: Offset = 0) -> Response:
    trail = records.audit_trail(screen.view, subject, Span(_ROWS, offset))
    return screen("audit.html", trail=trail)


@router.get("/reports")
def reports(screen: Screen) -> Response:
    return screen("reports.html")


@router.get("/api/docs")
def api_docs(request: Request, screen: Screen) -> Response:
    return screen("api.html", api=request.app.openapi())
