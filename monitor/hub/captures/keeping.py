"""Deletes fetched captures: by their age, and when the store has no room."""

import sqlite3

from monitor.config.outputs import RetentionSettings

_DAY_S = 86_400
_UNANSWERED_DAYS = 30
_LABELLED = (
    "EXISTS (SELECT 1 FROM outcomes o WHERE (o.site, o.asset, o.code, o.raised_at) "
    "= (captures.site, captures.asset, captures.code, captures.raised_at))"
)


def expire_captures(db: sqlite3.Connection, settings: RetentionSettings, now: float) -> None:
    """One with an outcome goes when that outcome has gone."""
    with db:
        db.execute(
            f"DELETE FROM captures WHERE (asked_at < ? AND NOT {_LABELLED}) "
            "OR (asked_at < ? AND state = 'waiting' AND traces IS NULL)",
            (now - settings.captures_days * _DAY_S, now - _UNANSWERED_DAYS * _DAY_S),
        )
        _drop_loose_pieces(db)


def shed_capture(db: sqlite3.Connection, labelled: bool) -> bool:
    """Delete the oldest capture that has an outcome, or has none. Says whether there was one."""
    with db:
        deleted = db.execute(
            "DELETE FROM captures WHERE rowid = "
            f"(SELECT rowid FROM captures WHERE {_LABELLED} = ? ORDER BY asked_at LIMIT 1)",
            (labelled,),
        ).rowcount
        _drop_loose_pieces(db)
    return deleted > 0


def _drop_loose_pieces(db: sqlite3.Connection) -> None:
    loose = db.execute(
        "SELECT DISTINCT site, digest FROM capture_pieces EXCEPT SELECT site, digest FROM captures"
    ).fetchall()
    db.executemany("DELETE FROM capture_pieces WHERE site = ? AND digest = ?", map(tuple, loose))
