"""Reads one cell of an adjustment table: `4,0`, `≤ 4 В`, `400 мВ`, `0,4–1,2` or `480/8`."""

import math
import re
import unicodedata

from drivers.cells import number
from monitor.commissioning.headings import UNITS, Meaning
from monitor.commissioning.sheets import DATE_MARK

_QUALIFIER = re.compile(
    r"^([≤≥<>=~]+|не (більше|более|менше|менее)|від|от|from|до|up to|m(in|ax)\.?) *"
)
_BETWEEN = re.compile(r"(?<=\S) *(?:\.{2,3}|[-–—−÷/\\]| до | to ) *(?=\d)")
_WITH_UNIT = re.compile(r"^(.*?) *([^\W\d]*)\.?$")
_EXPONENT = re.compile(r"\d(\.\d+)?e[-+]?\d+")
_LONGEST_CELL = 60
_LONGEST_CIRCUIT_KM = 10
# Far outside any real circuit: a value past these has lost its unit or its decimal mark.
_PLAUSIBLE = {
    "length_km": (0.005, 10.0),
    "carrier_hz": (20.0, 50_000.0),
    "modulation_hz": (0.5, 100.0),
    "generator_max_v": (0.05, 300.0),
    "filter_max_v": (0.05, 500.0),
    "receiver_min_v": (0.005, 100.0),
    "receiver_max_v": (0.005, 100.0),
    "shunt_max_v": (0.001, 30.0),
    "code_min_v": (0.5, 1000.0),
}


def read_cell(cell: str, meaning: Meaning) -> dict[str, float]:
    """The keys that a cell sets, in the site file's units. Raises `ValueError` with the cause."""
    if cell.startswith(DATE_MARK):
        raise ValueError("the spreadsheet has turned this into a date: retype it as text")
    text = _QUALIFIER.sub("", unicodedata.normalize("NFKC", cell[:_LONGEST_CELL]).casefold())
    text = text.rstrip("* ")  # a footnote's mark
    plain = number(text)
    if plain is not None and math.isnan(plain):
        return {}
    parts = [text] if _EXPONENT.fullmatch(text) else _BETWEEN.split(text)
    keys = (meaning.key,) if len(parts) == 1 else meaning.pair or ()
    if len(keys) != len(parts):
        raise ValueError(
            f"{cell!r} should be {'one or two numbers' if meaning.pair else 'one number'}"
        )
    if keys == ("",):
        raise ValueError(f"{cell!r} should be a range such as 0.4-1.2, or the heading min or max")
    amounts = [_amount(part, cell, meaning) for part in parts]
    # In "400-1200 мВ" the unit stands once for both.
    shared = amounts[-1][1] or meaning.factor
    return {
        key: _checked(key, value, factor or shared, cell)
        for key, (value, factor) in zip(keys, amounts, strict=True)
        if key
    }


def _amount(part: str, cell: str, meaning: Meaning) -> tuple[float, float | None]:
    digits, unit = _WITH_UNIT.findall(part)[0]
    grouping = min(".,", key=digits.find) if "." in digits and "," in digits else None
    value, spellings = number(digits, grouping), UNITS.get(meaning.unit, {})
    if value is None or not math.isfinite(value) or (unit and unit not in spellings):
        raise ValueError(f"{cell[:_LONGEST_CELL]!r} is not a number")
    return value, spellings.get(unit)


def _checked(key: str, value: float, factor: float | None, cell: str) -> float:
    if factor is None:
        factor = 1e-3 if key == "length_km" and value > _LONGEST_CIRCUIT_KM else 1.0
    value = float(f"{value * factor:.9g}")
    low, high = _PLAUSIBLE.get(key, (0.0, math.inf))
    if not low <= value <= high:
        raise ValueError(
            f"{cell!r} gives {key} = {value:g}, outside {low:g} to {high:g}: "
            "check the value, and the unit in the heading"
        )
    return value
