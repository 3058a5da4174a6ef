"""Dates and times of day, as loggers and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

from drivers.file.options import FIRST_YEAR, LAST_YEAR, FileOptions

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"(\d{1,4})([-./ ])(\d\d?|[A-Za-z]{3,9})[-./ ](\d{1,4})"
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
_ROWS_A_DAY = 3

COMPACT_STAMP = re.compile(
    r"(20\d\d)(0[1-9]|1[0-2])([0-3]\d)[-T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)((?:[.,]\d+)?Z?)"
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", re.IGNORECASE)
# Rarer spellings, each with the way to rewrite it as a usual one.
_RESPELLINGS = (
    (COMPACT_STAMP, r"\1-\2-\3 \4:\5:\6\7"),
    (re.compile(r"([A-Za-z]{3,9})\.? +(\d\d?),? (\d{4})(.*)"), r"\2 \1 \3\4"),
    (re.compile(r"([A-Za-z]{3}) +(\d\d?) (\d\d:\S+) (\d{4})"), r"\2 \1 \4 \3"),
    (re.compile(r"(\d\d?:\S+?),? +(\d+[-./]\d+[-./]\d+)"), r"\2 \1"),
    (re.compile(r"(\S+) ?[рг]\.,? (.+)"), r"\1 \2"),
    (re.compile(r"(\S+[ T_]\d\d?)[-.](\d\d)[-.](\d\d.*)"), r"\1:\2:\3"),
    (re.compile(r"(.+) EET"), r"\1+02"),
    (re.compile(r"(.+) EEST"), r"\1+03"),
)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return bool(_STAMP.fullmatch(cell.strip()) or _STAMP.fullmatch(_respelled(cell)))


def _respelled(cell: str) -> str:
    text = " ".join(cell.split())
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    for spelling, usual in _RESPELLINGS:
        if match := spelling.fullmatch(text):
            text = match.expand(usual)
    return text


def month_first(cells: Iterable[str], options: FileOptions) -> bool:
    """The order of day and month in these dates. Refuses slashed dates that fit either."""
    if options.date_order:
        return options.date_order == "mdy"
    found = date_order(cells)
    if found not in ("dmy", "mdy", ""):
        raise options.refusal(
            f'the date {found} may be day or month first: set date_order = "dmy" or "mdy"'
        )
    return found == "mdy"


def date_order(cells: Iterable[str]) -> str:
    """`dmy` or `mdy` where only that explains the cells. Else a date in doubt, if there is one."""
    doubtful, dotted, rows = "", False, 0
    dates: dict[tuple[int, int], None] = {}
    for match in filter(None, (DATE.match(cell) or DATE.match(_respelled(cell)) for cell in cells)):
        first, mark, second, _ = match.groups()
        if len(first) > 2 or not second.isdigit() or int(first) > 12:
            return "dmy"
        if int(second) > 12:
            return "mdy"
        dotted, rows, dates[int(first), int(second)] = mark == ".", rows + 1, None
        doubtful = doubtful or (match[0] if int(first) != int(second) else "")
    if dotted:
        return "dmy"
    # A log with many rows a day runs on into the next day, and not into the next month.
    steps = {(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(dates)}
    if rows > _ROWS_A_DAY * len(dates) and steps in ({(1, 0)}, {(0, 1)}):
        return "dmy" if steps == {(1, 0)} else "mdy"
    return doubtful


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
        """NaN where the cell is not a time. A date alone stands for its midnight."""
        time_s = self._seconds(cell.strip())
        if math.isnan(time_s):
            text = _respelled(cell)
            time_s = self._seconds(f"{text} 00:00" if DATE.fullmatch(text) else text)
        return time_s

    def _seconds(self, cell: str) -> float:
        match = _SECONDS.fullmatch(cell)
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
        elif later > earlier and time_s <= self._last_s - _HOUR_S / 2:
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
    middle = int(second) if second.isdigit() else _MONTHS.index(second[:3].lower()) + 1
    if len(first) > 2:
        return int(first), middle, int(third)
    year = int(third)
    if len(third) <= 2:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    return (year, int(first), middle) if month_first else (year, middle, int(first))
