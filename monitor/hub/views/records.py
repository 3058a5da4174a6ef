"""The lists of what happened: alarm history, the audit trail and maintenance windows."""

import json
import sqlite3
from typing import Literal

from pydantic import BaseModel, Field

from monitor.events import AlarmKey, Time
from monitor.hub.handling import Action, Outcome
from monitor.hub.site_edits import KeyChange
from monitor.hub.views.alarms import AlarmFacts, worded
from monitor.hub.views.viewpoint import Page, Span, Viewpoint


class AlarmChange(AlarmFacts):
    """One raise or clear."""

    cursor: int = Field(description="The order of arrival at the hub.")
    time: Time
    grouped_under: AlarmKey | None = None


class AuditEntry(BaseModel):
    """One thing that one operator did, or one edit of a site file."""

    id: int
    time: Time
    author: str
    action: Action
    site: str
    asset: str | None
    code: str | None
    until: Time | None
    comment: str
    codes: list[str] = Field(default=[], description="Those that a maintenance window names.")
    by: Literal["reload", "restart"] | None = Field(
        default=None, description="How an edit of the site file came into force."
    )
    changes: list[KeyChange] = Field(default=[], description="The keys of that edit.")
    raised_at: Time | None = Field(default=None, description="The raise that it is about.")
    outcome: Outcome | None = None
    found: str = ""


class Window(BaseModel):
    """Declared maintenance."""

    id: int
    site: str
    asset: str | None = Field(description="Null is the whole station.")
    starts: Time
    ends: Time
    author: str
    comment: str
    codes: list[str] = Field(description="Dangerous or blinding codes that it hides too.")


class Subject(BaseModel):
    """Narrows a list to a station, an asset or an alarm."""

    site: str | None = None
    asset: str | None = None
    code: str | None = None


def alarm_history(
    view: Viewpoint,
    subject: Subject,
    span: Span,
    start: float | None = None,
    end: float | None = None,
) -> Page[AlarmChange]:
    """Raises and clears, newest first."""

    def change(row: sqlite3.Row) -> AlarmChange:
        payload = worded(view, json.loads(row["payload"]))
        return AlarmChange.model_validate(payload | {"cursor": row["cursor"]})

    conditions = {
        "site = ?": subject.site,
        "asset = ?": subject.asset,
        "name = ?": subject.code,
        "time >= ?": start,
        "time < ?": end,
    }
    # Left to itself, SQLite would walk through all of a station's readings to find its alarms.
    index = "events_by_asset" if subject.site and subject.asset else "alarm_events_by_time"
    table = f"(SELECT * FROM events INDEXED BY {index} WHERE type = 'alarm')"
    return view.page(change, table, conditions, "time DESC, cursor DESC", span)


def audit_trail(view: Viewpoint, subject: Subject, span: Span) -> Page[AuditEntry]:
    """Newest first."""

    def entry(row: sqlite3.Row) -> AuditEntry:
        return AuditEntry(**row, **json.loads(row["facts"]))

    conditions = {"site = ?": subject.site, "asset = ?": subject.asset, "code = ?": subject.code}
    return view.page(entry, "audit", conditions, "id DESC", span)


def windows(
    view: Viewpoint, site: str | None, span: Span, ending_after: float | None = None
) -> Page[Window]:
    """The latest to end first. Cancelled ones are left to the audit trail."""

    def window(row: sqlite3.Row) -> Window:
        return Window.model_validate({**row, "codes": json.loads(row["codes"])})

    table = "(SELECT * FROM maintenance_windows WHERE starts < ends)"
    conditions = {"site = ?": site, "ends > ?": ending_after}
    return view.page(window, table, conditions, "ends DESC, id DESC", span)
