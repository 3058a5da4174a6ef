"""Where an alarm stands: its state after ISA-18.2, and why it calls nobody out, if it does not."""

import sqlite3
from typing import Any, Literal

from pydantic_core import from_json

from rules.catalogue import PRIORITIES
from rules.maintenance import needs_naming

State = Literal["unacknowledged", "acknowledged", "returned", "shelved", "out_of_service", "normal"]
"""`returned` is cleared but not yet acknowledged. `normal` needs nothing from anyone."""

Suppression = Literal["out_of_service", "shelved", "test", "maintenance", "consequence"]


# Consequences clear a little after their root. They must not all surface in between.
ROOT_GRACE_S = 30.0
_LONGEST_CHAIN = 8


def state_of(alarm: sqlite3.Row, now: float) -> State:
    """The state of a row of `alarms`."""
    if alarm["out_of_service"]:
        return "out_of_service"
    if (alarm["shelved_until"] or 0) > now:
        return "shelved"
    if alarm["acked_at"] is None:
        return "unacknowledged" if alarm["active"] else "returned"
    return "acknowledged" if alarm["active"] else "normal"


def suppression(
    connection: sqlite3.Connection, alarm: sqlite3.Row, now: float
) -> Suppression | None:
    """Why a row of `alarms` calls nobody out, or None if it does.

    An alarm that outlasts its maintenance window or its root stops being suppressed. One that
    cleared within them stays so.
    """
    if reason := _put_aside(connection, alarm, now):
        return reason
    return "consequence" if root_of(connection, alarm, now) else None


def root_of(connection: sqlite3.Connection, alarm: sqlite3.Row, now: float) -> sqlite3.Row | None:
    """The alarm at the head of this one's group, or None if it stands alone."""
    root = None
    for _ in range(_LONGEST_CHAIN):
        above = _parent(connection, root or alarm, now)
        if above is None or not _stands_for(connection, above, alarm, now):
            return root
        root = above
    # Alarms that name each other as the cause would otherwise all be hidden.
    return None


def _put_aside(
    connection: sqlite3.Connection, alarm: sqlite3.Row, now: float
) -> Suppression | None:
    state = state_of(alarm, now)
    if state == "out_of_service" or state == "shelved":
        return state
    if from_json(alarm["payload"]).get("test"):
        return "test"
    return "maintenance" if _in_maintenance(connection, alarm, now) else None


def _stands_for(
    connection: sqlite3.Connection, root: sqlite3.Row, alarm: sqlite3.Row, now: float
) -> bool:
    """Whether all who would be called for an alarm are called for its root, or chose not to be."""
    if PRIORITIES.index(root["priority"]) > PRIORITIES.index(alarm["priority"]):
        return False
    reason = _put_aside(connection, root, now)
    # What a window may not hide must not vanish under a root that it does hide.
    if reason == "maintenance" and needs_naming(alarm["code"], alarm["priority"]):
        return False
    # Work on one asset must not hide a supply failure that this asset happened to see first.
    return root["asset"] == alarm["asset"] or reason in (None, "shelved")


def _parent(connection: sqlite3.Connection, alarm: sqlite3.Row, now: float) -> sqlite3.Row | None:
    key: dict[str, Any] | None = from_json(alarm["payload"]).get("grouped_under")
    if not key:
        return None
    parent: sqlite3.Row | None = connection.execute(
        "SELECT * FROM alarms WHERE site = ? AND asset = ? AND code = ?",
        (alarm["site"], key["asset"], key["code"]),
    ).fetchone()
    if parent is None or parent["active"]:
        return parent
    return parent if _last_held(alarm, now) <= _last_held(parent, now) + ROOT_GRACE_S else None


def _in_maintenance(connection: sqlite3.Connection, alarm: sqlite3.Row, now: float) -> bool:
    # A station's clock may run ahead of the hub's, so an active alarm is judged by `now` alone.
    began = now if alarm["active"] else alarm["raised_at"]
    windows = connection.execute(
        "SELECT codes FROM maintenance_windows "
        "WHERE site = ? AND (asset IS NULL OR asset = ?) AND starts <= ? AND ends > ?",
        (alarm["site"], alarm["asset"], began, _last_held(alarm, now)),
    ).fetchall()
    if windows and needs_naming(alarm["code"], alarm["priority"]):
        return any(alarm["code"] in from_json(codes) for (codes,) in windows)
    return bool(windows)


def _last_held(alarm: sqlite3.Row, now: float) -> float:
    return now if alarm["active"] else float(alarm["cleared_at"] or alarm["raised_at"])
