"""Reads one cell of an adjustment table: `4,0`, `≤ 4 В`, `0,4–1,2`, `0,44/0,46` or `90±20`."""

import math
import re
import unicodedata

from drivers.cells import number
from monitor.commissioning.headings import UNITS, Meaning
from monitor.commissioning.sheets import DATE_MARK
from monitor.presentation.wording import Wording

Values = dict[str, float]

FOOTNOTE = re.compile(r"(?<=\S) ?(\*+\)?|⁽?[¹²³⁴⁵⁶⁷⁸⁹]+[⁾)]?|(?<= )\d\)|\[\d\])$")

_AT_MOST = r"≤|<=?|не (?:більше?|более|вище|выше)|до|up to|max\.?|макс\.?"
_AT_LEAST = r"≥|>=?|не (?:менше?|менее|нижче|ниже)|від|от|from|min\.?|м[іи]н\.?"
_QUALIFIER = re.compile(rf"^(?:({_AT_MOST})|({_AT_LEAST})|[=~≈]) *")
_BETWEEN = re.compile(r"(?<=\S) *(?:\.{2,3}|[-–—−÷/\\]| до | to ) *(?=\d)")
_PLUS_MINUS = re.compile(r" *(?:±|\+/?[-−]) *")
# The lines of a cell arrive with a space between them, which must not split "1 100" or "1, 15".
_BETWEEN_BRANCHES = re.compile(
    r" *[/\\;] *|(?:(?<=[.,]\d)|(?<=[.,]\d\d)),? +(?=\d+[.,]\d)"
    r"|(?<=\d\d) (?=\d\d\b)|(?<=\d\d[.,]\d) (?=\d\d\b)"
)
_LETTER_AFTER = re.compile(r"([^()]+?) ?\((\w)\)[ ,;/]*")
_LETTER_BEFORE = re.compile(r"\(?([^\W\d]) ?[-–—:=)] ?(\d.*?)(?:[ ,;/]+(?=\(?[^\W\d] ?[-–—:=)])|$)")
_IN_BRACKETS = re.compile(r"\(([^()]*±[^()]*)\)")
_WITH_UNIT = re.compile(r"^(.*?) *([^\W\d]*|°|%)\.?$")
_EXPONENT = re.compile(r"\d(\.\d+)?e[-+]?\d+")
_NONE = re.compile(r"[-–—−xх]+|нема[єе]?|нет")
_LONGEST_CELL = 60
_LONGEST_CIRCUIT_KM = 10
_OF_A_BRANCH = ("receiver_", "shunt_", "relay_", "phase_", "length_")
# Two values that are closer than this are those of two branches, and no working range.
_NARROWEST_RANGE = 1.15
# Far outside any real circuit: a value past these has lost its unit or its decimal mark.
_PLAUSIBLE = {
    "length_km": (0.005, 10.0),
    "carrier_hz": (20.0, 50_000.0),
    "modulation_hz": (0.5, 100.0),
    "generator_min_v": (0.05, 300.0),
    "generator_max_v": (0.05, 300.0),
    "filter_max_v": (0.05, 500.0),
    "receiver_min_v": (0.005, 100.0),
    "receiver_max_v": (0.005, 100.0),
    "relay_min_v": (0.005, 100.0),
    "relay_max_v": (0.005, 100.0),
    "relay_down_max_v": (0.001, 30.0),
    "shunt_max_v": (0.001, 30.0),
    "code_min_v": (0.5, 1000.0),
    "code_current_min_a": (0.1, 30.0),
}


def read_cell(cell: str, meaning: Meaning, w: Wording) -> list[Values]:
    """The keys that a cell sets, in the site file's units: once, or once for each branch.

    Raises `ValueError` with the cause and its cure.
    """
    if cell.startswith(DATE_MARK):
        raise ValueError(w("the spreadsheet has turned this into a date: retype it as text"))
    # A raised o is typed for the degree sign, and NFKC would make a letter of it.
    text = re.sub("(?<=\\d) ?[ºᵒ˚⁰]", "°", FOOTNOTE.sub("", cell))
    if len(text) > _LONGEST_CELL or re.search("[¹²³⁴⁵⁶⁷⁸⁹]", text):
        raise _not_a_number(cell, w)
    text = unicodedata.normalize("NFKC", text).casefold()
    text = _IN_BRACKETS.sub(r"\1", text)
    plain = number(text)
    if _NONE.fullmatch(text) or (plain is not None and math.isnan(plain)):
        return []
    parts = _branches(_PLUS_MINUS.sub("±", text), meaning)
    # In "440/460 мВ" the unit stands once for both.
    unit = UNITS.get(meaning.unit, {}).get(_WITH_UNIT.findall(text)[0][1]) or meaning.factor
    return [_values(part, cell, meaning, unit, w) for part in parts]


def _branches(text: str, meaning: Meaning) -> list[str]:
    """The cell's text for each branch."""
    if not (meaning.pair or (meaning.key,))[0].startswith(_OF_A_BRANCH):
        return [text]
    # Values are given to branches by their order, so their letters must be in that order too.
    for pattern, value, letter in ((_LETTER_AFTER, 0, 1), (_LETTER_BEFORE, 1, 0)):
        found = pattern.findall(text)
        letters = "".join(each[letter] for each in found).replace("a", "а")
        in_order = "абвгде".startswith(letters) or "аbcdef".startswith(letters)
        if len(found) > 1 and in_order and not pattern.sub("", text):
            return [each[value] for each in found]
    parts = _BETWEEN_BRANCHES.split(
        re.sub(r"(?<!e)\+", "/", text) if meaning.unit == "km" else text
    )
    # Under a heading that asks for a range, `0,4/1,2` and `70/110` are that range.
    one_is_enough = meaning.key not in ("", "phase_deg")
    whole = all("±" in part or _BETWEEN.search(part) for part in parts)
    return parts if one_is_enough or whole else [text]


def _values(text: str, cell: str, meaning: Meaning, unit: float | None, w: Wording) -> Values:
    qualifier = _QUALIFIER.match(text)
    text = _QUALIFIER.sub("", text)
    if _PLUS_MINUS.search(text):
        return _around(text, cell, meaning, unit, w)
    parts = [text] if _EXPONENT.fullmatch(text) else _BETWEEN.split(text)
    keys = (meaning.key,) if len(parts) == 1 else meaning.pair or ()
    if len(parts) == 1 and qualifier and qualifier.lastindex and meaning.unit in ("v", "deg"):
        at_most = qualifier.lastindex == 1
        if meaning.key == "phase_deg":
            keys = ("phase_tolerance_deg" if at_most else "",)
        elif meaning.pair:
            keys = (meaning.pair[at_most],)
    if len(keys) != len(parts):
        raise ValueError(
            w("{cell} holds too many numbers: leave one, or give each a column", cell=repr(cell))
        )
    amounts = [_amount(part, cell, meaning, w) for part in parts]
    if keys == ("",):
        raise ValueError(
            w(
                "{cell} should be a range such as 0.4-1.2, or the heading should say min or max",
                cell=repr(cell),
            )
        )
    values = {
        key: _checked(key, value, factor or unit, cell, w)
        for key, (value, factor) in zip(keys, amounts, strict=True)
    }
    if len(keys) == 2 and not meaning.key and "/" in text:
        low, high = values.values()
        if high < _NARROWEST_RANGE * low:
            raise ValueError(
                w(
                    "{cell} may be a range or two branches: write a range as 0.4-1.2",
                    cell=repr(cell),
                )
            )
    return values


def _around(text: str, cell: str, meaning: Meaning, unit: float | None, w: Wording) -> Values:
    middle_text, margin_text = _PLUS_MINUS.split(text, maxsplit=1)
    margin, _ = _amount(margin_text.removesuffix("%").strip(), cell, meaning, w)
    if meaning.unit == "deg" and not middle_text:
        return {"phase_tolerance_deg": margin}
    middle, _ = _amount(middle_text, cell, meaning, w)
    margin *= middle / 100 if margin_text.endswith("%") else 1
    if meaning.unit == "deg":
        return {"phase_deg": middle, "phase_tolerance_deg": margin}
    if meaning.unit != "v" or not meaning.pair:
        raise _not_a_number(cell, w)
    bounds = zip(meaning.pair, (middle - margin, middle + margin), strict=True)
    return {key: _checked(key, value, unit, cell, w) for key, value in bounds}


def _amount(part: str, cell: str, meaning: Meaning, w: Wording) -> tuple[float, float | None]:
    digits, unit = _WITH_UNIT.findall(part)[0]
    grouping = min(".,", key=digits.find) if "." in digits and "," in digits else None
    value, spellings = number(digits, grouping), UNITS.get(meaning.unit, {})
    if value is None or not math.isfinite(value) or (unit and unit not in spellings):
        raise _not_a_number(cell, w)
    return value, spellings.get(unit)


def _not_a_number(cell: str, w: Wording) -> ValueError:
    shown = repr(cell[:_LONGEST_CELL])
    return ValueError(w("{cell} is not a number: retype it, or empty the cell", cell=shown))


def _checked(key: str, value: float, factor: float | None, cell: str, w: Wording) -> float:
    if factor is None:
        factor = 1e-3 if key == "length_km" and value > _LONGEST_CIRCUIT_KM else 1.0
    value = float(f"{value * factor:.9g}")
    low, high = _PLAUSIBLE.get(key, (-math.inf, math.inf))
    if not low <= value <= high:
        raise ValueError(
            w(
                "{cell} gives {key} = {value}, outside {low} to {high}: "
                "check the value, and the unit in the heading",
                cell=repr(cell),
                key=key,
                value=f"{value:g}",
                low=f"{low:g}",
                high=f"{high:g}",
            )
        )
    return value
