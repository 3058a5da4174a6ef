"""`wayside report`"""

from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from rules.catalogue import Language

_DEFAULT_DAYS = 7


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="A hub file or a site file.")],
    site: Annotated[
        str | None, typer.Option(metavar="ID", help="The station, where the hub has several.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="2026-12-01 or 2026-12-01T08:00. Default: a week."
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="A date counts to its end. Default: now."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="A .html or .csv file. Default: print."),
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="CSV for Excel, in place of HTML.")] = False,
    language: Annotated[Language | None, typer.Option(help="Default: the site's.")] = None,
) -> None:
    """Report what was measured on each asset over a period, against its limits."""
    import sys
    from contextlib import closing

    from monitor.cli.hub_store import check_station, existing_store
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.hub.reports.period import build_report, report_csv, report_html
    from monitor.hub.schema import open_store
    from monitor.storage.output_file import OutputFile

    config = load_site_or_hub(file)
    zone = config.web.zone
    period = _period(start, end, zone)
    store = existing_store(config.state_dir)
    target = OutputFile(output, inputs=[file, store]) if output else None
    if isinstance(config, Site):
        site, language = site or config.site.id, language or config.site.language
    with closing(open_store(config.state_dir)) as db:
        known = [row[0] for row in db.execute("SELECT site FROM stations ORDER BY site")]
        report = build_report(db, check_station(site, known), *period)
    if as_csv or (output and output.suffix.lower() == ".csv"):
        content = report_csv(report, language or "en", zone)
    else:
        content = report_html(report, language or "en", zone).encode()
    (target or sys.stdout.buffer).write(content)


def _period(start: str | None, end: str | None, zone: tzinfo | None) -> tuple[float, float]:
    last = now = datetime.now(zone).astimezone(zone)
    if end:
        last = min(now, _moment("--to", end, zone, day_ends=True))
    first = _moment("--from", start, zone) if start else last - timedelta(days=_DEFAULT_DAYS)
    if first >= last:
        raise InputError("--from should be before --to, and in the past")
    return first.timestamp(), last.timestamp()


def _moment(option: str, text: str, zone: tzinfo | None, day_ends: bool = False) -> datetime:
    """A time with no offset is in the dashboard's zone."""
    day, _, clock = text.strip().replace("T", " ").partition(" ")
    try:
        moment = datetime.fromisoformat(f"{'-'.join(day.split('.')[::-1])} {clock or '00:00'}")
        if not 1970 < moment.year < 2200:
            raise ValueError(text)
    except ValueError:
        raise InputError(f"{option}: should be like 2026-12-01, or 01.12.2026 08:00") from None
    moment += timedelta(days=day_ends and not clock)
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(zone)
