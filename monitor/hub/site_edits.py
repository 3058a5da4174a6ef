"""Writes the edits that stations report of their site files into the audit trail."""

import sqlite3
from typing import Literal

from pydantic import BaseModel, Field, JsonValue, ValidationError

from monitor.events import STATION_ASSET, Detail


class KeyChange(BaseModel):
    """One key of a site file. A secret's value is given as `(secret)`."""

    key: str
    old: JsonValue = Field(description="Null if the key was added.")
    new: JsonValue = Field(description="Null if the key was removed.")


class _Edit(BaseModel):
    by: Literal["reload", "restart"]
    changes: list[KeyChange]


def audit_edit(db: sqlite3.Connection, detail: Detail) -> None:
    try:
        facts = _Edit.model_validate(detail.data).model_dump_json()
    except ValidationError:
        return
    # A restored store keeps its later audit trail, and is then sent the later events again.
    db.execute(
        "INSERT INTO audit (time, author, action, site, comment, facts) "
        "SELECT :time, :author, 'edit_site_file', :site, '', :facts WHERE NOT EXISTS ("
        "SELECT 1 FROM audit WHERE site = :site AND asset IS NULL AND time = :time "
        "AND facts = :facts)",
        {"time": detail.time, "author": STATION_ASSET, "site": detail.site, "facts": facts},
    )
