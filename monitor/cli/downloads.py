"""Unpacks what a hub serves as a ZIP into a new folder, which appears whole or not at all."""

import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from drivers.errors import InputError
from monitor.cli.hub_client import HubClient
from monitor.storage.backup import scratch_folder


def check_new(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: already exists, and is not an empty folder")
    if not folder.absolute().parent.is_dir():
        raise InputError(f"{folder.parent}: no such folder")


def download_folder(client: HubClient, path: str, query: Mapping[str, Any], folder: Path) -> None:
    with scratch_folder(folder.absolute().parent) as scratch:
        with (scratch / "archive.zip").open("wb") as file:
            client.download(path, file, **query)
        try:
            with ZipFile(scratch / "archive.zip") as archive:
                needed = sum(member.file_size for member in archive.infolist())
                if needed > shutil.disk_usage(scratch).free:
                    raise OSError(f"{folder}: needs {needed / 1e6:.0f} MB, more than is free")
                archive.extractall(scratch / "files")
        except (BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise OSError(f"the hub's archive is damaged: {error}") from None
        (scratch / "files").rename(folder)
