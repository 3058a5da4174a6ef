"""A multichannel audio converter, through PortAudio."""

import queue
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.errors import DeviceError
from drivers.port_audio import DEVICE_LIST
from drivers.source import Block, Clock, Layout, Source
from drivers.timebase import Timebase

_BUFFER_S = 0.05
_QUEUED_BUFFERS = 100
_REOPEN_AFTER_S = 3.0
_CLIP_LEVEL = 0.9995


def sound_library() -> Any:
    """The sounddevice module. Raises `DeviceError` where it or PortAudio is missing."""
    try:
        import sounddevice
    except ImportError:
        raise DeviceError('audio needs an extra: run pip install ".[audio]" in the clone') from None
    except OSError:
        raise DeviceError("audio needs PortAudio: install the package libportaudio2") from None
    return sounddevice


class AudioInput(Source):
    """Channels are numbered from 0, and read -1 to 1. Sound cards block direct current."""

    device: int | str | None = None
    """An index or part of a name, as `wayside probe` lists them. Default: the system's input."""
    rate_hz: int = Field(default=48000, ge=1000, le=384_000)
    channels: int = Field(default=2, ge=1, le=256)

    def layout(self) -> Layout:
        return Layout(self.rate_hz, tuple(map(str, range(self.channels))), clips_at=_CLIP_LEVEL)

    def stream(self, clock: Clock) -> Iterator[Block]:
        library = sound_library()
        wanted = {"device": self.device, "channels": self.channels, "samplerate": self.rate_hz}
        gap = False
        try:
            while clock.running:
                capture = Capture(self.rate_hz, clock)
                with DEVICE_LIST.stream(
                    library,
                    **wanted,
                    blocksize=round(self.rate_hz * _BUFFER_S),
                    dtype="float32",
                    latency="high",
                    callback=capture.callback,
                ):
                    for block in capture.blocks():
                        yield replace(block, gap=True) if gap else block
                        if gap := DEVICE_LIST.restarting:
                            break
        except (library.PortAudioError, ValueError) as error:
            # The card may have been plugged in since the list of devices was made.
            with suppress(library.PortAudioError):
                DEVICE_LIST.refresh(library, **wanted)
            name = "default" if self.device is None else self.device
            raise DeviceError(f"audio device {name}: {error}") from None


class Capture:
    """Hands buffers from PortAudio's thread to the reader. An overrun in either is a gap."""

    def __init__(self, rate_hz: float, clock: Clock) -> None:
        self._clock = clock
        self._timebase = Timebase(rate_hz)
        self._buffers: queue.Queue[tuple[NDArray[np.float32], float, int]]
        self._buffers = queue.Queue(_QUEUED_BUFFERS)
        self._lost = 0

    def callback(self, data: NDArray[np.float32], _frames: int, _time: Any, status: Any) -> None:
        self._lost += bool(status.input_overflow)
        try:
            self._buffers.put_nowait((data.copy(), self._clock.now(), self._lost))
        except queue.Full:
            self._lost += 1
        else:
            self._lost = 0

    def blocks(self) -> Iterator[Block]:
        heard_s = self._clock.now()
        while self._clock.running:
            try:
                data, heard_s, lost = self._buffers.get(timeout=0.2)
            except queue.Empty:
                if self._clock.now() - heard_s > _REOPEN_AFTER_S:
                    raise DeviceError("the audio device has stopped delivering") from None
                continue
            self._timebase.arrived(len(data), heard_s, after_loss=lost > 0)
            start_s, gap = self._timebase.stamp(len(data))
            samples = np.ascontiguousarray(data.T, dtype=np.float64)
            clipped = np.abs(samples) >= _CLIP_LEVEL
            yield Block(
                start_s,
                samples,
                gap,
                clipped if clipped.any() else None,
                dropped=lost,
                measured_rate_hz=self._timebase.measured_rate_hz,
            )
