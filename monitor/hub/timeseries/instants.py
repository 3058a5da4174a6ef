"""Gives each change of an alarm a millisecond of its own: VictoriaMetrics keeps no finer time."""

import sqlite3

_NEAR_S = 0.05
_WIDEST_GAP_MS = 100
_MOST_NEIGHBOURS = 100


def instant_of(connection: sqlite3.Connection, event: sqlite3.Row) -> float:
    """The time at which to write a stored alarm event.

    It depends only on events that arrived earlier, so writing again gives the same time.
    """
    neighbours = connection.execute(
        "SELECT time, seq, cursor FROM events INDEXED BY events_by_asset "
        "WHERE site = ? AND asset = ? AND type = 'alarm' AND name = ? AND time BETWEEN ? AND ? "
        "AND cursor <= ? ORDER BY cursor DESC LIMIT ?",
        (
            *(event["site"], event["asset"], event["name"]),
            *(event["time"] - _NEAR_S, event["time"] + _NEAR_S, event["cursor"], _MOST_NEIGHBOURS),
        ),
    ).fetchall()
    placed: dict[tuple[int, int, int], int] = {}
    at_ms: int = round(event["time"] * 1000)
    for time, seq, cursor in reversed(neighbours):
        at_ms = round(time * 1000)
        order = (at_ms, seq, cursor)
        if later := [other for other in placed if other > order]:
            # After an outage the last change comes first. Those still to come need room.
            following = min(later)
            at_ms = min(at_ms, placed[following] - min(max(following[1] - seq, 1), _WIDEST_GAP_MS))
        at_ms = max([at_ms, *(ms + 1 for other, ms in placed.items() if other < order)])
        placed[order] = at_ms
    return at_ms / 1000
