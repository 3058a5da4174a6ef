"""The configuration of a COMTRADE record (IEEE C37.111, revisions 1991 to 2013)."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from drivers.errors import InputError
from drivers.file.options import MAX_CHANNELS, MAX_RATE_HZ, FileOptions
from drivers.file.stamps import StampReader, date_order

DATA_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}

_MOST_RATES = 999
_TIME_CODE = re.compile(r"([-+]?)(\d\d?)(?:h(\d\d)?)?")


@dataclass(frozen=True, slots=True)
class Analog:
    """A channel whose value is `sample * scale + offset`, in the file's own unit."""

    name: str
    scale: float
    offset: float


@dataclass(frozen=True, slots=True)
class Config:
    analogs: tuple[Analog, ...]
    contacts: tuple[str, ...]
    stretches: tuple[tuple[float, int], ...]
    """Each rate and the number of its last sample. A rate of 0 leaves timing to the stamps."""
    start_time: float | None
    data_type: str
    stamp_s: float
    """The unit of the time stamps in the data."""
    first_revision: bool
    missing_in_ascii: float = 99999
    """NaN where only an empty field is missing, as from 2013 on."""


class _Lines:
    """Hands out the lines as fields, and knows which line was last asked for, and why."""

    def __init__(self, text: str) -> None:
        self._lines = text.replace("\x1a", "").replace("\r\r\n", "\n").splitlines()
        self.number = 0
        self.expected = ""

    def take(self, expected: str) -> list[str]:
        line = self._lines[self.number] if self.number < len(self._lines) else ""
        self.number += 1
        self.expected = expected
        return [field.strip() for field in line.split(",")]


def parse_config(text: str, name: str, options: FileOptions) -> Config:
    """Raises `InputError`, naming the line and what should stand on it."""
    lines = _Lines(text)
    try:
        return _parse(lines, options)
    except (ValueError, IndexError):
        raise InputError(f"{name}: line {lines.number}: expected {lines.expected}") from None


def _parse(lines: _Lines, options: FileOptions) -> Config:
    revision = "".join(lines.take("the station")[2:3])
    first_revision = revision in ("", "1991")
    missing = 999999 if first_revision else math.nan if revision >= "2013" else 99999
    counts = lines.take(f"channel counts such as 8,4A,4D, of at most {MAX_CHANNELS} in all")
    analog_count, contact_count = (_count(field.rstrip("AaDd")) for field in counts[1:3])
    _require(0 < analog_count + contact_count <= MAX_CHANNELS)
    analogs = tuple(_analog(lines.take("an analog channel")) for _ in range(analog_count))
    contacts = tuple(lines.take("a status channel")[1] for _ in range(contact_count))
    _finite(*(field or "0" for field in lines.take("the mains frequency")[:1]))
    rate_count = _count(lines.take("the number of sample rates")[0])
    _require(rate_count <= _MOST_RATES)
    stretches = tuple(
        _stretch(lines.take("a rate and its last sample")) for _ in range(max(rate_count, 1))
    )
    start = " ".join(lines.take("the time of the first sample"))
    lines.take("the time of the trigger")
    data_type = lines.take(f"one of {', '.join(DATA_TYPES)}")[0].upper()
    _require(data_type in DATA_TYPES)
    multiplier = _finite(lines.take("the multiplier of time stamps")[0] or "1") or 1.0
    zone = _zone(lines.take("the offset from UTC")[0], options)
    # Recorders often keep their country's order, whatever the revision says.
    telling = date_order([start.replace(".", "/", 2)])
    order = options.date_order or (telling if telling in ("dmy", "mdy") else None)
    stamps = StampReader(zone, order == "mdy" if order else first_revision)
    start_s = stamps.seconds(start)
    start_time = stamps.origin + start_s if stamps.origin is not None and stamps.dated else None
    stamp_s = multiplier * (1e-9 if len(start.rpartition(".")[2]) == 9 else 1e-6)
    return Config(
        analogs, contacts, stretches, start_time, data_type, stamp_s, first_revision, missing
    )


def _analog(fields: list[str]) -> Analog:
    return Analog(fields[1], _finite(fields[5]), _finite(fields[6] or "0"))


def _stretch(fields: list[str]) -> tuple[float, int]:
    rate_hz = _finite(fields[0])
    _require(rate_hz == 0 or 1e-5 <= rate_hz <= MAX_RATE_HZ)
    return rate_hz, _count(fields[1])


def _zone(time_code: str, options: FileOptions) -> tzinfo:
    match = _TIME_CODE.fullmatch(time_code)
    if not match or options.timezone:
        return options.zone
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _count(field: str) -> int:
    _require(0 <= int(field) < 2**40)
    return int(field)


def _finite(field: str) -> float:
    _require(math.isfinite(float(field)))
    return float(field)


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError
