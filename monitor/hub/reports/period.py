"""The report that replaces a round with a voltmeter, for any period of one station."""

import math
import sqlite3

from monitor.hub.reports.circuits import HOUR_S, voltages
from monitor.hub.reports.model import PeriodReport, by_number
from monitor.hub.reports.page import report_html
from monitor.hub.reports.points import point_report
from monitor.hub.reports.spreadsheet import report_csv
from monitor.hub.views.details import AssetDescription, StationDescription, read_detail

__all__ = ["PeriodReport", "build_report", "report_csv", "report_html"]

_OF_ASSET = "FROM events WHERE site = ? AND asset = ? AND type = ? AND name = ?"


def build_report(
    connection: sqlite3.Connection, site: str, start: float, end: float
) -> PeriodReport:
    """Times are Unix seconds. A site that the store does not know gives a report of no assets."""
    station = _station(connection, site)
    report = PeriodReport(
        site=site,
        name=station.name if station else None,
        start=start,
        end=end,
        hours=max(0, math.ceil(end / HOUR_S) - math.floor(start / HOUR_S)),
        widened=False,
        circuits=[],
        points=[],
    )
    kinds = _kinds(connection, site) | (station.assets if station else {})
    for asset in sorted(kinds, key=by_number):
        about = _description(connection, site, asset, end) or AssetDescription(kind=kinds[asset])
        # An asset that has left the site file appears only in periods in which it has values.
        listed = station is None or asset in station.assets
        if about.kind == "track_circuit":
            found = voltages(connection, site, asset, start, end)
            circuit = found.report(asset, about, _alarms(connection, site, asset, start, end))
            report.widened |= found.widened
            report.circuits += [circuit] if listed or circuit.watched_hours else []
        elif about.kind == "point":
            alarms = _alarms(connection, site, asset, start, end)
            point = point_report(connection, (site, asset), (start, end), about, alarms)
            report.points += [point] if listed or point.directions else []
    return report


def _station(db: sqlite3.Connection, site: str) -> StationDescription | None:
    query = "SELECT payload FROM latest WHERE site = ? AND type = 'detail' AND name = 'station'"
    row = db.execute(query, (site,)).fetchone()
    return read_detail(StationDescription, row and row[0])


def _kinds(db: sqlite3.Connection, site: str) -> dict[str, str]:
    """Every asset that the site ever had, with its kind as far as its events show it."""
    rows = db.execute(
        "SELECT asset, max(type = 'throw'), "
        "max(type = 'reading' AND json_type(payload, '$.values.receiver_v') NOT NULL) "
        "FROM latest WHERE site = ? GROUP BY asset",
        (site,),
    )
    return {
        asset: "point" if throws else "track_circuit" if receives else ""
        for asset, throws, receives in rows
    }


def _description(
    db: sqlite3.Connection, site: str, asset: str, end: float
) -> AssetDescription | None:
    """As it stood at the period's end, or as it stands now where that is no longer kept."""
    key = (site, asset, "detail", "asset")
    then = f"SELECT payload {_OF_ASSET} AND time < ? ORDER BY time DESC LIMIT 1"
    now = f"SELECT payload {_OF_ASSET.replace('events', 'latest')}"
    row = db.execute(then, (*key, end)).fetchone() or db.execute(now, key).fetchone()
    return read_detail(AssetDescription, row and row[0])


def _alarms(db: sqlite3.Connection, site: str, asset: str, start: float, end: float) -> list[str]:
    """The codes that were raised in the period, or were still active when it began."""
    raised = "json_extract(payload, '$.active') AND json_extract(payload, '$.test') IS NOT 1"
    during = f"SELECT 1 {_OF_ASSET} AND time >= ? AND time < ? AND {raised} LIMIT 1"
    before = f"SELECT {raised} {_OF_ASSET} AND time < ? ORDER BY time DESC, cursor DESC LIMIT 1"
    codes = []
    for (code,) in db.execute(
        "SELECT code FROM alarms WHERE site = ? AND asset = ?", (site, asset)
    ):
        key = (site, asset, "alarm", code)
        row = db.execute(during, (*key, start, end)).fetchone()
        row = row or db.execute(before, (*key, start)).fetchone()
        if row and row[0]:
            codes.append(code)
    return sorted(codes, key=by_number)
