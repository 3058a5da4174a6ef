"""The sources that a wiring sheet's devices become, and the channel of each terminal."""

import re
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from drivers.ad7714_frames import CHANNELS, FULL_SCALE_V
from monitor.commissioning.findings import Findings
from monitor.commissioning.modbus_reads import Register, overlaps, poll_s, read_register, reads_of
from monitor.commissioning.names import matching
from monitor.commissioning.settings_cell import contradicts, split_settings

Table = dict[str, Any]

_AUDIO = re.compile(r"(?:audio|аудіо|аудио)\b[ :]*(.*)", re.IGNORECASE)
_SERIAL = re.compile(
    r"(\.{0,2}/[^\s,]+|tty\w+)(?:[ ,]+(\d{3,7}))?(?:[ ,]+8([NEO])([12]))?", re.IGNORECASE
)
_HOST = re.compile(
    r"(\d+(?:\.\d+){3}|localhost|[a-z][a-z\d-]*(?:\.[a-z\d-]+)+)(?::(\d{1,5}))?", re.I
)
_SAYS_DRIVER = re.compile(r"^((board|плата|ad7714)|modbus[ -]?(rtu|tcp)?|rtu|tcp)(://|:? +)", re.I)
_CHANNEL = re.compile(r"(?:ch|channel|канал|ai|in)?\.? ?(\d{1,3})", re.IGNORECASE)
_ADDRESS_KEYS = ("host", "port", "device")
_ID_STEMS = {"ad7714": "board", "modbus": "modbus", "audio": "audio"}
_MODBUS_PORT = 502


@dataclass(frozen=True, slots=True)
class Terminal:
    device: "Device"
    channel: int | str
    register: Register | None = None


@dataclass(slots=True, eq=False)
class Device:
    table: Table
    """Its keys in the site file, as far as the sheet gives them."""
    id: str | None = None
    present: Table = field(default_factory=dict)
    """Its table in the site file now."""
    registers: list[Register] = field(default_factory=list)
    channels: set[int] = field(default_factory=set)

    def get(self, key: str, default: Any = None) -> Any:
        return self.table.get(key, self.present.get(key, default))

    @property
    def full_scale_v(self) -> float | None:
        """Of a board. Other devices do not give volts."""
        return self.get("full_scale_v", FULL_SCALE_V) if self.get("driver") == "ad7714" else None


class Devices:
    """`present` are the site file's sources, and `earlier` those that the sheet last gave."""

    def __init__(self, present: Table, earlier: Table, found: Findings) -> None:
        self._present, self._earlier, self._found = present, earlier, found
        self._devices: dict[object, Device] = {}

    def terminal(self, cell: str, unit: str, terminal: str, *, contact: bool) -> Terminal:
        """Raises `ValueError` with the cause and its cure."""
        w, device = self._found.words, self._device(cell, bool(unit))
        driver = device.get("driver")
        if unit:
            if driver != "modbus":
                raise ValueError(w("only a Modbus device has units: empty the unit's cell"))
            register = read_register(unit, terminal, contact=contact, w=w)
            if any(overlaps(register, other) for other in device.registers):
                cause = w("another row reads this register as another type: correct one of them")
                raise ValueError(cause)
            device.registers.append(register)
            return Terminal(device, register.name, register)
        if device.table.get("driver") == "modbus":
            raise ValueError(w("a Modbus device needs the module's address: fill the unit's cell"))
        number = _CHANNEL.fullmatch(terminal)
        if driver not in ("ad7714", "audio"):
            return Terminal(device, int(terminal) if terminal.isdecimal() else terminal)
        last = len(CHANNELS) - 1 if driver == "ad7714" else 255
        if not number or int(number[1]) > last:
            raise ValueError(
                w(
                    "{cell} is no channel of this device: they count from 0 to {last}. "
                    "A Modbus module needs its unit",
                    cell=repr(terminal),
                    last=last,
                )
            )
        device.channels.add(int(number[1]))
        return Terminal(device, int(number[1]))

    def sources(self) -> Table:
        """Give each device its id, and each source its table. Call it after the last terminal."""
        devices, sources = self._devices.values(), {}
        for device in devices:
            if device.id is None:
                # A device whose address was changed takes the id that its old address left free.
                taken = {each.id for each in devices} | (self._present.keys() - self._earlier)
                ids = (f"{_ID_STEMS[device.table['driver']]}{n}" for n in count(1))
                device.id = next(name for name in ids if name not in taken)
                device.present = self._present.get(device.id, {})
            table = dict(device.table)
            if device.get("driver") == "audio" and device.channels:
                needed = max(max(device.channels) + 1, device.present.get("channels", 2))
                table.setdefault("channels", needed)
            if device.registers:
                table["reads"] = reads_of(device.registers, device.present.get("reads", []))
                self._check_pace(device, table["reads"])
            if table:
                sources[device.id] = table
        return sources

    def _device(self, cell: str, has_unit: bool) -> Device:
        w, (words, settings) = self._found.words, split_settings(cell)
        own_id = str(settings.pop("id")) if "id" in settings else None
        named = {each.id: each for each in self._devices.values() if each.id}
        if name := matching(words, {*named, *self._present}):
            table = settings
            device = named.get(name) or Device({}, name, self._present[name])
            if name not in named:
                self._devices[name] = device
        else:
            table = self._table(words, has_unit) | settings
            address = _address(table)
            if address not in self._devices:
                known = (*self._earlier.items(), *self._present.items())
                name = own_id or next((n for n, own in known if _address(own) == address), None)
                fresh = Device({}, name, self._present.get(name or "", {}))
                self._devices[address] = named.get(name or "", fresh)
            device = self._devices[address]
        if contradicts(device.table, table):
            raise ValueError(
                w(
                    "another row describes {cell} in another way: make the rows agree, "
                    "and give a unit in all of them or in none",
                    cell=repr(words),
                )
            )
        device.table |= table
        return device

    def _table(self, words: str, has_unit: bool) -> Table:
        w = self._found.words
        if audio := _AUDIO.fullmatch(words):
            card = int(audio[1]) if audio[1].isdecimal() else audio[1]
            return {"driver": "audio"} | ({"device": card} if audio[1] else {})
        if said := _SAYS_DRIVER.match(words):
            words, has_unit = words[said.end() :], not said[2]
        if serial := _SERIAL.fullmatch(words):
            port, baud, parity, stop_bits = serial.groups()
            port = port if "/" in port else f"/dev/{port}"
            table: Table = {"driver": "ad7714", "port": port}
            if has_unit:
                table = {"driver": "modbus", "device": port}
            table |= {"baud": int(baud)} if baud else {}
            if parity and (has_unit or (parity + stop_bits).upper() != "N1"):
                table |= {"parity": parity.upper(), "stop_bits": int(stop_bits)}
            return table
        if host := _HOST.fullmatch(words):
            table = {"driver": "modbus", "host": host[1]}
            return table | ({"port": int(host[2])} if host[2] else {})
        raise ValueError(
            w(
                "{cell} is no device: give a port such as /dev/ttyUSB0, an address such as "
                "192.0.2.10:502, audio and a card's name, or a source of the site file",
                cell=repr(words),
            )
        )

    def _check_pace(self, device: Device, reads: list[Table]) -> None:
        w = self._found.words
        baud, rate_hz = device.get("baud", 9600), device.get("rate_hz", 4)
        numbers = all(isinstance(each, int | float) and each > 0 for each in (baud, rate_hz))
        if device.get("device") and numbers and poll_s(reads, baud) * rate_hz > 0.8:
            text = w(
                "{source} is too slow for its reads: raise its baud, or lower its rate_hz",
                source=device.id,
            )
            self._found.check("", text)


def _address(table: Table) -> tuple[object, ...]:
    """Equal for two tables of one device, even where one takes a port for the wrong driver."""
    host, port, device = map(table.get, _ADDRESS_KEYS)
    if host:
        return host, str(port or _MODBUS_PORT)
    return table.get("driver") == "audio", str(device if port is None else port)
