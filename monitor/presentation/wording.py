"""Words, numbers and times as one reader should see them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import Any, Self

from monitor.presentation.numbers import UNKNOWN, number
from monitor.presentation.quantities import Quantity, view_of, views
from monitor.presentation.vocabulary import vocabulary
from rules.catalogue import Language, entries, term

_EVENT_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z")


def elapsed(time_s: float) -> str:
    """Hours, minutes and seconds."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


@dataclass(frozen=True, slots=True)
class Wording:
    """A language and a time zone. No zone is the computer's own."""

    language: Language
    zone: tzinfo | None = None
    subject: str | None = None
    """The kind whose values are worded. With none, any kind's declaration of a name serves."""

    def about(self, kind: str | None) -> Self:
        return replace(self, subject=kind or "")

    def __call__(self, phrase: str, /, **fields: object) -> str:
        """A phrase, by its English text. A float in one of its `{fields}` is made `brief`."""
        forms = vocabulary(self.language).forms.get((None, phrase))
        return self._filled(forms[0] if forms else phrase, fields)

    def plural(self, one: str, many: str, n: int, /, **fields: object) -> str:
        """A phrase whose form depends on the count in its field `{n}`."""
        known = vocabulary(self.language)
        forms = known.forms.get((None, one))
        text = forms[known.plural_form(n)] if forms else one if n == 1 else many
        return self._filled(text, fields | {"n": n})

    def name(self, group: str, value: str) -> str:
        """One of a group of values, such as the priorities. An unknown one stays as it is."""
        return self.known(group, value) or value

    def known(self, group: str, value: str | None) -> str | None:
        forms = vocabulary(self.language).forms.get((group, value or ""))
        return forms[0] if forms else None

    def term(self, name: str) -> str:
        return term(name, self.language)

    def alarm(self, code: str) -> str:
        entry = entries().get(code)
        return entry.text[self.language] if entry else code

    def unit(self, symbol: str) -> str:
        return self.name("unit", symbol)

    def label(self, name: str) -> str:
        """Goes with `fact`: a state that is put into words needs no key to its numbers."""
        own = self._quantity(name).label
        text = self.term(own) if own else self.known("label", name) or self.term(name)
        return re.sub(r", (?=\S+$)", ",\N{NO-BREAK SPACE}", text)

    def asset(self, name: str, kind: str | None) -> str:
        """An id such as `5` says little without its kind."""
        return f"{self.kind(kind)} {name}" if kind in views() else name

    def kind(self, kind: str | None) -> str:
        return view_of(kind).one[self.language]

    def kinds(self, kind: str) -> str:
        """A kind from a newer station goes by the name that the station gave it."""
        return view_of(kind).many[self.language] if kind in views() or not kind else kind

    def input(self, name: str, kind: str) -> str:
        """An input's name, which can mean different things on different kinds of asset."""
        return self.known("input", f"{kind}_{name}") or self.term(name)

    def direction(self, name: str | None) -> str:
        if name is None:
            return self("Direction unknown")
        return self.known("direction", name) or self.term(name)

    def number(self, value: float | None, digits: int = 3, most_decimals: int = 4) -> str:
        return number(value, self.language, digits, most_decimals)

    def brief(self, value: float | None, digits: int = 3) -> str:
        """A number with no zeros at its end."""
        return number(value, self.language, digits, padded=False)

    def value(self, value: Any) -> str:
        """Anything that evidence or limits can hold."""
        match value:
            case bool():
                return self("yes" if value else "no")
            case int() | float() | None:
                return self.brief(value, 4)
            case list():
                return ", ".join(map(self.value, value)) or "—"
            case dict():
                return "; ".join(f"{self.label(k)}: {self.fact(k, v)}" for k, v in value.items())
            case str() if _EVENT_TIME.fullmatch(value):
                with suppress(ValueError, OverflowError):
                    return self.time(datetime.fromisoformat(value).timestamp())
        return self.term(str(value))

    def fact(self, name: str, value: Any) -> str:
        """A named value. Readings carry states as numbers, which are put into words here."""
        quantity = self._quantity(name)
        if isinstance(value, int | float):
            if quantity.flag:
                return self.value(bool(value))
            if quantity.states:
                return self.state(quantity.states, value)
        return self.value(value)

    def state(self, states: str, value: float) -> str:
        name = f"{states}_{value:g}"
        return self.known(states, f"{value:g}") or self.term(name).replace(name, UNKNOWN)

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
        for unit, length_s in (("d", 86400), ("h", 3600), ("min", 60)):
            if seconds >= 2 * length_s or seconds == length_s:
                return f"{seconds // length_s:.0f}\N{NO-BREAK SPACE}{self.unit(unit)}"
        return f"{max(seconds, 0):.0f}\N{NO-BREAK SPACE}{self.unit('s')}"

    def _quantity(self, name: str) -> Quantity:
        kinds = views() if self.subject is None else [self.subject]
        found = (view_of(kind).quantity(name) for kind in kinds)
        return next((q for q in found if q.flag or q.states or q.label), Quantity(name))

    def _filled(self, text: str, fields: dict[str, object]) -> str:
        shown = {k: self.brief(v) if isinstance(v, float) else v for k, v in fields.items()}
        return text.format(**shown)
