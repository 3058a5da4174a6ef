"""Asks for captures piece by piece. All progress is in the store, so nothing interrupts it."""

import hashlib
import sqlite3
from collections.abc import Iterator

from monitor.hub.captures.renewing import Renewals, unpacked_traces
from monitor.transport.captures import MOST_TRACES_BYTES, CapturePiece, CaptureRequest

_PIECES_OF = "FROM capture_pieces WHERE site = ? AND digest = ?"
# The charts of all captures go before any archive, which is a thousand times larger.
_NEXT = (
    "SELECT rowid, *, iif(traces IS NULL, 'traces', 'archive') AS part FROM captures "
    "WHERE site = ? AND state = 'waiting' ORDER BY traces IS NOT NULL, asked_at LIMIT 1"
)


class CaptureFetcher:
    def __init__(self, most_mb: float) -> None:
        self._most_bytes = {"traces": MOST_TRACES_BYTES, "archive": int(most_mb * 1e6)}
        self._renewals = Renewals()

    def wanted(self, db: sqlite3.Connection, site: str) -> CaptureRequest | None:
        row = db.execute(_NEXT, (site,)).fetchone()
        if row is None:
            return self._renewals.wanted(db, site)
        return CaptureRequest(
            asset=row["asset"],
            code=row["code"],
            time=row["station_time"],
            part=row["part"],
            digest=row["digest"],
            start=received_bytes(db, site, row["digest"]),
            most_bytes=self._most_bytes[row["part"]],
        )

    def take(self, db: sqlite3.Connection, site: str, piece: CapturePiece) -> bool:
        """Says whether it was an answer to what this hub wants."""
        row = db.execute(_NEXT, (site,)).fetchone()
        if (
            row is None
            or (row["asset"], row["code"], row["part"]) != (piece.asset, piece.code, piece.part)
            or abs(row["station_time"] - piece.time) > 0.002
        ):
            return self._renewals.take(db, site, piece)
        fields = {"name": piece.name, "digest": piece.digest, "size_bytes": piece.size_bytes}
        if piece.size_bytes > self._most_bytes[piece.part]:
            fields |= {"state": "too_large", "digest": None}
        elif piece.refusal or not piece.digest:
            fields |= {"state": piece.refusal or "unreadable", "digest": None}
        else:
            received = received_bytes(db, site, piece.digest)
            if piece.start == received < piece.size_bytes and piece.data:
                values = (site, piece.digest, received, piece.data)
                db.execute("INSERT INTO capture_pieces VALUES (?, ?, ?, ?)", values)
                received += len(piece.data)
            elif piece.digest == row["digest"] and received < piece.size_bytes:
                return False
            if received >= piece.size_bytes:
                fields |= _completed(db, site, piece.digest, piece.part)
        changes = ", ".join(f"{name} = :{name}" for name in fields)
        db.execute(
            f"UPDATE captures SET {changes} WHERE rowid = :id", fields | {"id": row["rowid"]}
        )
        return True


def received_bytes(db: sqlite3.Connection, site: str, digest: str | None) -> int:
    query = f"SELECT start + length(data) {_PIECES_OF} ORDER BY start DESC LIMIT 1"
    row = db.execute(query, (site, digest)).fetchone()
    return int(row[0]) if row else 0


def pieces(db: sqlite3.Connection, site: str, digest: str) -> Iterator[bytes]:
    rows = db.execute(f"SELECT data {_PIECES_OF} ORDER BY start", (site, digest))
    return (data for (data,) in rows)


def _completed(db: sqlite3.Connection, site: str, digest: str, part: str) -> dict[str, str | None]:
    """What changes in a capture's row when all of a part has come."""
    found = hashlib.sha256()
    for data in pieces(db, site, digest):
        found.update(data)
    intact = found.hexdigest() == digest
    if intact and part == "archive":
        return {"state": "held"}
    traces = unpacked_traces(b"".join(pieces(db, site, digest))) if intact else None
    db.execute(f"DELETE {_PIECES_OF}", (site, digest))
    state = "waiting" if traces else "unreadable"
    return {"state": state, "digest": None, "size_bytes": None} | (
        {"traces": traces} if traces else {}
    )
