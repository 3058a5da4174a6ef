"""A period's report as a page that needs nothing beside it, and prints well."""

from datetime import tzinfo

from monitor.hub.reports.model import PeriodReport
from monitor.hub.reports.tables import notes, tables
from monitor.presentation.pages import fill
from monitor.presentation.wording import Wording
from rules.catalogue import Language


def report_html(report: PeriodReport, language: Language, zone: tzinfo | None = None) -> str:
    """No zone is the computer's own. The page has no script."""
    words = Wording(language, zone)
    content = {"tables": tables(report, words), "notes": notes(report, words)}
    return fill("period.html", words, report=report, **content)
