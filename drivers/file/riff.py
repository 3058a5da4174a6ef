"""Looks into a WAV file for what libsndfile keeps quiet about: a header that disagrees with it."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

RIFF_MAGICS = (b"RIFF", b"RIFX", b"RF64")

_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9 _]{3}")
_MOST_CHUNKS = 1000
_SIZE_IN_DS64 = 0xFFFFFFFF
_BEXT_DATE = slice(320, 330)
_BEXT_TIME = slice(330, 338)


@dataclass(frozen=True, slots=True)
class DataChunk:
    """Where the samples are."""

    offset: int
    big_endian: bool
    cut_short: bool
    """The file ends before the size that the header gives."""
    overruns: bool
    """Samples go on past that size: the writer never came back to the header."""
    made: str
    """The date and time of a Broadcast WAV, or nothing."""


def find_data(path: Path) -> DataChunk | None:
    """Walk the chunks up to the samples. None where the file is not RIFF, or has none."""
    length, long_size, made = path.stat().st_size, None, ""
    with path.open("rb") as file:
        magic = file.read(12)[:4]
        order: Literal["big", "little"] = "big" if magic == b"RIFX" else "little"
        for _ in range(_MOST_CHUNKS if magic in RIFF_MAGICS else 0):
            header = file.read(8)
            name, size, offset = header[:4], int.from_bytes(header[4:], order), file.tell()
            if name == b"data":
                size = long_size if size == _SIZE_IN_DS64 and long_size is not None else size
                file.seek(min(offset + size, length))
                after = file.read(9)
                room = length - offset - size
                chunk_follows = any(_is_chunk(after[pad:], room, order) for pad in (0, 1))
                overruns = room > 8 and not chunk_follows
                return DataChunk(offset, order == "big", room < 0, overruns, made)
            body = file.read(min(size, _BEXT_TIME.stop))
            if name == b"ds64":
                long_size = int.from_bytes(body[8:16], "little")
            elif name == b"bext":
                date, time = (body[part].decode("latin-1") for part in (_BEXT_DATE, _BEXT_TIME))
                made = f"{re.sub('[^0-9]', '-', date)}T{re.sub('[^0-9]', ':', time)}"
            file.seek(offset + size + size % 2)
    return None


def _is_chunk(header: bytes, room: int, order: Literal["big", "little"]) -> bool:
    if header.startswith((b"ID3", b"TAG")):
        return True
    return bool(_CHUNK_NAME.match(header)) and int.from_bytes(header[4:8], order) <= room


class Tail(io.FileIO):
    """A file that appears to begin at an offset."""

    def __init__(self, path: Path, offset: int) -> None:
        super().__init__(path)
        self._offset = offset
        self.seek(0)

    def seek(self, position: int, whence: int = io.SEEK_SET, /) -> int:
        shift = self._offset if whence == io.SEEK_SET else 0
        return super().seek(position + shift, whence) - self._offset

    def tell(self) -> int:
        return super().tell() - self._offset
