"""Words, numbers and times as one reader should see them."""

import math
import re
import tomllib
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any

from rules.catalogue import Language, entries, term

UNKNOWN = "?"

FLAGS = ("occupied", "fk", "running", "delivering")
_STATES = ("position", "code_aspect")


@cache
def dictionary() -> dict[str, dict[Language, str]]:
    """The dashboard's own words. Railway terms are in the alarm catalogue."""
    return tomllib.loads(files("monitor.hub.web").joinpath("words.toml").read_text("utf-8"))


@dataclass(frozen=True, slots=True)
class Wording:
    """A language and a time zone. No zone is the computer's own."""

    language: Language
    zone: tzinfo | None

    def __call__(self, key: str) -> str:
        return dictionary()[key][self.language]

    def term(self, name: str) -> str:
        return term(name, self.language)

    def alarm(self, code: str) -> str:
        entry = entries().get(code)
        return entry.text[self.language] if entry else code

    def unit(self, symbol: str) -> str:
        return self._known(f"symbol_{symbol}") or symbol

    def label(self, name: str) -> str:
        """Goes with `fact`: a state that is put into words needs no key to its numbers."""
        text = self._known(f"label_{name}") or self.term(name)
        return re.sub(r", (?=\S+$)", ",\N{NO-BREAK SPACE}", text)

    def asset(self, name: str, kind: str | None) -> str:
        """An id such as `5` says little without its kind."""
        return f"{word} {name}" if (word := self._known(f"kind_{kind}")) else name

    def input(self, name: str, kind: str) -> str:
        """An input's name, which can mean different things on different kinds of asset."""
        return self._known(f"input_{kind}_{name}") or self.term(name)

    def direction(self, name: str | None) -> str:
        if name is None:
            return self("any_direction")
        return self._known(f"direction_{name}") or self.term(name)

    def number(self, value: float | None, digits: int = 3, most_decimals: int = 4) -> str:
        """To so many significant digits, but never rounded left of the point."""
        if value is None:
            return UNKNOWN
        if round(value, most_decimals) == 0:
            text = "≈ 0" if value else "0"
        elif abs(value) < 1e9:
            decimals = digits - 1 - math.floor(math.log10(abs(value)))
            text = f"{value:.{min(max(decimals, 0), most_decimals)}f}"
        else:
            text = f"{value:.{digits - 1}e}"
        return text.replace(".", ",") if self.language == "uk" else text

    def value(self, value: Any) -> str:
        """Anything that evidence or limits can hold."""
        match value:
            case bool():
                return self("yes" if value else "no")
            case int() | float() | None:
                return re.sub(r"([.,]\d*[1-9])0+$|[.,]0+$", r"\1", self.number(value, 4))
            case list():
                return ", ".join(map(self.value, value)) or "—"
            case dict():
                return "; ".join(f"{self.label(k)}: {self.fact(k, v)}" for k, v in value.items())
        return self.term(str(value))

    def fact(self, name: str, value: Any) -> str:
        """A named value. Readings carry states as numbers, which are put into words here."""
        if isinstance(value, int | float):
            if name in FLAGS:
                return self.value(bool(value))
            if name in _STATES:
                return self._known(f"{name}_{value:g}") or UNKNOWN
            if re.fullmatch("k[1-9]", name):
                return self.criterion(name, value)
        return self.value(value)

    def criterion(self, name: str, value: float | None) -> str:
        """One of k1-k9, as the paper table numbers it and in words."""
        if value is None:
            return f"{UNKNOWN} · {self('criterion_unjudged')}"
        meaning = ("train" if value else "no_train") if name == "k9" else f"{value:g}"
        return f"{value:g} · {self._known(f'criterion_{meaning}') or UNKNOWN}"

    def local(self, unix_s: float) -> datetime:
        return datetime.fromtimestamp(unix_s, self.zone).astimezone(self.zone)

    def time(self, unix_s: float) -> str:
        day = "%d.%m.%Y" if self.language == "uk" else "%Y-%m-%d"
        return self.local(unix_s).strftime(f"{day} %H:%M:%S")

    def iso(self, unix_s: float) -> str:
        """The local time with no offset, as form fields and charts take it."""
        return self.local(unix_s).isoformat(timespec="seconds")[:19]

    def moment(self, unix_s: float) -> str:
        """The local time with its offset, for links: some local times come twice in autumn."""
        return self.local(unix_s).isoformat(timespec="seconds")

    def duration(self, seconds: float) -> str:
        for unit, length_s in (("unit_d", 86400), ("unit_h", 3600), ("unit_min", 60)):
            if seconds >= 2 * length_s or seconds == length_s:
                return f"{seconds // length_s:.0f}\N{NO-BREAK SPACE}{self(unit)}"
        return f"{max(seconds, 0):.0f}\N{NO-BREAK SPACE}{self('unit_s')}"

    def _known(self, key: str) -> str | None:
        return dictionary().get(key, {}).get(self.language)
