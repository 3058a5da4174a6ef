"""Holds the catalogues against what the source and the templates ask of them.

Babel's own extractors see neither into an f-string nor a method call in a template, so the
calls are found in the syntax trees of Python and Jinja.
"""

import ast
import io
from pathlib import Path
from string import Formatter

import pytest
from babel.messages.pofile import read_po
from jinja2 import Environment, nodes

import monitor
from monitor.presentation.quantities import views
from monitor.presentation.vocabulary import catalogues, forms_of
from monitor.presentation.wording import Wording

SOURCE = Path(monitor.__file__).parent
SPEAKERS = ("w", "words", "self._words")
NAMING = ("name", "known")


def calls_in_python(text, speakers=SPEAKERS):
    """Each call of a `Wording`: its method, and the texts that its first argument can be."""

    def texts(node):
        if isinstance(node, ast.IfExp):
            return texts(node.body) + texts(node.orelse)
        return [node.value if isinstance(node, ast.Constant) else None]

    for call in ast.walk(ast.parse(text)):
        if isinstance(call, ast.Call) and call.args:
            owner, _, method = ast.unparse(call.func).rpartition(".")
            if ast.unparse(call.func) in speakers:
                yield "", texts(call.args[0])
            elif owner in speakers:
                yield method, texts(call.args[0])


def calls_in_template(text):
    def texts(node):
        if isinstance(node, nodes.CondExpr):
            return texts(node.expr1) + texts(node.expr2)
        return [node.value if isinstance(node, nodes.Const) else None]

    for call in Environment().parse(text).find_all(nodes.Call):
        owner = call.node.node if isinstance(call.node, nodes.Getattr) else call.node
        if call.args and getattr(owner, "name", None) in SPEAKERS:
            yield getattr(call.node, "attr", ""), texts(call.args[0])


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def faults(calls, english, ukrainian):
    """Everything that is wrong with these catalogues for these calls."""
    asked = [(method, text) for method, texts in calls for text in texts]
    phrases = {text for method, text in asked if method in ("", "plural")}
    counted = {text for method, text in asked if method == "plural"}
    groups = {text for method, text in asked if method in NAMING} - {None}
    if None in phrases:
        yield "a phrase is not written out in its call"
    en, uk = {}, {}
    for merged, some in ((en, english), (uk, ukrainian)):
        for message in (message for catalogue in some for message in catalogue if message.id):
            key, forms = (message.context, forms_of(message.id)[0]), forms_of(message.string)
            if merged.setdefault(key, forms) != forms:
                yield f"worded in two ways: {key[1]}"
    yield from (f"no translation: {text}" for text in phrases - {None} if (None, text) not in uk)
    yield from (f"no names: {group}" for group in groups - {group for group, _ in uk})
    for group, text in en.keys() | uk.keys():
        if not (group in groups if group else text in phrases):
            yield f"unused: {group or text}"
        elif group and not ((group, text) in en and (group, text) in uk):
            yield f"named in one language: {group} {text}"
        elif forms := uk.get((group, text)):
            original = en.get((group, text), [text])[0]
            if not all(forms) or not original:
                yield f"no translation: {text}"
            elif len(forms) != (3 if not group and text in counted else 1):
                yield f"wrong plural forms: {text}"
            elif any(fields(form) != fields(original) for form in forms):
                yield f"other fields: {text}"


def in_catalogue(group):
    """States may be worded by terms instead, which the test of the views checks."""
    return group and any(m.context == group for c in catalogues("uk").values() for m in c)


def test_every_word_is_translated_and_every_translation_is_used():
    calls = []
    for path in SOURCE.rglob("*.py"):
        own = ("self",) if path == SOURCE / "presentation" / "wording.py" else ()
        calls += calls_in_python(path.read_text("utf-8"), SPEAKERS + own)
    for path in SOURCE.rglob("*.html"):
        calls += calls_in_template(path.read_text("utf-8"))
    states = (quantity.states for view in views().values() for quantity in view.quantities)
    calls += [("name", [group]) for group in states if in_catalogue(group)]
    found = sorted(faults(calls, catalogues("en").values(), catalogues("uk").values()))
    assert not found, "\n".join(found)


HIGH = 'msgctxt "priority"\nmsgid "high"\nmsgstr "High"\n'
DAYS = 'msgid "{n} day"\nmsgid_plural "{n} days"\nmsgstr[0] "{n} день"\nmsgstr[1] "{n} дні"\n'


@pytest.mark.parametrize(
    ("call", "english", "ukrainian", "fault"),
    [
        ("w('Stop')", "", "", "no translation: Stop"),
        ("w('Stop')", "", 'msgid "Stop"\nmsgstr ""', "no translation: Stop"),
        ("w('Go' if x else 'Stop')", "", 'msgid "Go"\nmsgstr "Рух"', "no translation: Stop"),
        ("w(text)", "", "", "a phrase is not written out in its call"),
        ("w('At {km}', km=1)", "", 'msgid "At {km}"\nmsgstr "На {m}"', "other fields: At {km}"),
        ("w.plural('{n} day', '{n} days', 2)", "", DAYS, "no translation: {n} day"),
        ("w.plural('Day', 'Days', 2)", "", 'msgid "Day"\nmsgstr "День"', "wrong plural forms: Day"),
        ("w.name('priority', x)", "", HIGH, "named in one language: priority high"),
        ("w.name('colour', x)", "", "", "no names: colour"),
        ("x", HIGH, HIGH, "unused: priority"),
        ("x", "", 'msgid "Go"\nmsgstr "Рух"', "unused: Go"),
    ],
)
def test_a_fault_is_found_in_python_and_in_a_template(call, english, ukrainian, fault):
    en, uk = [read_po(io.StringIO(english), "en")], [read_po(io.StringIO(ukrainian), "uk")]
    for calls in (calls_in_python(f'f"{{{call}}}"'), calls_in_template(f"{{{{ {call} }}}}")):
        assert list(faults(calls, en, uk)) == [fault]


@pytest.mark.parametrize(
    ("days", "english", "ukrainian"),
    [(1, "day", "день"), (3, "days", "дні"), (11, "days", "днів"), (31, "days", "день")],
)
def test_a_count_takes_its_plural_form(days, english, ukrainian):
    (one, many), *_ = (
        message.id
        for catalogue in catalogues("uk").values()
        for message in catalogue
        if message.pluralizable and "{n} day " in message.id[0]
    )
    assert f" {days} {english} " in Wording("en", None).plural(one, many, days)
    assert f" {days} {ukrainian} " in Wording("uk", None).plural(one, many, days)
