"""Bytes of a text file to text, however the file was saved."""

import codecs
import logging
import re
from functools import lru_cache
from pathlib import Path

from drivers.errors import InputError

log = logging.getLogger(__name__)

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SNIFFED_BYTES = 65536
_CYRILLIC_PAGES = ("cp1251", "cp866", "koi8-u")
_ORDINARY = re.compile("[А-яЁёІіЇїЄєҐґ№°µ±«»’“”–—…·\xa0]")
_CAPITAL_IN_WORD = re.compile("[а-я]{2}[А-Я]|(?<![А-я])[а-я][А-Я]{3}")
_WORD = re.compile(rb"[A-Za-z\xc0-\xff]+")
_LEAST_ORDINARY_SHARE = 0.9


def read_small_file(path: Path, most_bytes: int) -> bytes:
    """A whole file, unless it is larger than this many bytes. Raises `InputError`."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes // 2**20} MiB")
    return data


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode a whole small file. `name` is for the error message."""
    chosen = encoding or detect_encoding(data, name)
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}: line {line} is not valid {chosen.removesuffix('-sig').upper()}: "
            "retype its letters, or save the file as UTF-8"
        ) from None
    if not encoding:
        note_code_page(chosen, name)
    return text.removeprefix("\ufeff")


def detect_encoding(head: bytes, name: str) -> str:
    """The codec for a file that starts with these bytes. Raises `InputError` where none fits."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > min(len(head), 400) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd")
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    # Text in a code page is almost never valid UTF-8, so a few faults are only stray bytes.
    if broken <= whole:
        return "utf-8"
    lines = (line for line in head.splitlines() if not line.isascii())
    if page := _code_page(b"\n".join(lines)[:_SNIFFED_BYTES]):
        return page
    raise InputError(f"{name}: not a text file, or in an unknown encoding: save it as UTF-8")


@lru_cache(maxsize=256)
def note_code_page(encoding: str, name: str) -> None:
    """Say so where the encoding was a guess: once, however often the file is opened."""
    if not encoding.startswith("utf"):
        log.info("%s: not UTF-8, so read as %s. If names look wrong, save as UTF-8", name, encoding)


def _code_page(sample: bytes) -> str | None:
    """General detectors need prose. These files hold a few labels, such as `Uпп` and `2-4СП`."""
    words = [word for word in _WORD.findall(sample) if not word.isascii()]
    if words and all(len(word.decode("ascii", "ignore")) > max(1, len(word) / 2) for word in words):
        return "cp1252"
    high = sum(byte > 127 for byte in sample)

    def ordinary(page: str) -> int:
        text = sample.decode(page, "replace")
        return len(_ORDINARY.findall(text)) - 2 * len(_CAPITAL_IN_WORD.findall(text))

    page = max(_CYRILLIC_PAGES, key=ordinary)
    letters = len(_ORDINARY.findall(sample.decode(page, "replace")))
    return page if letters >= _LEAST_ORDINARY_SHARE * high else None
