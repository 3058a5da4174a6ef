"""Keeps two services from sharing one state folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError


@contextmanager
def exclusive_use(state_dir: Path, role: str) -> Iterator[None]:
    """Hold the folder as its only `station` or `hub`. The lock ends with the process."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(state_dir / f"{role}.lock", os.O_RDONLY | os.O_CREAT, 0o600)
    except OSError as error:
        raise InputError(f"{state_dir}: cannot be the state folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{state_dir}: another {role} is already running on this state folder"
            ) from None
        yield
    finally:
        os.close(descriptor)
