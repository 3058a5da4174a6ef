"""The keys of a `file` source, and the limits of what it reads."""

from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, StrictInt, field_validator

from drivers.errors import InputError
from drivers.settings import RelativePath, Settings

MAX_FILE_BYTES = 2**40
MAX_LINE_CHARACTERS = 100_000
MAX_CHANNELS = 2048
MIN_RATE_HZ = 1 / 86400
MAX_RATE_HZ = 2e6
MAX_VALUES_A_SECOND = 5e7

BLOCK_VALUES = 2**18
"""About how many values, of all channels together, a reader holds at a time."""

FIRST_YEAR, LAST_YEAR = 1970, 2099

_Column = Annotated[StrictInt, Field(ge=0)] | str


class FileOptions(Settings):
    """Only `path` is always needed. The rest settle what a file leaves open."""

    path: RelativePath
    format: Literal["csv", "changes", "wav", "flac", "comtrade", "ad7714"] | None = None
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    start: datetime | None = None
    """The time of the first sample, in place of the file's own."""
    timezone: str | None = None
    """The zone of times that carry no offset, such as "Europe/Kyiv". Default: UTC."""
    encoding: str | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    time_column: _Column | Literal[False] | None = None
    """A name, a position among all columns, or false where the table has no time column."""
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "day"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    max_gap_s: float | None = Field(default=None, gt=0, le=366 * 86400)
    """Rows further apart than this have unknown values between them."""
    unknown_value: float | None = None
    """What the instrument writes for a missing value, beside the usual markers."""
    states: dict[str, float] | None = None
    """The value of each word that stands for a state."""
    channel_column: _Column | tuple[_Column, ...] | None = None
    """In a log of changes: the column, or the columns, with the channel's name."""
    value_column: _Column | None = None
    triggered: bool = False
    """The file holds only the throws of points, so the time between them is rest."""
    only: dict[str, str] = Field(default_factory=dict)
    """With a row for each throw: read only the rows that have this text in these columns."""
    full_scale_v: float = Field(default=10.0, gt=0)
    lsb_first: bool = False
    sinc3: bool | None = None
    """The samples came from the board, through its filter. Default: only in a serial capture."""
    clips_at: float | None = Field(default=None, gt=0)
    """A sample this far from zero counts as clipped."""

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else UTC

    def unix_time(self, moment: datetime) -> float:
        """A date and time from the file or its keys, placed in `timezone` if it has no offset."""
        return moment.replace(tzinfo=moment.tzinfo or self.zone).timestamp()

    def refusal(self, cause: str) -> InputError:
        """The error to raise, with the file named."""
        return InputError(f"{self.path}: {cause}")

    @field_validator("path")
    @classmethod
    def _as_windows_writes_it(cls, path: Path) -> Path:
        if set(str(path)) & set("\b\t\n\f\r"):
            raise ValueError("write a path with / or between single quotes: \\ begins an escape")
        return Path(str(path).replace("\\", "/"))

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (LookupError, ValueError, OSError):
            raise ValueError('should be a zone\'s name, such as "Europe/Kyiv"') from None
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "0".encode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError('should be an encoding\'s name, such as "cp1251"') from None
        return name

    @field_validator("start")
    @classmethod
    def _plausible(cls, start: datetime) -> datetime:
        if not FIRST_YEAR <= start.year <= LAST_YEAR:
            raise ValueError(f"should lie in the years {FIRST_YEAR} to {LAST_YEAR}")
        return start


def rows_a_block(channels: int) -> int:
    """How many samples of this many channels make one block."""
    return min(8192, max(64, BLOCK_VALUES // max(channels, 1)))
