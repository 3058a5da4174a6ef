"""Raises an alarm for events that a station no longer has, and that never reached this store."""

import json
from collections.abc import Sequence

from pydantic import JsonValue

from monitor.events import STATION_ASSET, rfc3339
from monitor.hub.store import Transaction
from monitor.transport.ranges import Ranges
from rules.catalogue import Language, entries

_CODE = "SYS_EVENTS_LOST"
_LARGEST_COUNT = 2**53


def note_loss(transaction: Transaction, site: str, gone: Ranges) -> None:
    if gone.runs:
        transaction.db.execute(
            "INSERT INTO losses VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
            "count = count + excluded.count, first_seq = min(first_seq, excluded.first_seq), "
            "last_seq = max(last_seq, excluded.last_seq)",
            (site, min(gone.count, _LARGEST_COUNT), gone.runs[0][0], gone.highest),
        )


def report_loss(
    transaction: Transaction, site: str, journals: Sequence[str], language: Language
) -> None:
    """Once nothing more is being asked for, name the period between the nearest stored events."""
    db, key = transaction.db, (site, STATION_ASSET, _CODE)
    loss = db.execute("SELECT * FROM losses WHERE site = ?", (site,)).fetchone()
    if not loss:
        return

    def nearest(condition: str, seq: int) -> float | None:
        query = "SELECT seq, time FROM events WHERE site = ? AND journal = ? AND seq"
        rows = (db.execute(f"{query} {condition}", (site, j, seq)).fetchone() for j in journals)
        found = min(((abs(row[0] - seq), row[1]) for row in rows if row), default=None)
        return found[1] if found else None

    began = nearest("< ? ORDER BY seq DESC", loss["first_seq"])
    ended = nearest("> ? ORDER BY seq", loss["last_seq"])
    evidence: dict[str, JsonValue] = {
        "lost_from": rfc3339(began) if began else None,
        "lost_until": rfc3339(ended or transaction.now),
        "lost_count": loss["count"],
    }
    # A further loss is news, and takes in the one that stands.
    standing = "SELECT payload FROM alarms WHERE (site, asset, code) = (?, ?, ?) AND active"
    if earlier := db.execute(standing, key).fetchone():
        told = json.loads(earlier[0])["evidence"]
        evidence["lost_from"] = told.get("lost_from")
        evidence["lost_count"] = loss["count"] + told.get("lost_count", 0)
        transaction.set_alarm(key, False, {}, language)
    transaction.set_alarm(key, True, evidence, language)
    db.execute("DELETE FROM losses WHERE site = ?", (site,))


def end_old_losses(transaction: Transaction, language: Language) -> None:
    """Nothing can mend a loss, so its alarm ends once it is acknowledged, or in time."""
    rows = transaction.db.execute(
        "SELECT site, asset, code FROM alarms WHERE active AND code = ? "
        "AND (acked_at IS NOT NULL OR abs(? - raised_at) >= ?)",
        (_CODE, transaction.now, entries()[_CODE].off_delay_s),
    )
    for key in rows.fetchall():
        transaction.set_alarm(key, False, {}, language)
