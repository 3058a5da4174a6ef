"""Opens the project's SQLite files, and brings them up to the current format."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError


def open_database(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Open or create a database. `migrations[n]` takes format version n to n + 1.

    Commits are durable. Use `with connection:` for a transaction, from one thread at a time.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    connection = sqlite3.connect(
        path, timeout=30, check_same_thread=False, isolation_level="IMMEDIATE"
    )
    try:
        connection.row_factory = sqlite3.Row
        if _version(connection) > len(migrations):
            raise InputError(
                f"{path}: format version {_version(connection)} was written by a newer release; "
                f"this one reads up to {len(migrations)}"
            )
        if _version(connection) == 0:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        while (version := _version(connection)) < len(migrations):
            _migrate(connection, migrations[version], version + 1)
    except BaseException:
        connection.close()
        raise
    return connection


def _version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _migrate(connection: sqlite3.Connection, script: str, version: int) -> None:
    try:
        connection.executescript(
            f"BEGIN IMMEDIATE;\n{script}\nPRAGMA user_version = {version};\nCOMMIT;"
        )
    except sqlite3.OperationalError:
        connection.rollback()
        # Another process may have made the same step while this one waited for the lock.
        if _version(connection) < version:
            raise
