"""The alarm catalogue: priority, delays and wording of every code, in English and Ukrainian.

Each TOML file here holds one family. `[codes.<CODE>]` describes an alarm, and `[terms]` words
the names that appear in readings and evidence, and the values that evidence can take.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal, get_args

Language = Literal["en", "uk"]
Priority = Literal["critical", "high", "low"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
"""The most urgent first."""


@dataclass(frozen=True, slots=True)
class Entry:
    """One alarm code."""

    code: str
    priority: Priority
    text: dict[Language, str]
    action: dict[Language, str]
    on_delay_s: float
    """How long the condition must hold before the alarm is raised."""
    off_delay_s: float
    """How long the condition must be absent before the alarm clears."""
    episode_s: float | None = None
    """A condition that holds for this long and then ends is an episode. None counts no episodes."""
    episode_count: int = 3
    episode_window_s: float = 3600.0
    """So many episodes within this time are one standing alarm."""
    quiet_s: float = 7200.0
    """That alarm clears when there has been no episode for this long."""


@cache
def _families() -> list[dict[str, Any]]:
    found = sorted((f for f in files(__name__).iterdir() if f.name.endswith(".toml")), key=str)
    return [tomllib.loads(family.read_text(encoding="utf-8")) for family in found]


@cache
def entries() -> dict[str, Entry]:
    """Every alarm, by code."""
    return {
        code: Entry(code, **fields)
        for family in _families()
        for code, fields in family.get("codes", {}).items()
    }


@cache
def _terms() -> dict[str, dict[Language, str]]:
    return {name: words for family in _families() for name, words in family["terms"].items()}


def term(name: str, language: Language) -> str:
    """Word a value name or a cause. A name from a newer release is returned as it is."""
    whole, _, part = name.partition(".")
    if part and whole in _terms():
        # Of one part of an asset, such as `receiver_v.А`.
        return f"{part}: {term(whole, language)}"
    return _terms().get(name, {}).get(language, name)
