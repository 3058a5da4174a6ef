"""Recordings in files."""

import gzip
from collections.abc import Iterator
from itertools import islice

import numpy as np
import soundfile

from drivers.errors import InputError
from drivers.settings import RelativePath
from drivers.source import Block, Layout, Recording


class FileSource(Recording):
    """A CSV or WAV file."""

    path: RelativePath
    rate_hz: float | None = None

    def layout(self) -> Layout:
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file")
        if self.path.suffix in (".wav", ".flac"):
            info = soundfile.info(self.path)
            return Layout(info.samplerate, tuple(map(str, range(info.channels))))
        lines = self._lines()
        names = next(lines).strip().split(",")
        if names[0] in ("t", "time", "time_s"):
            times = [float(line.split(",")[0]) for line in islice(lines, 101)]
            return Layout(round((len(times) - 1) / (times[-1] - times[0]), 6), tuple(names[1:]))
        if self.rate_hz is None:
            raise InputError(f"{self.path}: no time column: set rate_hz")
        return Layout(self.rate_hz, tuple(names))

    def blocks(self) -> Iterator[Block]:
        layout, count = self.layout(), 0
        for rows in self._rows():
            yield Block(count / layout.rate_hz, rows.T[-len(layout.channels) :].copy())
            count += len(rows)

    def _rows(self) -> Iterator[np.ndarray]:
        if self.path.suffix in (".wav", ".flac"):
            yield from soundfile.blocks(self.path, 8192, always_2d=True)
            return
        lines = islice(self._lines(), 1, None)
        while chunk := list(islice(lines, 8192)):
            yield np.genfromtxt(chunk, delimiter=",", ndmin=2)

    def _lines(self) -> Iterator[str]:
        with (gzip.open if self.path.suffix == ".gz" else open)(self.path, "rt") as file:
            yield from file
