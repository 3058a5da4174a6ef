"""Dates and times of day, as loggers and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from drivers.file.options import FIRST_YEAR, LAST_YEAR, FileOptions

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"(\d{1,4})([-./ ])(\d\d?|[A-Za-z]{3})[-./ ](\d{1,4})"
_ZONE = r"(?:Z|UTC|GMT|(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?)"
DATE = re.compile(_DATE)
_STAMP = re.compile(
    rf"(?:{_DATE}(?:[T_]|,? +))?\d\d?:\d\d(?::\d\d)?(?:[.,:]\d+)? ?(?:[AP]M)? ?{_ZONE}?",
    re.IGNORECASE,
)
# The seconds are split off, so that the rest is parsed only once a minute.
_SECONDS = re.compile(r"([^:]*:\d\d)(?::([0-5]\d|60))?(?:[.,:](\d+))?(.*)")
_MINUTE = re.compile(rf"(?:{_DATE}(?:[T_]|,? +))?(\d\d?):(\d\d)", re.IGNORECASE)
_SUFFIX = re.compile(rf" ?([AP]M)? ?({_ZONE})?", re.IGNORECASE)
_HOUR_S, _DAY_S = 3600, 86400


def is_stamp(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return bool(_STAMP.fullmatch(cell.strip()))


def month_first(cells: Iterable[str], options: FileOptions) -> bool:
    """The order of day and month in these dates. Refuses slashed dates that fit either."""
    if options.date_order:
        return options.date_order == "mdy"
    doubtful = None
    for match in filter(None, (DATE.match(cell.strip()) for cell in cells)):
        first, mark, second, _ = match.groups()
        if len(first) > 2 or not second.isdigit() or mark == "." or int(first) > 12:
            return False
        if int(second) > 12:
            return True
        doubtful = doubtful or (match[0] if int(first) != int(second) else None)
    if doubtful:
        raise options.refusal(
            f'the date {doubtful} may be day or month first: set date_order = "dmy" or "mdy"'
        )
    return False


class StampReader:
    """Reads the stamps of one column in order, as seconds after a whole `origin`."""

    def __init__(self, zone: tzinfo, month_first: bool) -> None:
        self.origin: float | None = None
        self.dated = False
        self._zone = zone
        self._month_first = month_first
        self._last_s = 0.0
        self._wrapped_s = 0.0

    def seconds(self, cell: str) -> float:
        """NaN where the cell is not a time."""
        match = _SECONDS.fullmatch(cell.strip())
        if not match:
            return math.nan
        minute, second, fraction, suffix = match.groups()
        # Excel shows a time with fractions as minutes and seconds alone: 03:01.2.
        hourless = fraction is not None and second is None
        if hourless:
            minute, second = f"0:{minute[:-3]:0>2}", minute[-2:]
        found = _minute(minute, suffix, self._zone, self._month_first)
        if found is None:
            return math.nan
        earlier, later, dated = found
        if self.origin is None:
            self.origin, self.dated = earlier, dated
        if dated != self.dated:
            return math.nan
        time_s = earlier - self.origin + self._wrapped_s + float(f"{second or 0}.{fraction or 0}")
        cycle_s = _HOUR_S if hourless else _DAY_S
        if not dated and time_s < self._last_s - cycle_s / 2:
            self._wrapped_s += cycle_s
            time_s += cycle_s
        elif later > earlier and time_s < self._last_s - _HOUR_S / 2:
            time_s += later - earlier
        self._last_s = time_s
        return time_s


@lru_cache(maxsize=16)
def _minute(
    text: str, suffix: str, zone: tzinfo, month_first: bool
) -> tuple[float, float, bool] | None:
    """The minute's Unix time, its repeat where clocks go back, and whether it has a date."""
    clock, tail = _MINUTE.fullmatch(text), _SUFFIX.fullmatch(suffix)
    if not (clock and tail):
        return None
    first, _, second, third, hours, minutes = clock.groups()
    half, named_zone, sign, zone_hours, zone_minutes = tail.groups()
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    if first is None:
        time_s = hour * _HOUR_S + int(minutes) * 60
        return time_s, time_s, False
    try:
        if named_zone:
            offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
            zone = timezone(-offset if sign == "-" else offset)
        year, month, day = _calendar(first, second, third, month_first)
        moment = datetime(year, month, day, hour, int(minutes), tzinfo=zone)
    except ValueError:
        return None
    if not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    return moment.timestamp(), moment.replace(fold=1).timestamp(), True


def _calendar(first: str, second: str, third: str, month_first: bool) -> tuple[int, int, int]:
    middle = int(second) if second.isdigit() else _MONTHS.index(second.lower()) + 1
    if len(first) > 2:
        return int(first), middle, int(third)
    year = int(third)
    if len(third) <= 2:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    return (year, int(first), middle) if month_first else (year, middle, int(first))
