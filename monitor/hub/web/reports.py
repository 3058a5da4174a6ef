"""Serves the period reports and the morning list: as data, as pages to print, and for Excel."""

from dataclasses import replace
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, Response
from fastapi.responses import HTMLResponse

from monitor.hub.handling import Missing
from monitor.hub.morning.visits import MorningList, morning_list
from monitor.hub.morning.wording import page_of
from monitor.hub.reports.period import PeriodReport, build_report, report_csv, report_html
from monitor.hub.views.stations import station_names
from monitor.hub.web.parameters import Period, View
from monitor.hub.web.rendering import Words

router = APIRouter()

# A report carries its styles with it, so that a saved copy looks the same. It has no script.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


@router.get("/api/report")
def get_report(view: View, site: str, period: Period) -> PeriodReport:
    """What was measured on a station's assets over a period, against their limits."""
    if site not in station_names(view):
        raise Missing("no such station has reported")
    return build_report(view.connection, site, *period)


Report = Annotated[PeriodReport, Depends(get_report)]


@router.get("/api/report.html", response_class=HTMLResponse)
def get_report_page(report: Report, words: Words) -> Response:
    """The same as a page to print."""
    page = report_html(report, words.language, words.zone)
    return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})


@router.get(
    "/api/report.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
def get_report_sheet(report: Report, words: Words) -> Response:
    """The same as CSV for Excel."""
    name = quote(f"{report.site}_{words.iso(report.start)[:10]}_{words.iso(report.end)[:10]}", "")
    return Response(
        report_csv(report, words.language, words.zone),
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}.csv"},
        media_type="text/csv",
    )


@router.get("/api/morning")
def get_morning_list(view: View, site: str | None = None) -> MorningList:
    """The assets to visit, worst first, each with its reasons and its least margin."""
    if site is not None and site not in station_names(view):
        raise Missing("no such station has reported")
    return morning_list(view, site)


@router.get("/morning", include_in_schema=False)
def morning_page(view: View, words: Words, site: str | None = None) -> Response:
    listed = get_morning_list(replace(view, language=words.language), site)
    page = page_of(listed, words, station_names(view))
    return HTMLResponse(
        page, headers={"Content-Security-Policy": f"{_REPORT_POLICY}; img-src data:"}
    )
