"""Reads the gettext catalogues: this package's own, and that of each kind of asset.

A phrase's `msgid` is its English text. The name of a value, such as a priority, has its group as
`msgctxt` and the value as `msgid`, so it is worded in `en.po` too.
"""

import gettext
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po

from monitor.kinds import KINDS
from rules.catalogue import Language


@dataclass(frozen=True, slots=True)
class Vocabulary:
    forms: dict[tuple[str | None, str], tuple[str, ...]]
    """By `msgctxt` and `msgid`: one text, or one for each plural form."""
    plural_form: Callable[[int], int]


def catalogues(language: Language) -> dict[str, Catalog]:
    """By package, the shared catalogue first."""
    found = {}
    for package in (__package__, *(kind.package for kind in KINDS)):
        path = files(package) / "locale" / f"{language}.po"
        if path.is_file():
            with path.open("rb") as file:
                found[package] = read_po(file, language, abort_invalid=True)
    return found


@cache
def vocabulary(language: Language) -> Vocabulary:
    shared, *others = catalogues(language).values()
    forms = {
        (message.context, forms_of(message.id)[0]): forms_of(message.string)
        for catalogue in (*others, shared)
        for message in catalogue
        if message.id and all(forms_of(message.string))
    }
    return Vocabulary(forms, gettext.c2py(shared.plural_expr))


def forms_of(text: str | tuple[str, ...] | list[str] | None) -> tuple[str, ...]:
    return tuple(text) if isinstance(text, tuple | list) else (text or "",)
