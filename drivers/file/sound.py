"""WAV and FLAC, through libsndfile."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

import numpy as np
import soundfile

from drivers.file.damage import Damage
from drivers.file.options import FIRST_YEAR, LAST_YEAR, FileOptions, rows_a_block
from drivers.file.riff import Tail, find_data
from drivers.source import Block, Layout, Samples

# Wider samples take the 16-bit level: their low bits are often padding.
_FULL_SCALE = {"PCM_U8": 127 / 128, "PCM_S8": 127 / 128, "ULAW": 0.98, "ALAW": 0.98}
_FULL_SCALE_16_BIT = 32767 / 32768
_FLOATS = ("FLOAT", "DOUBLE")
# These fit a 32-bit float exactly.
_NARROW = ("PCM_16", "PCM_24", "FLOAT")


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read if it can, and a seek fails in an unfinished FLAC."""

    def seekable(self) -> bool:
        return False


class Sound:
    """Channels are named by their index. Integer samples read -1 to 1."""

    def __init__(self, options: FileOptions) -> None:
        self._options = options
        self._data = find_data(options.path)
        try:
            with _Forward(os.fsencode(options.path)) as file:
                self._subtype: str = file.subtype
                start = self._start(file.date) or self._start(self._data.made if self._data else "")
                level = _FULL_SCALE.get(self._subtype, _FULL_SCALE_16_BIT)
                clips_at = None if self._subtype in _FLOATS else level
                channels = tuple(map(str, range(file.channels)))
                self.layout = Layout(file.samplerate, channels, start, clips_at=clips_at)
        except soundfile.LibsndfileError as error:
            raise options.refusal(f"not readable as WAV or FLAC: {error.error_string}") from None

    def blocks(self, damage: Damage) -> Iterator[Block]:
        count = 0
        with self._opened(damage) as file:
            while len(frames := self._read(file)):
                samples = frames.T.astype(np.float64, order="C")
                if frames.dtype == np.int16:
                    samples *= 2.0**-15
                start_s, count = count / self.layout.rate_hz, count + len(frames)
                progress = min(1.0, count / max(file.frames, 1))
                yield Block(start_s, samples, clipped=self._clipped(samples), progress=progress)
            if count < file.frames or (self._data and self._data.cut_short):
                damage.cut_short(f"at {count / self.layout.rate_hz:.3f} s")

    @contextmanager
    def _opened(self, damage: Damage) -> Iterator[soundfile.SoundFile]:
        data, path = self._data, self._options.path
        if not (data and data.overruns and soundfile.check_format("RAW", self._subtype)):
            with _Forward(os.fsencode(path)) as file:
                yield file
            return
        damage.note("the recording was cut short before its header was finished; all of it is used")
        rate_hz, channels = int(self.layout.rate_hz), len(self.layout.channels)
        endian = "BIG" if data.big_endian else "LITTLE"
        with (
            Tail(path, data.offset) as samples,
            _Forward(samples, "r", rate_hz, channels, self._subtype, endian, "RAW") as file,
        ):
            yield file

    def _read(self, file: soundfile.SoundFile) -> np.ndarray:
        channels = len(self.layout.channels)
        shape = rows_a_block(channels), channels
        if self._subtype == "PCM_16" and file.format != "FLAC":
            # In the file's own type, libsndfile reads a block in one call and not in hundreds.
            with suppress(soundfile.LibsndfileError):
                return np.asarray(file.read(out=np.empty(shape, dtype=np.int16)))
            return np.empty((0, channels))
        frames = np.full(shape, np.nan, np.float32 if self._subtype in _NARROW else np.float64)
        try:
            return frames[: len(file.read(out=frames))]
        except soundfile.LibsndfileError:
            # The decoder filled the buffer as far as the damage.
            return frames[: np.count_nonzero(~np.isnan(frames[:, -1]))]

    def _clipped(self, samples: Samples) -> np.ndarray | None:
        if (level := self.layout.clips_at) is None:
            return None
        return np.abs(samples) >= level if max(samples.max(), -samples.min()) >= level else None

    def _start(self, tag: str) -> float | None:
        try:
            moment = datetime.fromisoformat(tag)
        except ValueError:
            return None
        timed = ":" in tag and FIRST_YEAR <= moment.year <= LAST_YEAR
        return self._options.unix_time(moment) if timed else None
