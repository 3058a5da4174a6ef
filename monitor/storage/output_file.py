"""A file that a command writes at its end: checked at the start, and never left half written."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError


class OutputFile:
    """Raises `InputError` at once where the path cannot be written, or is one of `inputs`."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self._path = path
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: is not a regular file")
            if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
                raise InputError(f"{path}: is also an input, and would be lost")
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    def write(self, content: bytes) -> None:
        """Replace the file in one step. A file that exists keeps its permissions."""
        with self.drafted() as draft:
            draft.write_bytes(content)

    @contextmanager
    def drafted(self) -> Iterator[Path]:
        """Give a file to fill bit by bit, which takes this one's place if all goes well."""
        target = self._path.resolve()
        draft = target.with_name(f".wayside-{os.getpid()}.draft")
        try:
            with draft.open("wb") as file:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                yield draft
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
