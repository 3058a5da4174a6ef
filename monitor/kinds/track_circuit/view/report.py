"""A track circuit in a period's report: its clear and residual voltages."""

from pydantic import Field

from monitor.hub.reports import model
from monitor.hub.reports.model import AssetReport, Cell, PeriodPart, Scope, Spread, Table, spread
from monitor.hub.reports.statistics import hours_of, joined
from monitor.presentation.wording import Wording

_FORBIDDEN_ZONE = "FR7"


class CircuitReport(AssetReport):
    clear_v: Spread
    residual_v: Spread
    watched_hours: int = Field(description="Clock hours in which the receiver was measured.")


def _build(scope: Scope) -> CircuitReport | None:
    hours, limit = hours_of(scope, ("clear_v", "residual_v", "receiver_v")), scope.about.limit
    if not (scope.listed or hours):
        return None
    clear = spread(joined(hours, "clear_v"), limit("receiver_min_v"), limit("receiver_max_v"))
    # A sensor's offset can put a good shunt below zero, so a minimum of zero is not judged.
    least = limit("shunt_min_v")
    residual = spread(joined(hours, "residual_v"), least or None, limit("shunt_max_v"))
    residual.limit_low = least
    # With no occupancy input, a level in the forbidden zone counts as neither voltage.
    if _FORBIDDEN_ZONE in scope.alarms and residual.verdict != "outside":
        clear.verdict = "outside"
    return CircuitReport(
        asset=scope.asset,
        alarms=scope.alarms,
        clear_v=clear,
        residual_v=residual,
        watched_hours=len(hours),
    )


def _tables(circuits: list[CircuitReport], hours: int, words: Wording) -> list[Table]:
    groups = [
        (words.kind("track_circuit"), [""]),
        (words.term("clear_v"), model.spread_headings(words)),
        (words.term("residual_v"), [words("highest"), words("upper limit"), words("result")]),
        (words("Hours with data, of {hours}", hours=hours), [""]),
        (words("Alarms"), [""]),
    ]
    rows = [_row(circuit, hours, words) for circuit in circuits]
    return [Table(words.kinds("track_circuit"), groups, rows)]


def _row(circuit: CircuitReport, hours: int, words: Wording) -> list[Cell]:
    _, _, highest, _, limit, verdict = model.spread_cells(circuit.residual_v, words)
    return [
        Cell(circuit.asset, "name"),
        *model.spread_cells(circuit.clear_v, words),
        *(highest, limit, verdict),
        Cell(circuit.watched_hours, "unknown" if circuit.watched_hours < hours else ""),
        model.alarms_cell(circuit),
    ]


_RECEIVES = "type = 'reading' AND json_type(payload, '$.values.receiver_v') NOT NULL"
PERIOD = PeriodPart("circuits", CircuitReport, _build, _tables, _RECEIVES)
