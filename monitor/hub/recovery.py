"""Replaces a damaged store. Stations then send again whatever their journals still hold."""

import logging
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from monitor.hub.schema import STORE_NAME, open_store
from monitor.storage.damage import is_damage, set_aside

log = logging.getLogger(__name__)

# What no station can send again. Without its users, a hub on loopback would ask for no login.
_RESCUED_TABLES = ("users", "tokens", "logins", "maintenance_windows", "audit", "outcomes")


def prepare_store(state_dir: Path) -> None:
    """Create the store, or replace one that is too damaged to open."""
    try:
        open_store(state_dir).close()
    except sqlite3.Error as error:
        # A disk that is merely full may recover: ingest keeps trying, and says so.
        if is_damage(error):
            replace_store(state_dir, str(error))


def replace_store(state_dir: Path, cause: str) -> None:
    """Set the store aside, whole, for a new one. No part of the hub may have it open."""
    aside = set_aside(state_dir / STORE_NAME)
    log.error("the store is damaged (%s): kept as %s, and begun anew", cause, aside)
    address = f"{aside.absolute().as_uri()}?mode=ro"
    with (
        suppress(sqlite3.Error),
        closing(open_store(state_dir)) as new,
        closing(sqlite3.connect(address, uri=True)) as old,
    ):
        for table in _RESCUED_TABLES:
            with new, suppress(sqlite3.Error):
                rows = old.execute(f"SELECT * FROM {table}")
                # By name, since a damaged store may be of an earlier format, with fewer columns.
                columns = [column[0] for column in rows.description]
                marks = ", ".join("?" * len(columns))
                for row in rows:
                    new.execute(f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})", row)
