"""The settings that an instrument writes above or beside its table: rate, start and names."""

import math
import re
from dataclasses import dataclass

from drivers.cells import number
from drivers.file.stamps import DATE, is_stamp

# Keys are compared in lower case, without spaces, marks and anything in brackets.
_INTERVAL = re.compile(
    r"(sampl(e|ing)|time|x|h|horizontal)(interval|period|step|increment|resolution|incr?|delta)"
    r"|delta[xt]|increment|tinc|dt|(період|период|інтервал|интервал|крок|шаг)дискрет\w*"
)
_INTERVAL_WITH_UNIT = re.compile(
    r"(log(ging)?|scan|rec(ording)?|storage)?(interval|step)|sampling|інтервал|интервал|крок|шаг"
)
_RATE = re.compile(r"(sampl(e|ing)|scan)(rate|freq|frequency)|fs|частота(дискрет|вибір|выбор)\w*")
_NAMES = re.compile(r"source|(trace|channel|signal|ch)(name|title|label)?s?|labels?|names?|tag")
_START = re.compile(r"(start|trigger|acquisition)(date)?time(stamp)?|початок|начало")
_SURE = re.compile(
    r"(vertical|horizontal|trigger|probe|firmware|software|serial|record|memory|waveform|display)"
    r"(units?|scale|offset|position|points?|level|mode|atten\w*|ratio|version|number|length|data"
    r"|type|address|blocksize|pointno)|[xyvh](units?|unitlabel|dimension|offset|org|zero)"
    r"|model(name|number)?|endofheader|timebase"
)
_WITH_NUMBERS = re.compile(r"samples|points|channels|size|x0|t0|start|ratio|offset|rate|block\w+")
_KEY_AND_VALUE = re.compile(r"((?:[^:=(\[]|\([^)]*\)|\[[^\]]*\])++)(?:=|:(?!\d\d))(.*)")
_QUANTITY = re.compile(r"(?:\w+:)?[ (]*([-+]?[\d.,]+(?:[eE][-+]?\d+)?) *([^\s)]*)\)?")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "с", "сек"), 1.0),
    **dict.fromkeys(("ms", "msec", "мс"), 1e-3),
    **dict.fromkeys(("us", "usec", "μs", "мкс"), 1e-6),
    **{"ns": 1e-9, "ps": 1e-12, "min": 60.0, "хв": 60.0, "мин": 60.0, "h": 3600.0},
}
_PER_SECOND = re.compile(r"([kmgкм]?)(?:hz|гц|sa?/s|sps|samples/s)")
_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "m": 1e6, "м": 1e6, "g": 1e9}
_BESIDE_ROWS = 40


@dataclass(frozen=True, slots=True)
class Setting:
    key: str
    values: tuple[str, ...]
    unit: str = ""
    """What stands in brackets after the key."""


@dataclass(frozen=True, slots=True)
class Instrument:
    """What a file's settings say of its table."""

    settings: tuple[Setting, ...] = ()

    def has(self, key: str) -> bool:
        return any(re.fullmatch(key, setting.key) for setting in self.settings)

    def text(self, key: str) -> str:
        """The last value under a key, which is a pattern."""
        found = (s.values[0] for s in self.settings[::-1] if s.values and re.fullmatch(key, s.key))
        return next(found, "")

    def intervals_s(self) -> list[float]:
        """Each different time between rows that is stated. A rate counts only where none is."""
        timely = self.text("xdimension|hunit|xunits?|horizontalunits?").casefold()
        if timely.startswith(("freq", "hz")):
            return []
        for keys, in_unit in (
            (_INTERVAL, lambda value, unit: value * _SECONDS.get(unit or "s", 0)),
            (_INTERVAL_WITH_UNIT, lambda value, unit: value * _SECONDS.get(unit, 0)),
            (_RATE, lambda value, unit: _period_s(value, unit or "hz")),
            (_INTERVAL_WITH_UNIT, _period_s),
        ):
            stated = (q for s in self.settings if keys.fullmatch(s.key) for q in _quantities(s))
            if found := {float(f"{in_unit(*quantity):.12g}") for quantity in stated} - {0}:
                return sorted(found)
        return []

    def names(self, count: int) -> list[tuple[str, ...]]:
        """Each list of just so many channels' names."""
        lists = [s.values for s in self.settings if _NAMES.fullmatch(s.key) and s.values]
        if len(lists) == count > 1 and all(len(names) == 1 for names in lists):
            return [tuple(names[0] for names in lists)]
        return [names for names in lists if len(names) == count and number(names[0]) is None]

    def start(self) -> str:
        """The date and time that the table's own times count from, as written."""
        stated = (" ".join(s.values[:2]) for s in self.settings if _START.fullmatch(s.key))
        apart = f"{self.text('(start)?date|дата')} {self.text('(start)?time|час|время')}"
        dated = (text.strip("'") for text in (*stated, apart))
        return next((text for text in dated if DATE.match(text) and is_stamp(text)), "")


def key_of(cell: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", cell.casefold())


def is_setting(row: list[str]) -> bool:
    """Whether a row above a table is a key with its value, and so no part of the header."""
    first, *values = [cell for cell in row if cell] or [""]
    key = key_of(first)
    if _KEY_AND_VALUE.fullmatch(first) or _SURE.fullmatch(key):
        return True
    if not values:
        return False
    if is_stamp(values[0]) or DATE.fullmatch(values[0]):
        return True
    known = (_INTERVAL, _INTERVAL_WITH_UNIT, _RATE, _WITH_NUMBERS)
    return any(keys.fullmatch(key) for keys in known) and bool(_QUANTITY.fullmatch(values[0]))


def settings_above(rows: list[list[str]], width: int) -> tuple[list[Setting], list[list[str]]]:
    """The settings in these rows, and the rows without those that stand right of the table."""
    settings, trimmed = [], [list(row) for row in rows]
    for row, below in zip(trimmed, [*trimmed[1:], []], strict=False):
        if any(row):
            settings.append(_setting([cell for cell in row if cell]))
        for position in range(width, 0 if is_setting(row) else len(row)):
            under = "".join(below[position : position + 1])
            if _KEY_AND_VALUE.fullmatch(row[position]):
                settings.append(_setting([row[position]]))
                row[position] = ""
            elif row[position] and _QUANTITY.fullmatch(under):
                settings.append(_setting([row[position], under]))
                row[position] = below[position] = ""
    return settings, trimmed


def settings_beside(rows: list[list[str]]) -> tuple[list[Setting], set[int]]:
    """The settings that share the first rows with samples, and the columns that they take."""
    top, settings, taken = rows[:_BESIDE_ROWS], [], set[int]()
    for position in range(max(map(len, top), default=0)):
        pairs = [row[position : position + 3] for row in top if any(row[position : position + 1])]
        shared = [row for row in top if _shares_a_row(row, position)]
        ends = not any(any(row[position : position + 1]) for row in rows[2 * _BESIDE_ROWS :])
        if shared and ends and all(number(pair[0]) is None for pair in pairs):
            units = all(not cell or number(cell) is None for pair in pairs for cell in pair[2:])
            taken.update(range(position, position + 2 + units))
            settings += [_setting([cell for cell in pair[: 2 + units] if cell]) for pair in pairs]
    below = rows[len(rows) // 2 :]
    bare = any(any(row) and not any(row[i] for i in taken if i < len(row)) for row in below)
    return (settings, taken) if bare or len(rows) < _BESIDE_ROWS else ([], set())


def _shares_a_row(row: list[str], position: int) -> bool:
    """Whether a known key and its value stand here, with an empty cell or a unit before samples."""
    if len(row) < position + 4 or not row[position + 1]:
        return False
    key, after = key_of(row[position]), row[position + 2 : position + 4]
    known = _INTERVAL.fullmatch(key) or _SURE.fullmatch(key)
    return bool(known and after[1] and number(after[1]) is not None) and (
        not after[0] or number(after[0]) is None
    )


def _setting(cells: list[str]) -> Setting:
    key, *values = cells
    if match := _KEY_AND_VALUE.fullmatch(key):
        key, values = match[1], [match[2].strip(), *values]
    values = [part.strip() for value in values for part in value.split(", ") if part]
    unit = re.search(r"[(\[](?!per ch)(.*?)[)\]]", key, re.IGNORECASE)
    return Setting(key_of(key), tuple(values), unit[1] if unit else "")


def _quantities(setting: Setting) -> list[tuple[float, str]]:
    apart = next((v for v in setting.values[1:2] if not _QUANTITY.fullmatch(v)), setting.unit)
    matches = filter(None, map(_QUANTITY.fullmatch, setting.values))
    found = ((number(match[1]) or 0.0, (match[2] or apart).casefold()) for match in matches)
    return [(value, unit) for value, unit in found if 0 < value < math.inf]


def _period_s(rate: float, unit: str) -> float:
    match = _PER_SECOND.fullmatch(unit)
    return 1 / (rate * _PREFIXES[match[1]]) if match else 0.0
