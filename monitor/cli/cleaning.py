"""Streams a recording through the mains canceller into a WAV file."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile

from drivers.errors import InputError
from drivers.file import FileSource
from drivers.file.options import rows_a_block
from drivers.source import Block, Layout
from monitor.cli.progress import progress_bar
from monitor.dsp.arrays import Reals
from monitor.dsp.canceller import MainsCanceller
from monitor.storage.output_file import OutputFile

log = logging.getLogger(__name__)

_MOST_CHANNELS = 1024
_LONGEST_GAP_VALUES = 2**28
# A plain WAV ends at 4 GiB, and the length of a recording is known only roughly beforehand.
_PLAIN_WAV_BYTES = 2**30


def clean_recording(
    source: FileSource, out: Path, mains_hz: float, keep_hz: Sequence[float]
) -> None:
    """Raises `InputError`. `out` appears whole or not at all."""
    layout = source.layout()
    rate_hz, channels = layout.rate_hz, len(layout.channels)
    if out.suffix.lower() != ".wav":
        raise InputError(f"{out}: the name should end in .wav")
    output = OutputFile(out, [source.path])
    if channels > _MOST_CHANNELS:
        raise source.refusal(f"has {channels} channels, and a WAV holds {_MOST_CHANNELS}")
    try:
        canceller = MainsCanceller(rate_hz, channels, mains_hz, keep_hz)
    except ValueError as error:
        raise source.refusal(str(error)) from None
    if abs(rate_hz - round(rate_hz)) > 1e-5 * rate_hz:
        log.warning("%s: a WAV's rate is whole, so it says %.0f for %g", out, rate_hz, rate_hz)
    blocks = _unbroken(source, layout)
    first = next(blocks)
    large = 4 * first.samples.size / (first.progress or 1) > _PLAIN_WAV_BYTES
    shape = (round(rate_hz), channels, "FLOAT", None, "RF64" if large else "WAV")
    try:
        with (
            progress_bar("Cleaning") as on_progress,
            output.drafted() as draft,
            soundfile.SoundFile(bytes(draft), "w", *shape) as file,
        ):
            for block in chain([first], blocks):
                file.write(_frames(canceller.push(block.samples)))
                on_progress(block.progress or 0)
            file.write(_frames(canceller.finish()))
    except soundfile.SoundFileError:
        raise OSError(f"{out}: writing failed; is the disk full?") from None
    if layout.sinc3:
        log.warning("%s: the board's filter is still in it: read it with sinc3 = true", out)
    if not canceller.ever_found:
        log.warning("%s: no %g Hz mains was found, so nothing was removed", source.path, mains_hz)


def _unbroken(source: FileSource, layout: Layout) -> Iterator[Block]:
    """The recording's blocks, with its gaps filled by NaN so that time stays aligned."""
    count, channels = 0, len(layout.channels)
    for block in source.blocks():
        missing = round(block.start_s * layout.rate_hz) - count if block.gap else 0
        if missing * channels > _LONGEST_GAP_VALUES:
            raise source.refusal(
                f"the gap from {count / layout.rate_hz:g} s to {block.start_s:g} s is too long"
                " to fill: split the file there"
            )
        count += max(missing, 0) + block.samples.shape[1]
        for left in range(missing, 0, -rows_a_block(channels)):
            unknown = np.full((channels, min(left, rows_a_block(channels))), np.nan)
            yield replace(block, samples=unknown)
        yield block


def _frames(samples: Reals) -> Reals:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(samples.T, dtype=np.float32)
