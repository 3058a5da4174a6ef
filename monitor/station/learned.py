"""Keeps what monitors have learned: one JSON file an asset."""

import hashlib
import json
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from drivers.errors import InputError

log = logging.getLogger(__name__)

FOLDER_NAME = "learned"
FORMAT_VERSION = 1


class LearnedStore:
    """A folder of snapshots, and of requests to relearn that a running daemon picks up."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved: dict[str, bytes] = {}

    def load(self, assets: Iterable[str]) -> dict[str, dict[str, Any]]:
        """The snapshots of these assets. A damaged one is reported and left out."""
        found = {}
        for asset in assets:
            path = self._path(asset, ".json")
            try:
                stored = json.loads(path.read_bytes())
                if stored["format"] > FORMAT_VERSION:
                    raise InputError(f"{path}: written by a newer release")
                if stored["state"] is not None:
                    found[asset] = dict(stored["state"])
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, ValueError, KeyError, TypeError) as error:
                log.warning("%s: learned state of %s is unreadable: %s", path, asset, error)
        return found

    def save(self, asset: str, state: dict[str, Any] | None) -> bytes:
        """Write a snapshot if it has changed, and return it as stored."""
        data = json.dumps({"format": FORMAT_VERSION, "asset": asset, "state": state}).encode()
        if self._saved.get(asset) != data:
            self.write(asset, data)
            self._saved[asset] = data
        return self._saved[asset]

    def write(self, asset: str, data: bytes) -> None:
        """Store what `save` returned. A power loss leaves the old snapshot or the new one."""
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self._path(asset, ".draft")
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path(asset, ".json"))

    def request_relearn(self, asset: str) -> None:
        """Ask the daemon to relearn an asset: within seconds, or when it next starts."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self._path(asset, ".relearn").touch()

    def relearn_requested(self, asset: str) -> bool:
        return self._path(asset, ".relearn").exists()

    def relearn_done(self, asset: str) -> None:
        self._path(asset, ".relearn").unlink(missing_ok=True)

    def _path(self, asset: str, suffix: str) -> Path:
        # Ids are any text; a digest is a safe name on every file system.
        return self._folder / (hashlib.sha256(asset.encode()).hexdigest()[:24] + suffix)
