"""A file's bytes or lines in pieces of bounded size, gzipped or not, whole or cut short."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from drivers.errors import InputError
from drivers.file.damage import Damage
from drivers.file.options import MAX_LINE_CHARACTERS

GZIP_MAGIC = b"\x1f\x8b"

_PIECE_BYTES = 2**16
_HEAD_BYTES = 2**18
# A file system that lost power leaves zeros where data never reached the disk.
_LOST_BLOCK = "\0" * 16
_ZEROS = bytes(_PIECE_BYTES)
_CUT_BY_LOST_BLOCK = re.compile("^[^\n\0]*\0{16,}", re.MULTILINE)
_LINE_END = re.compile("\r{0,2}\n|\r")


class Bytes:
    """One pass over a file, from `offset` bytes into its content."""

    def __init__(self, path: Path, damage: Damage, offset: int = 0) -> None:
        self.progress = 0.0
        self.cut_short = False
        """The packing broke off, so the content ends at an arbitrary byte."""
        self.path = path
        self._damage = damage
        self._offset = offset

    def __iter__(self) -> Generator[bytes]:
        size = max(1, self.path.stat().st_size)
        with self.path.open("rb") as file:
            packed = file.peek(2).startswith(GZIP_MAGIC)
            content = gzip.GzipFile(fileobj=_UpToLostTail(file, size)) if packed else file
            try:
                content.seek(self._offset)
                while piece := content.read1(_PIECE_BYTES):
                    self.progress = min(1.0, file.tell() / size)
                    yield piece
            except EOFError:
                self.cut_short = True
                self._damage.cut_short()
            except (zlib.error, gzip.BadGzipFile) as error:
                # Only the checksum at the end shows a wrong byte, and any value may hold it.
                if str(error).startswith("CRC"):
                    raise InputError(
                        f"{self.path}: fails its gzip checksum, so its values cannot be trusted"
                    ) from None
                self.cut_short = True
                self._damage.note(f"the packing is damaged ({error}); the part before is used")


class _UpToLostTail(io.RawIOBase):
    """A file without the zeros that a power loss left at its end: they would unpack as values."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        end, tail = size, b""
        while end and not tail:
            start = max(0, end - _PIECE_BYTES)
            file.seek(start)
            tail = file.read(end - start).rstrip(b"\0")
            end = start + len(tail)
        file.seek(0)
        self._end = end if size - end >= len(_LOST_BLOCK) else size

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(max(0, min(len(buffer), self._end - self._file.tell())))
        buffer[: len(data)] = data
        return len(data)


def head(path: Path, size: int = _HEAD_BYTES) -> bytes:
    """The first bytes of a file's content."""
    data = b""
    for piece in Bytes(path, Damage(path, quiet=True)):
        data += piece
        if len(data) >= size:
            break
    return data[:size]


def lines(source: Bytes, encoding: str, damage: Damage) -> Iterator[str]:
    """Lines without their ends. A last line that was cut short is left out."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest, count = "", 0
    recent: list[str] = []
    previous = b""
    for piece in source:
        # Space that a logger set aside and never filled may run to gigabytes.
        if piece == previous == _ZEROS:
            continue
        previous = piece
        try:
            text = rest + decoder.decode(piece)
        except UnicodeError as error:
            raise InputError(f"{source.path}: not {encoding}: {error}") from None
        # A piece may end between the two characters of a line end, or early in a lost block.
        kept = len(text) - min(len(text) - len(text.rstrip("\r\0")), len(_LOST_BLOCK) - 1)
        text, held = text[:kept], text[kept:]
        if "\0" in held and text.endswith("\0"):
            text, held = text + held, ""
        *whole, rest = _tidied(text, count, damage).split("\n")
        for index, line in enumerate([*whole[:1], rest]):
            if len(line) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{source.path}: line {count + 1 + index * len(whole)} is longer than "
                    f"the limit of {MAX_LINE_CHARACTERS} characters"
                )
        rest += held
        count += len(whole)
        recent = [*recent, *whole[-8:]][-8:]
        yield from whole
    last = rest.strip("\r\0\x1a")
    if last and not rest.endswith("\r") and (source.cut_short or _looks_cut(last, recent)):
        if not source.cut_short:
            damage.cut_short(f"line {count + 1}")
    elif last:
        yield last


def batches(items: Iterable[str], size: int) -> Iterator[list[str]]:
    """Lists of this many lines, or of fewer where the lines are very long."""
    remaining = iter(items)
    batch: list[str] = []
    characters = 0
    while part := list(islice(remaining, 64)):
        batch += part
        characters += sum(map(len, part))
        if len(batch) >= size or characters > 64 * MAX_LINE_CHARACTERS:
            yield batch
            batch, characters = [], 0
    if batch:
        yield batch


def _tidied(text: str, lines_before: int, damage: Damage) -> str:
    if "\r" in text:
        text = _LINE_END.sub("\n", text)
    if (lost := text.find(_LOST_BLOCK)) >= 0:
        line = lines_before + text.count("\n", 0, lost) + 1
        damage.note("zero bytes stand where data were lost", f"line {line}")
        text = _CUT_BY_LOST_BLOCK.sub("", text)
    return text.replace("\0", "").replace("\ufeff", "")


def _looks_cut(last: str, before: list[str]) -> bool:
    """Whether a line with no end lacks separators or digits that all before it have."""
    if len(before) < 3:
        return False
    if any(last.count(mark) < min(line.count(mark) for line in before[1:]) for mark in ";\t"):
        return True
    if last.count(",") < min(line.count(",") for line in before[1:]) and ";" not in last:
        return True
    decimals = {_final_decimals(line) for line in before[1:]}
    if 0 < _final_digits(last) < min(map(_final_digits, before[1:])) and decimals == {0}:
        return True
    ends_in_number = last[-1] in "0123456789.,-"
    return len(decimals) == 1 and ends_in_number and _final_decimals(last) < decimals.pop()


def _final_digits(line: str) -> int:
    return len(line) - len(line.rstrip("0123456789"))


def _final_decimals(line: str) -> int:
    marks = ".," if ";" in line or "\t" in line else "."
    return _final_digits(line) if line.rstrip("0123456789").endswith(tuple(marks)) else 0
