"""The lines that the server refused for good, kept until someone retries or discards them."""

import sqlite3
import time
from collections.abc import Callable, Mapping

_BATCH = 1000


def set_aside(
    connection: sqlite3.Connection, lines: Mapping[int, str], reasons: Mapping[int, str]
) -> None:
    """Keep those of `lines` that have a reason. Both are keyed by the event's cursor."""
    with connection:
        connection.executemany(
            "INSERT OR REPLACE INTO refused_lines VALUES (?, ?, ?, ?)",
            [(cursor, time.time(), reason, lines[cursor]) for cursor, reason in reasons.items()],
        )


def count_refused(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM refused_lines").fetchone()[0])


def retry_refused(
    connection: sqlite3.Connection, write: Callable[[Mapping[int, str]], Mapping[int, str]]
) -> int:
    """Offer every line again, forget those that are taken, and return how many were."""
    taken = after = 0
    query = "SELECT cursor, line FROM refused_lines WHERE cursor > ? ORDER BY cursor LIMIT ?"
    while lines := dict(connection.execute(query, (after, _BATCH)).fetchall()):
        reasons = write(lines)
        set_aside(connection, lines, reasons)
        with connection:
            taken += connection.executemany(
                "DELETE FROM refused_lines WHERE cursor = ?",
                [(cursor,) for cursor in lines if cursor not in reasons],
            ).rowcount
        after = max(lines)
    return taken


def discard_refused(connection: sqlite3.Connection) -> int:
    """Forget every line, and return how many there were."""
    with connection:
        return connection.execute("DELETE FROM refused_lines").rowcount
