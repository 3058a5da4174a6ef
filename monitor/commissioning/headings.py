"""What the headings of an adjustment table mean, in Ukrainian, Russian and English."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.commissioning.spelling import CYRILLIC, LATIN
from monitor.kinds.track_circuit.table import TrackLimits

UNITS = {
    "v": {"в": 1.0, "v": 1.0, "b": 1.0, "мв": 1e-3, "mv": 1e-3, "мb": 1e-3, "mb": 1e-3},
    "km": {"км": 1.0, "km": 1.0, "м": 1e-3, "m": 1e-3},
    "hz": {"гц": 1.0, "hz": 1.0, "кгц": 1e3, "khz": 1e3},
    "a": {"а": 1.0, "a": 1.0, "ма": 1e-3, "ma": 1e-3},
    "deg": {"°": 1.0, "град": 1.0, "deg": 1.0},
}
"""For each unit of the site file, its spellings and multiples. A Latin B is often typed for В."""

FREQUENCIES = "frequencies"
"""The key of a column such as `480/8`, which gives both `carrier_hz` and `modulation_hz`."""

NAMING_KEYS = ("id", "branch")
KEYS = (
    *NAMING_KEYS,
    *("length_km", FREQUENCIES, "carrier_hz", "modulation_hz", "code_current_min_a"),
    *TrackLimits.model_fields,
)

_CARRIER = r"\bf ?(н|нес|n|h|c|0)\b|нес[уi]ч|несущ|носій|carrier"
_MODULATION = r"\bf ?(м|мод|m|mod)\b|модул|маніпул|манипул|modulat|keying"
_REMARK = r"приміт|примеч|note|comment"
# Columns that hold no limit, so that nothing is lost with them.
_ASIDE = (
    rf"{_REMARK}|факт|вимір|измер|measured|actual|^(n|no)? ?[пз] ?п$|^(n|no)$|\bтип|type"
    r"|^(вивод|вывод|клем|перем)|(довжин|длин|length).*(кабел|cable)|cable length"
)
# The first that matches wins: "length of the circuit" is a length, "receiver, shunted" a shunt.
_QUANTITIES = {
    "aside": _ASIDE,
    "code_current_min_a": r"^(струм|ток|current|[iі]) ?(алс|код|cab|code)(?!.*(max|макс))",
    "": r"^(струм|ток|current|опір|сопротивл|resist|ємн|емкост)| (ма|ом|мкф|ma|ohm)$"
    r"|м[іе]сцев|местн|local|\bu ?м[еэ]\b",
    "branch": r"^(відгалуж|ответвл|branch)\w*$",
    "phase_tolerance_deg": r"розлад|расстро|[βδ]|(відхил|отклон|допуск).*(кут|угл|фаз|град)",
    "phase": r"\b(кут|угол|angle|phase|фаз[аи]?|φ|град)\b(?! sens)",
    "length_km": r"довж|длина|^дл\b|\blen(gth)?\b|^l( ?(рц|рк))?\b",
    FREQUENCIES: rf"({_CARRIER}).*({_MODULATION})",
    "modulation_hz": _MODULATION,
    "carrier_hz": _CARRIER,
    "shunt": r"шунт|shunt|залишк|остаточ|residual|зайнят|занят|\bu ?(ш|ост|зал|sh|res)\b",
    "code": r"\bu ?(к ?т|kt|ct|код|code|алс|алсн)\b|кодов|кодув|кодир|\bcod(e|ing)|\bалсн?\b"
    r"|\bcab\b|\balsn\b",
    "generator": r"\bu ?(г|ген|гп|g|gen)\b|генератор|\bgen(erator)?\b|\bгп\d?\b",
    "filter": r"\bu ?(ф|фпм|f)\b|фільтр|фильтр|filt|\bфпм\b",
    "receiver": r"\bu ?(пп|nn|pp|rx|rec)\b|приймач|приемник|receiver|\b(rx|пп)\b",
    "relay": r"\bu ?([кп] ?р|[кп][еэ]|р|[kn]?p|реле|relay)\b|реле\b|relay|дсш"
    r"|(колійн|путев)\w+ [еэ]лемент",
    "any frequency": r"частот|freq|^f\b",
    "id": r"рейков\w+ (кол|ланцюг)|рельсов\w+ цеп|circuit"
    r"|\b(рк|рц|трк|трц|р ц|р к|коло|цепь|tc|id)\b"
    r"|назва|найменув|наименов|название|\bname\b|секц|section|дільниц|ділянк|участок|ізольован",
}
_BOUNDS = {
    "min": r"\b(min|minimum|мін\w*|мин\w*|від|от|from|low|lower|нижн\w+|мокр\w+|вологом\w|wet)\b"
    r"|не мен|наймен|наимень",
    "max": r"\b(max|maximum|макс\w*|мах|до|to|high|upper|верхн\w+|сух\w+|промерз\w+|dry)\b"
    r"|не (більш|бол)|найбільш|наибол",
}
_GLUED_BOUND = re.compile(r"(?<=\w)(min|max|мін|мин|макс)\b")
# A narrow column breaks its words: "гене- ратора".
_BROKEN_WORD = re.compile(r"(?<=[а-яіїє]{2})- ?(?=[а-яіїє]{2})")
_SIGNS = str.maketrans({"≥": " min ", "≤": " max ", "\u200b": "", "ё": "е"})
_LOWEST_AND_HIGHEST = {
    "generator": ("generator_min_v", "generator_max_v"),
    "filter": ("filter_min_v", "filter_max_v"),
    "receiver": ("receiver_min_v", "receiver_max_v"),
    "relay": ("relay_min_v", "relay_max_v"),
    "shunt": ("shunt_min_v", "shunt_max_v"),
    "code": ("code_min_v", "code_max_v"),
    "phase": ("phase_min_deg", "phase_max_deg"),
}
# What a lone value is, under a heading that says neither min nor max.
_LONE_VALUE = {
    "generator": "generator_max_v",
    "filter": "filter_max_v",
    "shunt": "shunt_max_v",
    "code": "code_min_v",
    "phase": "phase_deg",
}


@dataclass(frozen=True, slots=True)
class Meaning:
    """Where a column's cells go in the site file."""

    key: str
    """The key of a cell with one value. Empty where one value alone is not enough."""
    pair: tuple[str, str] | None = None
    """The keys of a cell with two, such as `0,4-1,2`."""
    unit: str = ""
    """Of the site file: a key of `UNITS`."""
    factor: float | None = None
    """From the heading's unit to that one, where the heading names a unit."""


def meaning_of(headings: Sequence[str]) -> Meaning | None:
    """`headings` stand above one column, from the top. Lower ones are more particular."""
    texts = [_words(heading) for heading in reversed(headings)]
    named = (key for text in texts for key in KEYS if text == _words(key))
    if key := next(named, None):
        return meaning_of_key(key, headings)
    quantities = [q for text in texts for q, known in _QUANTITIES.items() if re.search(known, text)]
    amperes = texts and re.search(r"(^|[,(\[] ?)[аa][)\]]?$", headings[-1].casefold())
    if not quantities or quantities[0] in ("", "aside"):
        return None
    if amperes and quantities[0] != "code_current_min_a":
        return None
    quantity = FREQUENCIES if quantities[0] == "any frequency" else quantities[0]
    if quantity not in _LOWEST_AND_HIGHEST:
        return meaning_of_key(quantity, headings)
    if quantity in ("receiver", "relay", "shunt") and "shunt" in quantities:
        if next((q for q in quantities if q in ("receiver", "relay")), None) == "relay":
            return meaning_of_key("relay_down_max_v", headings)
        quantity = "shunt"
    bounds = next(filter(None, map(_bounds, texts)), [])
    pair = _LOWEST_AND_HIGHEST[quantity]
    key = pair[bounds == ["max"]] if len(bounds) == 1 else _LONE_VALUE.get(quantity, "")
    unit = "deg" if quantity == "phase" else "v"
    # A range under "min" is a cell that was merged with its neighbour under "max".
    return Meaning(key, None if bounds == ["max"] else pair, unit, _factor(unit, texts))


def is_aside(heading: str) -> bool:
    """Whether a column is known to hold no limit. "Measured, at most" may hold one."""
    words = _words(heading)
    return bool(re.search(_ASIDE, words)) and not _bounds(words)


def is_remark(heading: str) -> bool:
    return bool(re.search(_REMARK, _words(heading)))


def meaning_of_key(key: str, headings: Sequence[str]) -> Meaning:
    """The meaning of a column that is known to hold one of `KEYS`."""
    texts = [_words(heading) for heading in reversed(headings)]
    if key in (FREQUENCIES, "carrier_hz"):
        return Meaning("carrier_hz", ("carrier_hz", "modulation_hz"), "hz", _factor("hz", texts))
    unit = "" if key.endswith("ohm_km") or key in NAMING_KEYS else key.rpartition("_")[2]
    return Meaning(key, None, unit, _factor(unit, texts))


def _words(heading: str) -> str:
    text = _BROKEN_WORD.sub("", re.sub("[¹²³⁴⁵\xad]", "", heading))
    text = unicodedata.normalize("NFKC", text).casefold().translate(_SIGNS)
    return " ".join(map(_in_one_alphabet, re.findall(r"[^\W_]+", _GLUED_BOUND.sub(r" \1", text))))


def _in_one_alphabet(word: str) -> str:
    latin = word.translate(str.maketrans(CYRILLIC, LATIN))
    if word.isascii() or (latin in ("min", "max") and word[0] == "m"):
        return latin
    return word.translate(str.maketrans(LATIN, CYRILLIC))


def is_bound(heading: str) -> bool:
    """Whether a heading only says min or max, and leaves the quantity to its neighbour."""
    words = _words(heading).split()
    return 0 < len(words) <= 2 and bool(_bounds(words[0])) and meaning_of([heading]) is None


def _bounds(text: str) -> list[str]:
    return [bound for bound, known in _BOUNDS.items() if re.search(known, text)]


def _factor(unit: str, texts: Sequence[str]) -> float | None:
    spellings = UNITS.get(unit, {})
    for text in texts:
        # The last, as "в" is also a preposition.
        if factors := [spellings[word] for word in text.split() if word in spellings]:
            return factors[-1]
    return None
