"""An input's scale and offset, from its transducer's range and output: `0–5 A` and `0–10 V`."""

import re
import unicodedata
from dataclasses import dataclass

from monitor.presentation.wording import Wording

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_UNIT = r"(?:[^\W\d]|[°%·*/.]| (?=[^\W\d]))*"
_SPAN = re.compile(
    rf"(?:(±)|({_NUMBER}) ?({_UNIT}?) ?(?:\.{{2,3}}|[-÷]|до|to) ?)? ?({_NUMBER}) ?({_UNIT})"
)
_RESISTOR = re.compile(rf"(.*?(?:mA|мА))[ ,;×x*/]*(?:on |на )?({_NUMBER}) ?(?:ohm|ом|Ω)", re.I)
_LIMIT = re.compile(rf"([<>≤≥])=? ?({_NUMBER}) ?({_UNIT})")
_SORT_OF_CURRENT = re.compile(r"^[~=] ?| ?(~|(?<=[VAВА ])(AC|DC|АС|rms))$")
_BASES = {"V": ("v", "в", "b"), "A": ("a", "а"), "W": ("w", "вт"), "Hz": ("hz", "гц")}
_PREFIXES = {"": 1.0, "m": 1e-3, "м": 1e-3, "k": 1e3, "к": 1e3}
_UNITS = {
    prefix + spelling: (base, factor)
    for base, spellings in _BASES.items()
    for spelling in spellings
    for prefix, factor in _PREFIXES.items()
}
_OTHER_UNITS = re.compile(r"|°[cс]?|%|deg|град\.?|(ohm|ом|ω)[·* ]?(km|км)")
_IN_LATIN = {"МОм": "MΩ", "кОм": "kΩ", "Ом": "Ω", "MOhm": "MΩ", "kOhm": "kΩ", "°С": "°C"}


@dataclass(frozen=True, slots=True)
class Span:
    low: float
    high: float
    unit: str
    """As it is written."""

    def in_base_unit(self) -> "Span | None":
        """Such as volts for millivolts. None where the unit is not known."""
        if known := _UNITS.get(self.unit.casefold()):
            return Span(self.low * known[1], self.high * known[1], known[0])
        return self if _OTHER_UNITS.fullmatch(self.unit.casefold()) else None

    def latin_unit(self) -> str:
        if known := _UNITS.get(self.unit.casefold()):
            return {1.0: "", 1e-3: "m", 1e3: "k"}[known[1]] + known[0]
        return _IN_LATIN.get(self.unit, self.unit)


def read_span(cell: str, w: Wording) -> Span:
    """`0–5 A`, `±10 V`, `4–20 mA 250 Ω`, or `5 A` for `0–5 A`. Raises `ValueError`."""
    text = _plain(cell)
    if resistor := _RESISTOR.fullmatch(text):
        current, volts_a_ma = read_span(resistor[1], w), _number(resistor[2]) / 1000
        return Span(current.low * volts_a_ma, current.high * volts_a_ma, "V")
    if match := _SPAN.fullmatch(text):
        high = _number(match[4])
        low = -high if match[1] else _number(match[2] or "0")
        if low != high and match[3] in (None, "", match[5]):
            return Span(low, high, match[5])
    raise ValueError(w("{cell} is not a range: write it as 0-5 A or 0-10 V", cell=repr(cell)))


def read_threshold(cell: str) -> tuple[float, bool] | None:
    """A contact's `> 2,5 V` or `< 2,5 V`, as its threshold and whether it is inverted."""
    match = _LIMIT.fullmatch(_plain(cell))
    span = match and Span(0, _number(match[2]), match[3]).in_base_unit()
    return (span.high, match[1] in "<≤") if match and span else None


def scale_of(measured: Span, output: Span) -> dict[str, float]:
    """The keys that turn each end of the output into that end of the range."""
    scale = (measured.high - measured.low) / (output.high - output.low)
    offset = round(measured.low - output.low * scale, 12)
    keys = {"scale": scale} | ({"offset": offset} if offset else {})
    return {key: float(f"{value:.9g}") for key, value in keys.items()}


def _plain(cell: str) -> str:
    text = re.sub("[–—−]", "-", unicodedata.normalize("NFKC", cell[:80])).replace("+/-", "±")
    text = _SORT_OF_CURRENT.sub("", text)
    return re.sub(r"(?<=\d) (?=\d{3}\b)", "", text)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
