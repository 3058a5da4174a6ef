"""Analogue and contact modules on one Modbus RTU line or TCP address. It only ever reads."""

import logging
import math
import termios
from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from drivers.errors import DeviceError
from drivers.settings import RelativePath, Settings
from drivers.source import Block, Clock, Layout, Samples, Source

log = logging.getLogger(__name__)
# pymodbus logs each failed poll at length. The driver reports each change once instead.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

Client = ModbusSerialClient | ModbusTcpClient

# A unit that does not answer is left alone this long, so that its time-outs spare the others.
_REST_S = 5.0
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


class Read(Settings):
    """One request of each poll. Its values are consecutive channels of the source."""

    table: Literal["input", "holding", "discrete", "coil"]
    address: int = Field(ge=0, le=65535)
    count: int = Field(default=1, ge=1, le=2000)
    unit: int = Field(default=1, ge=0, le=255)
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    low_word_first: bool = False
    names: tuple[str, ...] = ()
    unknown_value: float | None = None
    """What the module gives for an open or failed input."""

    @property
    def is_bits(self) -> bool:
        return self.table in ("discrete", "coil")

    @property
    def length(self) -> int:
        """Bits or registers to ask for."""
        return self.count if self.is_bits else self.count * np.dtype(self.type).itemsize // 2

    @model_validator(mode="after")
    def _fits_one_request(self) -> Self:
        if not self.is_bits and self.length > 125:
            raise ValueError("one request carries at most 125 registers: split this read")
        if self.address + self.length > 65536:
            raise ValueError("address and count reach past 65535")
        if self.names and len(self.names) != self.count:
            raise ValueError(f"names has {len(self.names)} entries, but count is {self.count}")
        return self

    def decode(self, registers: Sequence[int]) -> Samples:
        """The values in a reply's registers."""
        words = np.array(registers, dtype=">u2").reshape(self.count, -1)
        raw = (words[:, ::-1] if self.low_word_first else words).tobytes()
        values = np.frombuffer(raw, np.dtype(self.type).newbyteorder(">")).astype(np.float64)
        if self.unknown_value is not None:
            values[np.isclose(values, self.unknown_value, rtol=1e-7, atol=0)] = np.nan
        return values


class ModbusModule(Source):
    """Give `host` for TCP, or `device` for a serial line."""

    host: str | None = None
    port: int = Field(default=502, ge=1, le=65535)
    rtu_over_tcp: bool = False
    device: RelativePath | None = None
    baud: int = Field(default=9600, ge=300, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    rate_hz: float = Field(default=4.0, ge=0.1, le=100)
    timeout_s: float = Field(default=0.5, gt=0, le=5)
    reads: tuple[Read, ...] = Field(min_length=1, max_length=256)

    @model_validator(mode="after")
    def _one_link(self) -> Self:
        if (self.host is None) == (self.device is None):
            raise ValueError("give either host (Modbus TCP) or device (Modbus RTU)")
        return self

    def layout(self) -> Layout:
        names = [name for read in self.reads for name in read.names or [""] * read.count]
        return Layout(self.rate_hz, tuple(name or str(i) for i, name in enumerate(names)))

    def stream(self, clock: Clock) -> Iterator[Block]:
        place = f"{self.host}:{self.port}" if self.host else str(self.device)
        client = self._client()
        try:
            if not client.connect():  # type: ignore[no-untyped-call, unused-ignore]
                raise DeviceError(f"{place}: cannot connect")
            yield from self._polls(_Poller(client, place, clock), clock)
        except (OSError, termios.error) as error:
            raise DeviceError(f"{place}: {error}") from None
        finally:
            client.close()  # type: ignore[no-untyped-call]

    def _client(self) -> Client:
        if self.host:
            framer = FramerType.RTU if self.rtu_over_tcp else FramerType.SOCKET
            return ModbusTcpClient(
                self.host, port=self.port, framer=framer, timeout=self.timeout_s, retries=0
            )
        return ModbusSerialClient(
            str(self.device),
            baudrate=self.baud,
            parity=self.parity,
            stopbits=self.stop_bits,
            timeout=self.timeout_s,
            retries=0,
        )

    def _polls(self, poller: "_Poller", clock: Clock) -> Iterator[Block]:
        began_s, slot, missed = clock.now(), 0, 0
        while clock.wait(began_s + slot / self.rate_hz - clock.now()):
            values = poller.poll(self.reads)
            yield Block(began_s + slot / self.rate_hz, values[:, None], missed > 0, dropped=missed)
            missed = max(0, math.floor((clock.now() - began_s) * self.rate_hz) - slot - 1)
            slot += 1 + missed


class _Poller:
    """A read that fails gives unknown values. When all fail, the device is lost."""

    def __init__(self, client: Client, place: str, clock: Clock) -> None:
        self._place = place
        self._clock = clock
        self._requests = {
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
            "discrete": client.read_discrete_inputs,
            "coil": client.read_coils,
        }
        self._resting_until_s: dict[int, float] = {}
        self._failures: list[str] = []

    def poll(self, reads: tuple[Read, ...]) -> Samples:
        values, failures = [], []
        for read in reads:
            try:
                values.append(self._read(read))
            except DeviceError as error:
                values.append(np.full(read.count, np.nan))
                failures.append(f"unit {read.unit}, {read.table} {read.address}: {error}")
        if len(failures) == len(reads):
            raise DeviceError(f"{self._place}: {failures[0]}")
        if failures != self._failures:
            log.warning("%s: %s", self._place, "; ".join(failures) or "all reads work again")
            self._failures = failures
        return np.concatenate(values)

    def _read(self, read: Read) -> Samples:
        if self._clock.now() < self._resting_until_s.get(read.unit, 0):
            raise DeviceError("no answer")
        try:
            reply = self._requests[read.table](read.address, count=read.length, device_id=read.unit)
        except ModbusException:
            self._resting_until_s[read.unit] = self._clock.now() + _REST_S
            raise DeviceError("no answer") from None
        if reply.isError():
            code = reply.exception_code
            raise DeviceError(f"exception {code} ({_EXCEPTIONS.get(code, 'see its manual')})")
        if read.is_bits and len(reply.bits) >= read.count:
            return np.array(reply.bits[: read.count], dtype=np.float64)
        if not read.is_bits and len(reply.registers) == read.length:
            return read.decode(reply.registers)
        raise DeviceError("the answer has the wrong length")
