"""A backup: a ZIP of a state folder's databases and learned state, with a manifest."""

import hashlib
import os
import re
import shutil
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel

from drivers.errors import InputError
from monitor.events import Time

FORMAT_VERSION = 1

_MANIFEST = "manifest.json"
_MAX_MANIFEST_BYTES = 16 * 2**20
# The journal comes first: whatever it counts as confirmed, the later copy of the store then holds.
_CONTENTS = ("journal.sqlite", "*.sqlite", "learned/*.json", "learned/*.relearn")
_MEMBER = re.compile(r"[\w-]+\.sqlite|learned/\w+\.(json|relearn)")
_UNREADABLE = (BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError)


class _Versioned(BaseModel):
    format: int


class Manifest(_Versioned):
    """What a backup holds."""

    created: Time
    site: str | None
    """None in a hub's backup."""
    files: dict[str, str]
    """The SHA-256 of each, by its path in the state folder."""


def create_backup(state_dir: Path, site: str | None, target: Path) -> Manifest:
    """Copy a state folder, which may be in use. `target` appears only once it is verified."""
    found = (path for pattern in _CONTENTS for path in sorted(state_dir.glob(pattern)))
    names = [
        name
        for name in dict.fromkeys(path.relative_to(state_dir).as_posix() for path in found)
        if _MEMBER.fullmatch(name)
    ]
    if not names:
        raise InputError(f"{state_dir}: there is nothing to back up in this state folder")
    if target.exists():
        raise InputError(f"{target}: already exists")
    with scratch_folder(target.parent) as scratch:
        draft, manifest = scratch / "draft.zip", _empty_manifest(site)
        draft.touch(0o600)
        with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for name in names:
                with _snapshot(state_dir / name, scratch / "snapshot") as copy:
                    archive.write(copy, name)
                    with copy.open("rb") as file:
                        manifest.files[name] = _digest(file)
            archive.writestr(_MANIFEST, manifest.model_dump_json(indent=2))
        make_durable(draft)
        verify_backup(draft)
        draft.rename(target)
    make_durable(target.parent)
    return manifest


def verify_backup(path: Path) -> Manifest:
    """Read all of a backup, and compare it with its manifest. Raises `InputError`."""
    try:
        with ZipFile(path) as archive:
            manifest = _read_manifest(archive, path)
            for name, digest in manifest.files.items():
                with archive.open(name) as member:
                    found = _digest(member)
                if found != digest:
                    raise InputError(f"{path}: {name} is damaged")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except _UNREADABLE:
        raise InputError(f"{path}: damaged, or not made by `wayside backup`") from None
    return manifest


def unpack_backup(path: Path, manifest: Manifest, folder: Path) -> None:
    """Extract a verified backup into an empty folder."""
    with ZipFile(path) as archive:
        needed = sum(archive.getinfo(name).file_size for name in manifest.files)
        if needed > shutil.disk_usage(folder).free:
            raise InputError(f"{path}: needs {needed / 1e6:.0f} MB, more than the disk has free")
        for name in manifest.files:
            Path(archive.extract(name, folder)).chmod(0o600)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A private folder on the same disk as `parent`, so that files leave it by renaming."""
    try:
        folder = TemporaryDirectory(prefix=".wayside-", dir=parent)
    except OSError as error:
        raise InputError(f"{parent}: cannot write there: {error.strerror}") from None
    with folder as name:
        yield Path(name)


def make_durable(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _digest(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while block := file.read(2**20):
        digest.update(block)
    return digest.hexdigest()


def _empty_manifest(site: str | None) -> Manifest:
    return Manifest(format=FORMAT_VERSION, created=time.time(), site=site, files={})


@contextmanager
def _snapshot(source: Path, copy: Path) -> Iterator[Path]:
    if source.suffix == ".sqlite":
        _copy_database(source, copy)
    else:
        shutil.copyfile(source, copy)
    yield copy
    copy.unlink()


def _copy_database(source: Path, copy: Path) -> None:
    try:
        with (
            closing(sqlite3.connect(source, timeout=30)) as live,
            closing(sqlite3.connect(copy)) as still,
        ):
            # In one step, the copy is of one moment, and the service goes on writing meanwhile.
            live.backup(still)
            verdict = still.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.Error as error:
        raise sqlite3.DatabaseError(f"{source}: cannot be copied: {error}") from None
    if verdict != "ok":
        raise sqlite3.DatabaseError(f"{source}: is damaged: {verdict}")


def _read_manifest(archive: ZipFile, path: Path) -> Manifest:
    with archive.open(_MANIFEST) as member:
        text = member.read(_MAX_MANIFEST_BYTES)
    if (version := _Versioned.model_validate_json(text).format) > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} was written by a newer release; "
            f"this one reads up to {FORMAT_VERSION}"
        )
    manifest = Manifest.model_validate_json(text)
    if not manifest.files or not all(map(_MEMBER.fullmatch, manifest.files)):
        raise ValueError("it names files that no state folder holds")
    return manifest
