"""Recognises a damaged SQLite file, and moves it out of the way without deleting anything."""

import sqlite3
from datetime import UTC, datetime
from pathlib import Path


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, and not the disk, which may recover."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path, reason: str = "damaged") -> Path:
    """Rename a closed database and its log to `<name>.<reason>-<time>`."""
    target = path.with_name(f"{path.name}.{reason}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}")
    # The log goes first: left behind by a power cut, it would be applied to the successor.
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{target}{suffix}")
    return target


def newest_damaged(path: Path) -> Path | None:
    """The last damaged predecessor of a database, until somebody takes it away."""
    return max(path.parent.glob(f"{path.name}.damaged-*Z"), default=None)
