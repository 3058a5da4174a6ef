"""A period's report as CSV that Excel opens rightly by a double click."""

import csv
import io
import re
from datetime import tzinfo

from monitor.hub.reports.model import Cell
from monitor.hub.reports.parts import PeriodReport
from monitor.hub.reports.tables import worded
from monitor.presentation.numbers import number
from monitor.presentation.wording import Wording
from rules.catalogue import Language

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r\n]")
_MONTH = (
    "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    "|січ|лют|бер|кві|тра|чер|лип|сер|вер|жов|лис|гру)"
)
# Names that Excel would turn into a date, a time or another number: 1/3, 2-4, 007, 1E5, 1 P.
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,10}}$)([\d\W]+(e\d+| [ap]m?)?|[\d\W]*{_MONTH}[\d\W]*|true|false)",
    re.IGNORECASE,
)


def report_csv(report: PeriodReport, language: Language, zone: tzinfo | None = None) -> bytes:
    """UTF-8 with a mark. Ukrainian takes semicolons and decimal commas. Unknown is empty."""
    words = Wording(language, zone)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if language == "uk" else ",")
    writer.writerow([words("Station"), _guarded(report.site, "name"), _guarded(report.name or "")])
    period = map(words.time, (report.start, report.end))
    writer.writerow([words("Period"), *period, f"UTC{words.local(report.end):%z}"])
    tables, notes = worded(report, words)
    for table in tables:
        headings = (f"{top}: {own}" if own else top for top, under in table.groups for own in under)
        writer.writerows([[], headings])
        writer.writerows([_text(cell, language) for cell in row] for row in table.rows)
    writer.writerows([[], *([note] for note in notes)])
    return text.getvalue().encode("utf-8-sig")


def _text(cell: Cell, language: Language) -> str:
    if cell.value is None or isinstance(cell.value, str):
        return _guarded(cell.value or "", cell.style)
    return number(cell.value, language, 7, most_decimals=12, padded=False)


def _guarded(text: str, style: str = "") -> str:
    """A leading apostrophe keeps a cell as text."""
    risky = _FORMULA.match(text) or (style == "name" and _CONVERTED.fullmatch(text))
    return f"'{text}" if risky else text
