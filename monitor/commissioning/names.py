"""Finds the kind, the asset and the input that a sheet's words mean. The registry knows them."""

import re
from collections.abc import Iterable
from functools import cache

from monitor.commissioning.spelling import folded, letters_of
from monitor.config.asset import Asset
from monitor.kinds import KINDS, Kind
from monitor.presentation.wording import Wording

_SPEAKERS = (Wording("en"), Wording("uk"))
# Symbols and Russian words. Each kind's English and Ukrainian words come from its catalogue.
_KINDS_ALSO = {
    "track_circuit": "рейкове коло, рельсовая цепь, РК, РЦ",
    "point": "стрелка, switch",
    "signal": "светофор",
    "feeder": "фидер",
    "return_current": "обратный ток, тяговый ток",
    "wheel_sensor": "колёсный датчик",
    "battery": "акумулятор, аккумулятор",
    "level": "рівень, уровень",
    "timing": "выдержка времени",
}
_INPUTS_ALSO = {
    "receiver": "Uпп, приёмник, путевой приёмник, колійний приймач, напруга приймача",
    "generator": "Uг",
    "filter": "Uф, фильтр",
    "relay": "Uкр, Uпр, Uр, реле, путевое реле",
    "relay_contact": "контакт реле, контакт путевого реле",
    "ripple": "пульсации",
    "code": "Uкт, коды АЛСН",
    "supply": "питание",
    "ballast": "балласт",
    "occupancy": "зайнятість, занятость",
    "phase": "кут, угол",
    "current": "струм, ток, ток двигателя, струм переведення, ток перевода",
    "current_b": "ток фазы B",
    "current_c": "ток фазы C",
    "power": "потужність, мощность, мощность двигателя",
    "voltage": "напруга, напряжение, напряжение двигателя",
    "normal": "плюс, контроль плюса, ПК, плюсовое положение",
    "reverse": "мінус, минус, контроль мінуса, контроль минуса, МК, минусовое положение",
    "red": "красный",
    "yellow": "жовтий, жёлтый",
    "second_yellow": "второй жёлтый",
    "green": "зелений, зелёный",
    "white": "белый",
    "blue": "синий",
    "value": "значення, значение",
    "contact": "контакт",
    "frequency": "частота",
    "start": "начало",
    "end": "конец",
}
_WITH_PART = re.compile(r"(.+?) ?\(([^()]+)\)|(.+?)[. ]([^. ]+)")
_INPUT_IN_TEXT = re.compile(
    r"(?<![\w.'\"=])`?(?:branches\.([^. ]+)\.)?(?:inputs\.)?([a-z_]+)`?(?![\w.'\"=]| =)"
)


def model_of(kind: Kind) -> type[Asset]:
    model: type[Asset] = kind.load(f"table:{kind.model}")
    return model


def kind_named(text: str) -> Kind | None:
    for kind in KINDS:
        worded = (word for w in _SPEAKERS for word in (w.kind(kind.name), w.kinds(kind.name)))
        also = _KINDS_ALSO.get(kind.name, "").split(",")
        if letters_of(text) in map(
            letters_of, filter(None, [kind.name, kind.table, *worded, *also])
        ):
            return kind
    return None


def kinds_with(signals: Iterable[str], keys: Iterable[str]) -> list[Kind]:
    """The kinds that have all these inputs and all these keys."""
    signals, keys = list(signals), set(keys)
    return [
        kind
        for kind in KINDS
        if all(input_named(text, kind) for text in signals)
        if keys <= model_of(kind).model_fields.keys()
    ]


def input_named(text: str, kind: Kind) -> tuple[str, str] | None:
    """An input's name, and the part of the asset that it is on: `Приймач (А)` gives both."""
    known = _inputs_of(kind)
    if name := known.get(letters_of(text)):
        return name, ""
    whole, part = split_part(text)
    return (known[letters_of(whole)], part) if letters_of(whole) in known else None


def input_worded(name: str, kind: Kind, w: Wording) -> str:
    """As a blank sheet has it. The site file's name serves where words would be ambiguous."""
    role, _, part = name.partition(".")
    words = w.input(role, kind.name)
    words = words if input_named(words, kind) == (role, "") else role
    return f"{words} ({part})" if part else words


def input_quoted(name: str, kind: Kind, w: Wording) -> str:
    """For a message. In English the site file's name is a word already."""
    if w.language == "en":
        return name
    words = w.kind(name) if name == "return_current" else input_worded(name, kind, w)
    return f"«{words}»"


def with_inputs_quoted(text: str, kind: Kind, w: Wording) -> str:
    """A translated message, with words in place of the names of this kind's inputs."""
    names = {*model_of(kind).input_types(), "return_current"}

    def quoted(match: re.Match[str]) -> str:
        name = match[2] + (f".{match[1]}" if match[1] else "")
        return input_quoted(name, kind, w) if match[2] in names else match[0]

    return text if w.language == "en" else _INPUT_IN_TEXT.sub(quoted, text)


def split_part(text: str) -> tuple[str, str]:
    match = _WITH_PART.fullmatch(text)
    return (match[1] or match[3], match[2] or match[4]) if match else (text, "")


def matching(text: str, names: Iterable[str]) -> str | None:
    """The name that is this text, or else the only one that looks the same."""
    alike = [name for name in names if folded(name) == folded(text)]
    return text if text in alike else alike[0] if len(alike) == 1 else None


@cache
def _inputs_of(kind: Kind) -> dict[str, str]:
    names = list(model_of(kind).input_types())
    spellings = [
        *((word, name) for name in names for word in _INPUTS_ALSO.get(name, "").split(",")),
        *((w.input(name, kind.name), name) for name in names for w in _SPEAKERS),
        *((name, name) for name in names),
    ]
    return {letters_of(word): name for word, name in spellings if word}
