"""Puts a backup in place of a station's or a hub's state."""

import os
import sqlite3
import sys
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

from drivers.errors import InputError
from monitor.hub.schema import STORE_NAME, open_store
from monitor.station.delivery.journal import JOURNAL_NAME
from monitor.station.delivery.journal_file import JournalFile
from monitor.station.learned import FOLDER_NAME
from monitor.storage.backup import Manifest, make_durable, scratch_folder, unpack_backup
from monitor.storage.locking import exclusive_use

_REPLACED = ("*.sqlite-wal", "*.sqlite-shm", "*.sqlite", FOLDER_NAME)
"""Logs go first: one left behind by a power cut would be applied to the restored file."""


def restore(backup: Path, manifest: Manifest, state_dir: Path) -> Path | None:
    """Restore a verified backup. Returns the folder that keeps what was there, if anything was."""
    _check_owner(state_dir)
    with ExitStack() as held:
        for role in ("station", "hub"):
            held.enter_context(exclusive_use(state_dir, role))
        staged = held.enter_context(scratch_folder(state_dir))
        unpack_backup(backup, manifest, staged)
        try:
            _prepare(staged, manifest)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{backup}: a database in it cannot be used: {error}") from None
        kept = _move_aside(state_dir)
        for path in list(staged.iterdir()):
            path.rename(state_dir / path.name)
        make_durable(state_dir)
    return kept


def _check_owner(state_dir: Path) -> None:
    folder = next(path for path in (state_dir, *state_dir.absolute().parents) if path.exists())
    if os.geteuid() == 0 and (owner := folder.stat().st_uid) != 0:
        raise InputError(
            f"{folder}: belongs to user {owner}, who could not read files restored by root; "
            "run this as that user"
        )


def _prepare(staged: Path, manifest: Manifest) -> None:
    """Open each database as its service will, which refuses the format of a newer release."""
    if STORE_NAME in manifest.files:
        open_store(staged).close()
    if JOURNAL_NAME in manifest.files:
        _renew_journal(staged / JOURNAL_NAME, manifest.site or "")
    for path in staged.rglob("*"):
        make_durable(path)


def _renew_journal(path: Path, site: str) -> None:
    """Give the journal a new identity: hubs have seen the numbers that it would give out next."""
    with closing(JournalFile(path, site, sys.maxsize)) as journal:
        journal.renew()
    # Under the new identity a hub would ask for the confirmed events too, and store them twice.
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(
            "DELETE FROM events WHERE seq <= (SELECT confirmed FROM journal) "
            "AND seq NOT IN (SELECT seq FROM current)"
        )


def _move_aside(state_dir: Path) -> Path | None:
    present = [path for pattern in _REPLACED for path in state_dir.glob(pattern)]
    if not present:
        return None
    kept = state_dir / f"before-restore-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    kept.mkdir()
    for path in present:
        path.rename(kept / path.name)
    make_durable(kept)
    return kept
