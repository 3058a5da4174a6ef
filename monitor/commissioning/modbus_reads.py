"""The Modbus reads that fetch a wiring sheet's registers and bits in few requests."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from monitor.commissioning.settings_cell import split_settings
from monitor.presentation.wording import Wording

_TABLES = {
    "input": ("ir", "ai", "аі", "input"),
    "holding": ("hr", "holding"),
    "discrete": ("di", "discrete"),
    "coil": ("coil", "co", "do"),
}
_TABLE_OF_DIGIT = {"1": "discrete", "3": "input", "4": "holding"}
_TERMINAL = re.compile(
    r"([^\W\d]*)[ .:]*(0x[\da-f]+|\d{1,6})(?:[ ,]+(u?int16|u?int32|float32))?([ ,]+swapped)?"
)
_OWN_NAME = re.compile(r"\d+:[a-z]+:\d+")
# Fetching a few unused addresses is quicker than another request. Far ones may not exist.
_WIDEST_GAP = 7
_MOST_REGISTERS = 120
_MOST_BITS = 1000


@dataclass(frozen=True, slots=True, order=True)
class Register:
    """One value of a module: a bit, or one or two registers."""

    unit: int
    table: str
    type: str
    low_word_first: bool
    address: int

    @property
    def name(self) -> str:
        """Its channel. A name stays right when other reads come and go, and an index does not."""
        return f"{self.unit}:{self.table}:{self.address}"

    @property
    def is_bit(self) -> bool:
        return self.table in ("discrete", "coil")

    @property
    def width(self) -> int:
        return 2 if self.type.endswith("32") else 1


def read_register(unit: str, terminal: str, *, contact: bool, w: Wording) -> Register:
    """`IR 0`, `HR 4 float32`, `DI 3`, `30001` or a bare address. Raises `ValueError`."""
    if not re.fullmatch(r"\d{1,3}", unit) or int(unit) > 255:
        raise ValueError(
            w(
                "{cell} is no Modbus unit: give the module's address, from 0 to 255",
                cell=repr(unit),
            )
        )
    words, settings = split_settings(terminal)
    match = None if settings else _TERMINAL.fullmatch(words.casefold())
    if match:
        word, digits, value_type, swapped = match.groups()
        address = int(digits, 16 if "x" in digits else 10)
        table = next((name for name, words in _TABLES.items() if word in words), None)
        if not word and re.fullmatch(r"[134]\d{4,5}", digits):
            table, address = _TABLE_OF_DIGIT[digits[0]], int(digits[1:]) - 1
        elif not word:
            table = "discrete" if contact and not value_type else "input"
        if table and 0 <= address <= 65535:
            found = Register(int(unit), table, value_type or "int16", bool(swapped), address)
            if not (found.is_bit and value_type):
                return found
    raise ValueError(
        w(
            "{cell} is no Modbus address: write it as IR 0, HR 4 float32, DI 3, coil 3 or 30001",
            cell=repr(terminal),
        )
    )


def overlaps(one: Register, other: Register) -> bool:
    """Whether two different values claim one register."""
    first, second = sorted((one, other), key=lambda each: each.address)
    same_table = (one.unit, one.table) == (other.unit, other.table)
    return same_table and one != other and second.address < first.address + first.width


def reads_of(registers: Iterable[Register], present: Sequence[Any]) -> list[dict[str, Any]]:
    """The reads of a source. Of those `present` in the site file, what was typed by hand stays."""
    wanted = sorted(set(registers))
    ours = [read for read in present if _is_ours(read)]
    reads = []
    for form, group in groupby(wanted, key=lambda each: replace(each, address=0)):
        runs: list[list[Register]] = []
        for register in group:
            if runs and _continues(runs[-1], register, wanted):
                runs[-1].append(register)
            else:
                runs.append([register])
        kin = (r for r in ours if (r.get("unit"), r.get("table")) == (form.unit, form.table))
        by_hand = {key: read[key] for read in kin for key in read.keys() & {"unknown_value"}}
        reads += [_read(run) | by_hand for run in runs]
    first = present.index(ours[0]) if ours else len(present)
    return [*present[:first], *reads, *(read for read in present[first:] if not _is_ours(read))]


def channels_of(reads: Sequence[dict[str, Any]]) -> list[Register]:
    """What each channel of a source holds, by its index."""
    channels = []
    for read in reads:
        form = (read.get("type", "int16"), read.get("low_word_first", False))
        first = Register(read.get("unit", 1), read["table"], *form, read["address"])
        steps = range(read.get("count", 1))
        channels += [replace(first, address=first.address + n * first.width) for n in steps]
    return channels


def poll_s(reads: Sequence[dict[str, Any]], baud: int) -> float:
    """The least time for all reads on a serial line: 13 bytes and two pauses, and the data."""
    bits = sum(1 if each.is_bit else 16 * each.width for each in channels_of(reads))
    return (20 * len(reads) + bits / 8) * 10 / baud


def _is_ours(read: Any) -> bool:
    names = read.get("names") if isinstance(read, dict) else None
    return bool(names) and all(_OWN_NAME.fullmatch(str(name)) for name in names or ())


def _continues(run: list[Register], register: Register, wanted: list[Register]) -> bool:
    first, last, width = run[0], run[-1], register.width
    gap = range(last.address + width, register.address, width)
    most = _MOST_BITS if register.is_bit else _MOST_REGISTERS
    return (
        len(gap) <= _WIDEST_GAP
        and (register.address - first.address) % width == 0
        and register.address + width - first.address <= most
        and not any(overlaps(replace(last, address=a), other) for a in gap for other in wanted)
    )


def _read(run: list[Register]) -> dict[str, Any]:
    first = run[0]
    addresses = range(first.address, run[-1].address + 1, first.width)
    read = {"unit": first.unit, "table": first.table, "address": first.address}
    read |= {"count": len(addresses)}
    read |= {"type": first.type} if first.type != "int16" else {}
    read |= {"low_word_first": True} if first.low_word_first else {}
    return read | {"names": [replace(first, address=address).name for address in addresses]}
