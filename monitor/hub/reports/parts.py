"""Finds each kind's own part of the reports, and joins the parts of a period's report."""

from importlib.resources import files
from typing import Any

from pydantic import Field, create_model

from monitor.events import Time
from monitor.hub.reports.general import GENERAL
from monitor.hub.reports.model import PeriodPart
from monitor.kinds import KINDS
from monitor.presentation.quantities import views


def own_parts(name: str) -> dict[str, Any]:
    """By kind, in the order in which they are shown: what `view/report.py` has of this name."""
    having = {k.name: k for k in KINDS if (files(k.package) / "view" / "report.py").is_file()}
    modules = {kind: having[kind].load("view.report") for kind in views() if kind in having}
    return {kind: getattr(found, name) for kind, found in modules.items() if hasattr(found, name)}


OWN_PARTS: dict[str, PeriodPart] = own_parts("PERIOD")
PARTS = (*OWN_PARTS.values(), GENERAL)
_LISTS: dict[str, Any] = {part.key: (list[part.model], ...) for part in PARTS}  # type: ignore[name-defined]


class PeriodReport(create_model("Lists", **_LISTS)):  # type: ignore[misc]
    """One station from `start` up to, but not including, `end`."""

    site: str
    name: str | None
    start: Time
    end: Time
    hours: int = Field(description="The clock hours that the period touches.")
    widened: bool = Field(description="A part of an hour was taken whole: its readings are gone.")
    alarm_texts: dict[str, str] = Field(
        default_factory=dict,
        description="The station's words for codes that the hub does not know.",
    )
