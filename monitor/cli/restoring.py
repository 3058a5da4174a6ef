"""Puts a backup in place of a station's or a hub's state."""

import os
import sqlite3
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from drivers.errors import InputError
from monitor.hub.carry_over import carry_over
from monitor.hub.schema import STORE_NAME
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
            notes = _prepare(staged, manifest, state_dir)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{backup}: a database in it cannot be used: {error}") from None
        kept = _move_aside(state_dir)
        for path in list(staged.iterdir()):
            path.rename(state_dir / path.name)
        make_durable(state_dir)
    for note in notes:
        print(note)
    return kept


def _check_owner(state_dir: Path) -> None:
    folder = next(path for path in (state_dir, *state_dir.absolute().parents) if path.exists())
    if os.geteuid() == 0 and (owner := folder.stat().st_uid) != 0:
        raise InputError(
            f"{folder}: belongs to user {owner}, who could not read files restored by root; "
            "run this as that user"
        )


def _prepare(staged: Path, manifest: Manifest, state_dir: Path) -> list[str]:
    """Open each database as its service will, which refuses the format of a newer release."""
    notes = carry_over(state_dir, staged) if STORE_NAME in manifest.files else []
    if JOURNAL_NAME in manifest.files:
        JournalFile(staged / JOURNAL_NAME, manifest.site or "", sys.maxsize).close()
    for path in staged.rglob("*"):
        make_durable(path)
    return notes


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
