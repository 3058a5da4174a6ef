"""Decodes the byte stream of the four-converter AD7714 board. Does no I/O.

A frame is 16 bytes. Each byte is a converter's number (its tag) above six bits of its code:

    byte   0        1        2        3        4        ...  15
           00dddddd 00dddddd 00dddddd 00dddddd 01dddddd ...  11dddddd
           '------- converter 0, 24 bits ----' '- converter 1 ...

The tags are the only framing. Bytes lost or added at a frame's edge can leave sixteen plausible
tags with a foreign byte among them, so a frame counts only between its neighbours' tags:
3333 0000111122223333 0000. Two faults leave no trace in the tags: a loss of an exact multiple of
16 bytes, and a flipped data bit.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.source import Block, Samples

FRAME_BYTES = 16
CHANNELS = ("0", "1", "2", "3")
FULL_SCALE_V = 10.0
NOMINAL_RATES_HZ = (10.0, 25.0, 50.0, 75.0, 100.0, 150.0, 171.4286, 250.0)

_HALF_RANGE = 2**23
# A converter past its range sticks at the last code; calibration may leave it a little short.
_CLIP_MARGIN = 256
CLIP_SHARE = 1 - _CLIP_MARGIN / _HALF_RANGE
_TAGS = bytes(byte >> 6 for byte in range(256))
_FRAME_TAGS = bytes(np.repeat(np.arange(4, dtype=np.uint8), 4))
_FRAMES = re.compile(b"(?<=\3\3\3\3)(?:" + _FRAME_TAGS + b")+(?=\0\0\0\0)")
_EDGE = 4
_SHIFTS = np.array([18, 12, 6, 0])


def true_rate_hz(nominal_hz: float) -> float:
    """The chip divides 19,200 Hz by a whole number, which misses only the board's "250"."""
    return 19200 / 77 if nominal_hz == 250 else nominal_hz


@dataclass(frozen=True, slots=True)
class FrameRun:
    """Consecutive good frames, and the damage just before them."""

    volts: Samples
    clipped: NDArray[np.bool_]
    dropped_bytes: int
    missing_frames: int
    """How many frames the dropped bytes stood for, as far as their number tells."""

    def block(self, start_s: float, gap: bool, measured_rate_hz: float | None = None) -> Block:
        clipped = self.clipped if self.clipped.any() else None
        return Block(start_s, self.volts, gap, clipped, self.dropped_bytes, measured_rate_hz)


class FrameDecoder:
    """Takes bytes in pieces of any size. It may start anywhere in a frame."""

    def __init__(self, full_scale_v: float = FULL_SCALE_V, lsb_first: bool = False) -> None:
        self._full_scale_v = full_scale_v
        self._shifts = _SHIFTS[::-1] if lsb_first else _SHIFTS
        # The first `_EDGE` bytes were dealt with before, and are kept only for their tags.
        self._buffer = b"\xc0" * _EDGE
        self._dropped = 0
        self._started = False

    def feed(self, data: bytes) -> list[FrameRun]:
        """Decode more bytes. A frame comes out once the next has begun."""
        buffer = self._buffer + data
        done = _EDGE
        runs = []
        for match in _FRAMES.finditer(buffer.translate(_TAGS), _EDGE):
            runs.append(self._run(buffer[match.start() : match.end()], match.start() - done))
            done = match.end()
        hopeless = max(done, len(buffer) - (FRAME_BYTES + _EDGE - 1))
        self._dropped += hopeless - done
        self._buffer = buffer[hopeless - _EDGE :]
        return runs

    def finish(self) -> list[FrameRun]:
        """The stream has ended: give up the last frame, if it is whole."""
        return self.feed(bytes(_EDGE))

    def _run(self, frames: bytes, skipped: int) -> FrameRun:
        sextets = (np.frombuffer(frames, np.uint8) & 0x3F).astype(np.int64).reshape(-1, 4, 4)
        codes = (sextets << self._shifts).sum(axis=2).T
        dropped, self._dropped = self._dropped + skipped, 0
        missing = max(1, round(dropped / FRAME_BYTES)) if dropped and self._started else 0
        self._started = True
        return FrameRun(
            volts=(codes / _HALF_RANGE - 1) * self._full_scale_v,
            clipped=(codes < _CLIP_MARGIN) | (codes >= 2 * _HALF_RANGE - _CLIP_MARGIN),
            dropped_bytes=dropped,
            missing_frames=missing,
        )


def capture_blocks(
    chunks: Iterable[bytes], rate_hz: float, decoder: FrameDecoder | None = None
) -> Iterator[Block]:
    """The blocks of a captured stream, timed by frame count at `true_rate_hz(...)`."""
    frames = decoder or FrameDecoder()

    def runs() -> Iterator[FrameRun]:
        for chunk in chunks:
            yield from frames.feed(chunk)
        yield from frames.finish()

    count = 0
    for run in runs():
        count += run.missing_frames
        yield run.block(count / rate_hz, gap=run.missing_frames > 0)
        count += run.volts.shape[1]
