"""The AD7714/AT90S8515 acquisition board on a serial port."""

import termios
from collections.abc import Iterator

import serial
from pydantic import Field, field_validator

from drivers.ad7714_frames import CHANNELS, CLIP_SHARE, FULL_SCALE_V, FrameDecoder, true_rate_hz
from drivers.errors import DeviceError
from drivers.serial_port import open_port
from drivers.settings import RelativePath
from drivers.source import Block, Clock, Layout, Source
from drivers.timebase import Timebase

_POLL_S = 0.04
_MOST_BYTES_A_READ = 65536
# An adapter that was replugged can leave its old port open and mute.
_REOPEN_AFTER_S = 10.0
# The board takes a command and the converters' filters settle, even at 10 frames/s.
_SETTLING_S = 0.4


class Board(Source):
    """Channels 0-3 are the converters, in volts. Nothing is sent unless `send_hex` is given."""

    port: RelativePath
    rate_hz: float = Field(default=150.0, ge=1, le=1100)
    baud: int = Field(default=115200, ge=300, le=4_000_000)
    full_scale_v: float = Field(default=FULL_SCALE_V, gt=0)
    lsb_first: bool = False
    send_hex: str = ""
    """Command bytes to send each time the port is opened."""

    @field_validator("send_hex")
    @classmethod
    def _is_hex(cls, text: str) -> str:
        try:
            bytes.fromhex(text)
        except ValueError:
            raise ValueError('should be pairs of hexadecimal digits, such as "52 05"') from None
        return text

    def layout(self) -> Layout:
        clips_at = CLIP_SHARE * self.full_scale_v
        return Layout(true_rate_hz(self.rate_hz), CHANNELS, sinc3=True, clips_at=clips_at)

    def stream(self, clock: Clock) -> Iterator[Block]:
        try:
            with open_port(self.port, self.baud) as port:
                if self.send_hex:
                    port.write(bytes.fromhex(self.send_hex))
                    clock.wait(_SETTLING_S)
                    port.reset_input_buffer()
                yield from self._blocks(port, clock)
        except (OSError, termios.error, ValueError) as error:
            raise DeviceError(f"{self.port}: {error}") from None

    def _blocks(self, port: serial.Serial, clock: Clock) -> Iterator[Block]:
        decoder = FrameDecoder(self.full_scale_v, self.lsb_first)
        timebase = Timebase(self.layout().rate_hz)
        heard_s, noise = clock.now(), 0
        while clock.wait(_POLL_S):
            data = b""
            while len(data) < _MOST_BYTES_A_READ and (more := port.read(4096)):
                data += more
            now_s = clock.now()
            runs = decoder.feed(data)
            if not runs:
                noise += len(data)
                if now_s - heard_s > _REOPEN_AFTER_S:
                    cause = "bytes arrive, but no frames: check baud" if noise > 64 else "no data"
                    raise DeviceError(f"{self.port}: {cause}")
                continue
            heard_s, noise = now_s, 0
            timebase.arrived(sum(run.missing_frames + run.volts.shape[1] for run in runs), now_s)
            for run in runs:
                start_s, gap = timebase.stamp(run.volts.shape[1], run.missing_frames)
                yield run.block(start_s, gap, timebase.measured_rate_hz)
