"""A period's report as worded tables, which the page and the spreadsheet both show."""

from monitor.hub.reports.model import Cell, Table, by_number
from monitor.hub.reports.parts import PARTS, PeriodReport
from monitor.presentation.wording import Wording


def worded(report: PeriodReport, words: Wording) -> tuple[list[Table], list[str]]:
    """The tables that have rows, and the notes that a reader needs in order to trust them."""
    lists = [(part, getattr(report, part.key)) for part in PARTS]
    tables = [table for part, some in lists for table in part.tables(some, report.hours, words)]
    codes = {code for _, some in lists for asset in some for code in asset.alarms}
    meanings = Table(
        words("What the codes mean"),
        [(words("Code"), [""]), (words("Alarm"), [""])],
        [
            [Cell(code), Cell(report.alarm_texts.get(code) or words.alarm(code))]
            for code in sorted(codes, key=by_number)
        ],
    )
    tables = [table for table in (*tables, meanings) if table.rows]
    nothing = words("Nothing is known of any asset of this station.")
    unknown = words(
        "Unknown means that nothing was measured or no limit is set, not that all is well. Results "
        "cover only the hours with data, against the limits in force at the end of the period."
    )
    widened = words(
        "Single readings of that time are no longer kept, so the values cover the first and last "
        "clock hours whole."
    )
    notes = [nothing * (not tables), unknown, widened * report.widened, *(t.note for t in tables)]
    return tables, [note for note in notes if note]
