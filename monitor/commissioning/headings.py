"""What the headings of an adjustment table mean, in Ukrainian, Russian and English."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.kinds.track_circuit.table import TrackLimits

UNITS = {
    "v": {"в": 1.0, "v": 1.0, "b": 1.0, "мв": 1e-3, "mv": 1e-3, "мb": 1e-3, "mb": 1e-3},
    "km": {"км": 1.0, "km": 1.0, "м": 1e-3, "m": 1e-3},
    "hz": {"гц": 1.0, "hz": 1.0, "кгц": 1e3, "khz": 1e3},
}
"""For each unit of the site file, its spellings and multiples. A Latin B is often typed for В."""

FREQUENCIES = "frequencies"
"""The key of a column such as `480/8`, which gives both `carrier_hz` and `modulation_hz`."""

KEYS = ("id", "length_km", FREQUENCIES, "carrier_hz", "modulation_hz", *TrackLimits.model_fields)

_CARRIER = r"\bf ?(н|нес|n|h|c|0)\b|нес[уi]ч|несущ|носій|carrier"
_MODULATION = r"\bf ?(м|мод|m|mod)\b|модул|маніпул|манипул|modulat|keying"
# The first that matches wins: "length of the circuit" is a length, "receiver, shunted" a shunt.
_QUANTITIES = {
    "": r"факт|вимір|измер|measured|actual|^(n|no)? ?[пз] п$|приміт|примеч|note|comment"
    r"|\bтип|type|^(струм|ток|current|опір|сопротивл|resist|ємн|[её]мкост|вивод|вывод|клем|перем)"
    r"|(довжин|длин|length).*(кабел|cable)|cable length| (а|ма|ом|мкф|ma|ohm)$",
    "length_km": r"довж|длина|^дл\b|\blen(gth)?\b|^l( ?(рц|рк))?\b",
    FREQUENCIES: rf"({_CARRIER}).*({_MODULATION})",
    "modulation_hz": _MODULATION,
    "carrier_hz": _CARRIER,
    "shunt": r"шунт|shunt|залишк|остаточ|residual|зайнят|занят|\bu ?(ш|ост|зал|sh|res)\b",
    "code": r"\bu ?(к ?т|kt|ct|код|code|алс|алсн)\b|кодов|кодув|кодир|\bcod(e|ing)|\bалсн?\b"
    r"|\bcab\b|\balsn\b",
    "generator": r"\bu ?(г|ген|гп|g|gen)\b|генератор|\bgen(erator)?\b|generator",
    "filter": r"\bu ?(ф|фпм|f)\b|фільтр|фильтр|filt",
    "receiver": r"\bu ?(пп|nn|pp|rx|rec)\b|приймач|при[её]мник|receiver|\brx\b",
    "relay": r"\bu ?(р|реле|relay)\b|реле|relay",
    "any frequency": r"частот|freq|^f\b",
    "id": r"рейков\w+ (кол|ланцюг)|рельсов\w+ цеп|circuit"
    r"|\b(рк|рц|трк|трц|р ц|р к|коло|цепь|tc|id)\b"
    r"|назва|найменув|наименов|название|\bname\b|секц|section|дільниц|ділянк|участок",
}
_BOUNDS = {
    "min": r"\b(min|minimum|мін\w*|мин\w*|від|от|from|low|lower|нижн\w+|мокр\w+|вологом\w|wet)\b"
    r"|не мен|наймен|наимень",
    "max": r"\b(max|maximum|макс\w*|мах|до|to|high|upper|верхн\w+|сух\w+|dry)\b"
    r"|не (більш|бол)|найбільш|наибол",
}
_GLUED_BOUND = re.compile(r"(?<=\w)(min|max|мін|мин|макс)\b")
_SIGNS = str.maketrans({"≥": " min ", "≤": " max ", "\u200b": ""})
# Letters that look alike in the two alphabets, which typists mix within a word.
_LATIN, _CYRILLIC = "aceiopxkmhbt", "асеіорхкмнвт"
_LOWEST_AND_HIGHEST = {
    "generator": ("generator_min_v", "generator_max_v"),
    "filter": ("filter_min_v", "filter_max_v"),
    "receiver": ("receiver_min_v", "receiver_max_v"),
    "relay": ("relay_min_v", "relay_max_v"),
    "shunt": ("shunt_min_v", "shunt_max_v"),
    "code": ("code_min_v", ""),
}
# What a lone value is, under a heading that says neither min nor max.
_LONE_VALUE = {
    "generator": "generator_max_v",
    "filter": "filter_max_v",
    "shunt": "shunt_max_v",
    "code": "code_min_v",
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
    if not quantities or not quantities[0]:
        return None
    quantity = FREQUENCIES if quantities[0] == "any frequency" else quantities[0]
    if quantity not in _LOWEST_AND_HIGHEST:
        return meaning_of_key(quantity, headings)
    if quantity == "receiver" and "shunt" in quantities:
        quantity = "shunt"
    elif quantity == "shunt" and "relay" in quantities:
        return meaning_of_key("relay_down_max_v", headings)
    bounds = next(filter(None, map(_bounds, texts)), [])
    pair = _LOWEST_AND_HIGHEST[quantity]
    key = pair[bounds == ["max"]] if len(bounds) == 1 else _LONE_VALUE.get(quantity, "")
    if len(bounds) == 1 and not key:
        return None
    return Meaning(key, None if len(bounds) == 1 else pair, "v", _factor("v", texts))


def meaning_of_key(key: str, headings: Sequence[str]) -> Meaning:
    """The meaning of a column that is known to hold one of `KEYS`."""
    texts = [_words(heading) for heading in reversed(headings)]
    if key in (FREQUENCIES, "carrier_hz"):
        return Meaning("carrier_hz", ("carrier_hz", "modulation_hz"), "hz", _factor("hz", texts))
    unit = "" if key.endswith("ohm_km") or key == "id" else key.rpartition("_")[2]
    return Meaning(key, None, unit, _factor(unit, texts))


def _words(heading: str) -> str:
    text = unicodedata.normalize("NFKC", heading).casefold().translate(_SIGNS)
    return " ".join(map(_in_one_alphabet, re.findall(r"[^\W_]+", _GLUED_BOUND.sub(r" \1", text))))


def _in_one_alphabet(word: str) -> str:
    latin = word.translate(str.maketrans(_CYRILLIC, _LATIN))
    if word.isascii() or (latin in ("min", "max") and word[0] == "m"):
        return latin
    return word.translate(str.maketrans(_LATIN, _CYRILLIC))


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
