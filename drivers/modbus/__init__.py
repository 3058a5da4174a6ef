"""Analogue and contact modules on one Modbus RTU line or TCP address. It only ever reads."""

import logging
import math
import termios
from collections.abc import Iterator
from contextlib import closing
from typing import Literal, Self

from pydantic import Field, model_validator
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from drivers.errors import DeviceError
from drivers.modbus.bus import Bus
from drivers.modbus.frames import RtuFrames, TcpFrames
from drivers.modbus.links import SerialLink, TcpLink
from drivers.modbus.poller import Poller
from drivers.modbus.read import Read
from drivers.settings import RelativePath
from drivers.source import Block, Clock, Layout, Source

__all__ = ["Client", "ModbusModule", "Read", "log"]

log = logging.getLogger(__name__)

Client = ModbusSerialClient | ModbusTcpClient
"""Part of the public API. The driver itself has its own links, to see every byte."""

_LEAST_SILENCE_S = 0.00175
_LOST_AFTER_S = 2.5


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
    silence_s: float = Field(default=0.0, ge=0, le=1)
    """The least pause before a request, for a unit that needs more than the driver finds."""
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
        try:
            link = self._link()
            with closing(link):
                yield from self._polls(Poller(self._bus(link, clock), self.reads), place, clock)
        except (OSError, termios.error) as error:
            raise DeviceError(f"{place}: {getattr(error, 'strerror', None) or error}") from None

    def _link(self) -> SerialLink | TcpLink:
        if self.device:
            return SerialLink(self.device, self.baud, self.parity, self.stop_bits)
        return TcpLink(str(self.host), self.port, max(self.timeout_s, 1.0))

    def _bus(self, link: SerialLink | TcpLink, clock: Clock) -> Bus:
        if self.host and not self.rtu_over_tcp:
            return Bus(link, TcpFrames(), clock, self.timeout_s, self.silence_s)
        silence_s = max(3.5 * link.byte_s, _LEAST_SILENCE_S, self.silence_s)
        return Bus(link, RtuFrames(self.reads), clock, self.timeout_s, silence_s)

    def _polls(self, poller: Poller, place: str, clock: Clock) -> Iterator[Block]:
        began_s, slot, given = clock.now(), 0, -1
        read_s = -math.inf
        told: list[str] = []
        while clock.wait(began_s + slot / self.rate_hz - clock.now()):
            values, failures = poller.poll()
            # A slow poll stands where it ended: the ticks of its start are already judged.
            slot = max(slot, math.floor((clock.now() - began_s) * self.rate_hz))
            if len(failures) < len(self.reads):
                if failures != told:
                    log.warning("%s: %s", place, "; ".join(failures) or "all reads work again")
                missed, read_s = slot - given - 1, clock.now()
                told, given = failures, slot
                yield Block(
                    began_s + slot / self.rate_hz, values[:, None], missed > 0, None, missed
                )
            elif clock.now() - read_s > _LOST_AFTER_S:
                raise DeviceError(f"{place}: {failures[0]}")
            poller.probe()
            slot += 1
