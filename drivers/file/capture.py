"""Raw bytes captured from the AD7714 board's serial port."""

from collections.abc import Iterator
from dataclasses import replace

from drivers.ad7714_frames import CHANNELS, CLIP_SHARE, FrameDecoder, capture_blocks, true_rate_hz
from drivers.file.damage import Damage
from drivers.file.options import FileOptions
from drivers.file.reading import Bytes, head
from drivers.source import Block, Layout

_POWER_UP_RATE_HZ = 150.0


class Capture:
    """A capture tells no rate, so the board's own after power-up is the default."""

    def __init__(self, options: FileOptions) -> None:
        self._options = options
        decoder = FrameDecoder()
        if not decoder.feed(head(options.path)) and not decoder.finish():
            raise options.refusal("holds no AD7714 frames: was it captured as binary, 115200 8N1?")
        rate_hz = true_rate_hz(options.rate_hz or _POWER_UP_RATE_HZ)
        self.layout = Layout(
            rate_hz, CHANNELS, sinc3=True, clips_at=CLIP_SHARE * options.full_scale_v
        )

    def blocks(self, damage: Damage) -> Iterator[Block]:
        source = Bytes(self._options.path, damage)
        decoder = FrameDecoder(self._options.full_scale_v, self._options.lsb_first)
        for block in capture_blocks(source, self.layout.rate_hz, decoder):
            if block.gap:
                damage.note("damaged frames are left out", f"at {block.start_s:.3f} s")
            yield replace(block, progress=source.progress)
