"""Serves the period reports: as data, as a page to print, and for Excel."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, Response
from fastapi.responses import HTMLResponse

from monitor.hub.handling import Missing
from monitor.hub.reports.period import PeriodReport, build_report, report_csv, report_html
from monitor.hub.views.stations import station_names
from monitor.hub.web.parameters import Period, View
from monitor.hub.web.rendering import Words

router = APIRouter(prefix="/api")

# A report carries its styles with it, so that a saved copy looks the same. It has no script.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


@router.get("/report")
def get_report(view: View, site: str, period: Period) -> PeriodReport:
    """What was measured on a station's assets over a period, against their limits."""
    if site not in station_names(view):
        raise Missing("no such station has reported")
    return build_report(view.connection, site, *period)


Report = Annotated[PeriodReport, Depends(get_report)]


@router.get("/report.html", response_class=HTMLResponse)
def get_report_page(report: Report, words: Words) -> Response:
    """The same as a page to print."""
    page = report_html(report, words.language, words.zone)
    return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})


@router.get("/report.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def get_report_sheet(report: Report, words: Words) -> Response:
    """The same as CSV for Excel."""
    name = quote(f"{report.site}_{words.iso(report.start)[:10]}_{words.iso(report.end)[:10]}", "")
    return Response(
        report_csv(report, words.language, words.zone),
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}.csv"},
        media_type="text/csv",
    )
