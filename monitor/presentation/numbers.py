"""How a number is written, wherever a person reads it."""

import math

from rules.catalogue import Language

UNKNOWN = "?"


def number(
    value: float | None,
    language: Language,
    digits: int = 3,
    most_decimals: int = 4,
    padded: bool = True,
) -> str:
    """To so many significant digits, but never rounded left of the point.

    `padded` keeps the zeros at the end, so that the numbers of a column are alike.
    """
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if round(value, most_decimals) == 0:
        text = "≈ 0" if value else "0"
    elif abs(value) < 1e9:
        decimals = digits - 1 - math.floor(math.log10(abs(value)))
        text = f"{value:.{min(max(decimals, 0), most_decimals)}f}"
        if "." in text and not padded:
            text = text.rstrip("0").rstrip(".")
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace(".", decimal_mark(language))


def decimal_mark(language: Language) -> str:
    return "," if language == "uk" else "."
