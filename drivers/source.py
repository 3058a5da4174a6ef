"""What every driver offers: a layout known beforehand, and a stream of timed blocks."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.settings import Settings

Samples = NDArray[np.float64]

_PLAYBACK_STEP_S = 0.05


@dataclass(frozen=True, slots=True)
class Layout:
    """The shape of a source's stream."""

    rate_hz: float
    channels: tuple[str, ...]
    start_time: float | None = None
    """Unix time of a recording's first sample, where the file tells it."""
    triggered: bool = field(default=False, kw_only=True)
    """Samples come only while something happens. The time between them is rest, not unknown."""
    held: bool = field(default=False, kw_only=True)
    """The samples are drawn from a log of changes, so most of them repeat the last."""
    sinc3: bool = field(default=False, kw_only=True)
    """The samples passed the board's sinc³ filter, whose first notch lies at the rate."""
    clips_at: float | None = field(default=None, kw_only=True, compare=False)
    """A sample this far from zero is at the end of the converter's range."""

    @property
    def gain(self) -> Callable[[Samples], Samples] | None:
        """The share of a sine that is left in the samples, by its Hz. None where all is."""
        return (lambda hz: np.sinc(hz / self.rate_hz) ** 3) if self.sinc3 else None

    def index(self, channel: int | str) -> int:
        """Find a channel by index or by name. Case and spaces in a name do not matter."""
        if isinstance(channel, int):
            if channel < len(self.channels):
                return channel
            raise InputError(f"no channel {channel}: the source has 0 to {len(self.channels) - 1}")
        for spelling in (str, _folded):
            wanted = spelling(channel)
            found = [i for i, name in enumerate(self.channels) if spelling(name) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"channels {found} are all named {channel!r}: give an index")
        near = get_close_matches(channel, self.channels, n=8, cutoff=0)
        raise InputError(f"no channel {channel!r}: the source has {', '.join(map(repr, near))}")


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


@dataclass(frozen=True, slots=True)
class Block:
    """Evenly spaced samples of all channels of one source."""

    start_s: float
    """Time of the first sample: from the start of a recording, or on a live source's `Clock`."""
    samples: Samples
    """Shape (channels, samples). NaN is an unknown value."""
    gap: bool = False
    """Samples are missing between the previous block and this one."""
    clipped: NDArray[np.bool_] | None = None
    """Same shape as `samples`: true where the converter was at the end of its range."""
    dropped: int = 0
    """Bytes, buffers or polls thrown away since the previous block."""
    measured_rate_hz: float | None = None
    """The rate at which a device really delivers, once that is known."""
    progress: float | None = None
    """The share of a recording read so far, 0 to 1."""
    resting: NDArray[np.bool_] | None = field(default=None, kw_only=True)
    """Of a triggered source, same shape as `samples`: true where a channel was not recorded."""

    def split(self, most: int, rate_hz: float) -> Iterator["Block"]:
        """The same samples, in blocks of at most this many."""
        for first in range(0, self.samples.shape[1], most):
            part = slice(first, first + most)
            yield replace(
                self,
                start_s=self.start_s + first / rate_hz,
                samples=self.samples[:, part],
                gap=self.gap and first == 0,
                clipped=None if self.clipped is None else self.clipped[:, part],
                resting=None if self.resting is None else self.resting[:, part],
                dropped=self.dropped if first == 0 else 0,
            )


class Clock:
    """The timeline of live sources. It follows the wall clock's rate, and never steps with it."""

    def __init__(self) -> None:
        self._zero = time.monotonic()
        self._stopped = threading.Event()

    def now(self) -> float:
        """Seconds since this clock was made."""
        return time.monotonic() - self._zero

    def wait(self, seconds: float) -> bool:
        """Sleep, and say whether the clock is still running."""
        return not self._stopped.wait(max(seconds, 0.0))

    @property
    def running(self) -> bool:
        return not self._stopped.is_set()

    def stop(self) -> None:
        """Tell every source on this clock to end its stream."""
        self._stopped.set()


class Source(Settings):
    """A `[sources.<id>]` table, and the driver behind it."""

    driver: str

    @abstractmethod
    def layout(self) -> Layout:
        """Rate and channels. Touches no device; raises `InputError` for a bad file."""

    @abstractmethod
    def stream(self, clock: Clock) -> Iterator[Block]:
        """Yield blocks as they happen, until the clock stops. Raises `DeviceError` on a loss."""


class Recording(Source):
    """A source whose samples exist beforehand, so that it can also be read at full speed."""

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Yield the whole recording in blocks of bounded size. Raises `InputError`."""

    def stream(self, clock: Clock) -> Iterator[Block]:
        rate_hz = self.layout().rate_hz
        step = max(1, round(rate_hz * _PLAYBACK_STEP_S))
        began_s = clock.now()
        for block in self.blocks():
            for part in block.split(step, rate_hz):
                start_s = began_s + part.start_s
                if not clock.wait(start_s + (part.samples.shape[1] - 1) / rate_hz - clock.now()):
                    return
                yield replace(part, start_s=start_s)
