import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from monitor.kinds import KINDS
from rules.catalogue import entries

ROOT = Path(__file__).parents[2]
FAMILIES = [
    tomllib.loads(path.read_text(encoding="utf-8")) for path in ROOT.glob("rules/catalogue/*.toml")
]
CYRILLIC = re.compile("[а-яіїєґ]", re.IGNORECASE)


def test_every_code_is_worded_in_both_languages():
    for code, entry in entries().items():
        assert re.fullmatch(r"[A-Z0-9_]+", code)
        assert code.startswith(("SYS_", *(start for kind in KINDS for start in kind.code_prefixes)))
        assert entry.priority in ("critical", "high", "low"), code
        for words in (entry.text, entry.action):
            assert words["en"] and CYRILLIC.search(words["uk"]), code
            assert not re.search("[ыэъё]", words["uk"]), f"{code} has Russian letters"


def test_every_term_is_worded_in_both_languages():
    for family in FAMILIES:
        for name, words in family["terms"].items():
            assert words.keys() == {"en", "uk"} and all(words.values()), name


@pytest.mark.parametrize("table", ["codes", "terms"])
def test_no_family_overrides_another(table):
    counts = Counter(name for family in FAMILIES for name in family.get(table, {}))
    assert [name for name, count in counts.items() if count > 1] == []
