"""Keeps a source streaming: a lost device is opened again, a bad file is not."""

from collections.abc import Iterator
from dataclasses import replace

from drivers.errors import DeviceError
from drivers.source import Block, Clock, Source

_RETRY_S = 1.0


def keep_streaming(source: Source, clock: Clock) -> Iterator[Block | DeviceError]:
    """Yield the source's blocks, and each loss of the device, until the source or clock ends."""
    lost = False
    while clock.running:
        try:
            for block in source.stream(clock):
                yield replace(block, gap=True) if lost else block
                lost = False
            return
        except DeviceError as error:
            lost = True
            yield error
            clock.wait(_RETRY_S)
