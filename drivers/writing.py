"""Writes a source's blocks to a file that the `file` driver reads back."""

import csv
import gzip
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

import numpy as np
import soundfile

from drivers.errors import InputError
from drivers.source import Layout, Samples


class Writer(Protocol):
    """What was written before the last `flush` survives the writer being killed."""

    def write(self, start: float, samples: Samples, gap: bool) -> None:
        """Add samples, the first of which was taken at the Unix time `start`."""

    def flush(self) -> None: ...

    def close(self) -> None: ...


def open_writer(path: Path, layout: Layout) -> Writer:
    """Create a recording in the format that its name tells. An existing file is refused."""
    name = path.name.lower()
    if not name.endswith((".wav", ".csv", ".csv.gz")):
        raise InputError(f"{path}: the name should end in .wav, .csv or .csv.gz")
    if name.endswith(".wav") and not float(layout.rate_hz).is_integer():
        raise InputError(f"{path}: WAV cannot hold a rate of {layout.rate_hz:g}: use .csv")
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return _WavWriter(path, layout) if name.endswith(".wav") else _CsvWriter(path, layout)


class _WavWriter:
    """32-bit floats, in RF64 so that size is no limit. A gap is filled with NaN."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._rate_hz, self._channels = int(layout.rate_hz), len(layout.channels)
        self._file = soundfile.SoundFile(
            path, "w", self._rate_hz, self._channels, "FLOAT", format="RF64"
        )
        self._end: float | None = None

    def write(self, start: float, samples: Samples, gap: bool) -> None:
        missing = round((start - self._end) * self._rate_hz) if gap and self._end else 0
        while missing > 0:
            count = min(missing, self._rate_hz)
            self._put(np.full((self._channels, count), np.nan))
            missing -= count
        self._put(samples)
        self._end = start + samples.shape[1] / self._rate_hz

    def _put(self, samples: Samples) -> None:
        try:
            self._file.write(np.ascontiguousarray(samples.T, dtype=np.float32))
        except (soundfile.SoundFileError, AssertionError):
            raise OSError(f"{self._file.name}: writing failed; is the disk full?") from None

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class _CsvWriter:
    """A `time` column in UTC, then the channels. Unknown values are empty cells."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._rate_hz = layout.rate_hz
        opener = gzip.open if path.suffix.lower() == ".gz" else open
        self._file = opener(path, "wt", encoding="utf-8", newline="")
        self._rows = csv.writer(self._file, lineterminator="\n")
        self._rows.writerow(["time", *map(_heading, layout.channels)])

    def write(self, start: float, samples: Samples, gap: bool) -> None:
        for i, row in enumerate(samples.T.tolist()):
            time = datetime.fromtimestamp(start + i / self._rate_hz, UTC)
            cells = ("" if math.isnan(value) else f"{value:.8g}" for value in row)
            self._rows.writerow([f"{time:%Y-%m-%dT%H:%M:%S.%fZ}", *cells])

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _heading(channel: str) -> str:
    # A bare number would pass for a row of data, and a spreadsheet runs what starts with = + - @.
    return channel if channel[:1].isalpha() else f"ch{channel}"
