"""The part of a period's report for every kind that has none of its own, known or not."""

from collections.abc import Iterable, Sequence

from pydantic import Field
from pydantic_core import from_json

from monitor.hub.reports import model
from monitor.hub.reports.model import AssetReport, Cell, PeriodPart, Scope, Spread, Table
from monitor.hub.reports.statistics import Hour, hours_of, joined
from monitor.hub.views.details import AssetDescription
from monitor.presentation.quantities import Limits, view_of
from monitor.presentation.wording import Wording

_NAMES_NOW = (
    "SELECT json_extract(payload, '$.values') FROM latest "
    "WHERE site = ? AND asset = ? AND type = 'reading'"
)


class GeneralReport(AssetReport):
    kind: str
    quantities: dict[str, Spread]
    watched_hours: int = Field(description="Clock hours in which anything was measured.")


def spreads(
    about: AssetDescription, hours: Sequence[Hour], names: Iterable[str]
) -> dict[str, Spread]:
    """Those of these values that are levels, each against its first pair of limits."""
    view, found = view_of(about.kind), {}
    for name in view.in_order(dict.fromkeys(names)):
        quantity = view.quantity(name)
        if not (quantity.flag or quantity.states or quantity.card == "signal_details"):
            pair = next(iter(view.limits_of(name, about.limits)), Limits())
            low = None if quantity.dips else about.limit(pair.low or "")
            found[name] = model.spread(joined(hours, name), low, about.limit(pair.high or ""))
    return found


def _build(scope: Scope) -> GeneralReport | None:
    hours = hours_of(scope)
    if not (scope.listed or hours):
        return None
    # A value that was never known has no rollup, and must still show as unknown.
    row = scope.db.execute(_NAMES_NOW, (scope.site, scope.asset)).fetchone()
    names = [name for values in (from_json(row[0]) if row else {}, *hours) for name in values]
    return GeneralReport(
        asset=scope.asset,
        alarms=scope.alarms,
        kind=scope.about.kind,
        quantities=spreads(scope.about, hours, names),
        watched_hours=len(hours),
    )


def _tables(reports: list[GeneralReport], hours: int, words: Wording) -> list[Table]:
    groups = [
        (words("Asset"), [""]),
        (words("Value"), [""]),
        (words.name("card", "values"), model.spread_headings(words)),
        (words("Hours with data, of {hours}", hours=hours), [""]),
        (words("Alarms"), [""]),
    ]
    by_kind: dict[str, list[list[Cell]]] = {}
    for report in reports:
        view = view_of(report.kind)
        watched = Cell(report.watched_hours, "unknown" if report.watched_hours < hours else "")
        for place, (name, spread) in enumerate((report.quantities or {"": Spread()}).items()):
            label = words.term(view.quantity(name).label or name)
            row = [Cell(report.asset, "name"), Cell(label), *model.spread_cells(spread, words)]
            of_asset = [Cell("")] * 2 if place else [watched, model.alarms_cell(report)]
            by_kind.setdefault(report.kind, []).append(row + of_asset)
    return [Table(words.kinds(kind), groups, rows) for kind, rows in by_kind.items()]


GENERAL = PeriodPart("others", GeneralReport, _build, _tables)
