"""Reports as pages that need nothing beside them, and print well."""

from datetime import tzinfo
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.hub.reports.model import PeriodReport
from monitor.hub.reports.tables import notes, report_words, tables
from monitor.hub.web.wording import Wording
from rules.catalogue import Language


@cache
def _templates() -> Environment:
    loader = PackageLoader("monitor.hub.reports")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def render(template: str, words: Wording, **content: object) -> str:
    say = report_words(words.language)
    return _templates().get_template(template).render(w=words, say=say, **content)


def report_html(report: PeriodReport, language: Language, zone: tzinfo | None = None) -> str:
    """No zone is the computer's own. The page has no script."""
    words = Wording(language, zone)
    content = {"tables": tables(report, words), "notes": notes(report, language)}
    return render("period.html", words, report=report, **content)
