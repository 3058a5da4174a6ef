"""The report that replaces a round with a voltmeter, for any period of one station."""

import math
import sqlite3
from datetime import tzinfo

from monitor.events import STATION_ASSET, source_asset
from monitor.hub.reports.general import GENERAL
from monitor.hub.reports.model import AssetReport, Scope, by_number
from monitor.hub.reports.parts import OWN_PARTS, PARTS, PeriodReport
from monitor.hub.reports.spreadsheet import report_csv
from monitor.hub.reports.statistics import HOUR_S
from monitor.hub.reports.tables import worded
from monitor.hub.views.details import AssetDescription, StationDescription, read_detail
from monitor.presentation.pages import fill
from monitor.presentation.wording import Wording
from rules.catalogue import Language, entries

__all__ = ["PeriodReport", "build_report", "report_csv", "report_html"]

_OF_ASSET = "FROM events WHERE site = ? AND asset = ? AND type = ? AND name = ?"


def build_report(
    connection: sqlite3.Connection, site: str, start: float, end: float
) -> PeriodReport:
    """Times are Unix seconds. A site that the store does not know gives a report of no assets."""
    station = _station(connection, site)
    lists: dict[str, list[AssetReport]] = {part.key: [] for part in PARTS}
    widened = False
    kinds = _kinds(connection, site) | (station.assets if station else {})
    for asset in sorted(kinds, key=by_number):
        if asset == STATION_ASSET or asset.startswith(source_asset("")):
            continue
        about = _description(connection, site, asset, end) or AssetDescription(kind=kinds[asset])
        alarms = _alarms(connection, site, asset, start, end)
        listed = station is None or asset in station.assets
        scope = Scope(connection, site, asset, start, end, about, alarms, listed)
        part = OWN_PARTS.get(about.kind, GENERAL)
        if found := part.build(scope):
            lists[part.key].append(found)
        widened |= scope.widened
    hours = max(0, math.ceil(end / HOUR_S) - math.floor(start / HOUR_S))
    name = station.name if station else None
    worded = "SELECT code, json_extract(payload, '$.text') FROM alarms WHERE site = ?"
    texts = {
        code: text for code, text in connection.execute(worded, (site,)) if code not in entries()
    }
    return PeriodReport(
        site=site,
        name=name,
        start=start,
        end=end,
        hours=hours,
        widened=widened,
        alarm_texts=texts,
        **lists,
    )


def report_html(report: PeriodReport, language: Language, zone: tzinfo | None = None) -> str:
    """A page that has no script, and prints well. No zone is the computer's own."""
    words = Wording(language, zone)
    tables, notes = worded(report, words)
    return fill("period.html", words, report=report, tables=tables, notes=notes)


def _station(db: sqlite3.Connection, site: str) -> StationDescription | None:
    query = "SELECT payload FROM latest WHERE site = ? AND type = 'detail' AND name = 'station'"
    row = db.execute(query, (site,)).fetchone()
    return read_detail(StationDescription, row and row[0])


def _kinds(db: sqlite3.Connection, site: str) -> dict[str, str]:
    """Every asset that the site ever had, with its kind as far as its events show it."""
    signs = "".join(f"WHEN max({part.recognised_by}) THEN ? " for part in OWN_PARTS.values())
    query = f"SELECT asset, CASE {signs} ELSE '' END FROM latest WHERE site = ? GROUP BY asset"
    return dict(db.execute(query, (*OWN_PARTS, site)).fetchall())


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
