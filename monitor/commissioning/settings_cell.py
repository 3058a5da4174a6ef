"""Keys of the site file, typed into a cell: `motor=ac cells=12 limits.min=0,5`."""

import re
from typing import Any

from monitor.config.loading import merged
from monitor.presentation.wording import Wording

_SETTING = re.compile(r"""([\w.]+) ?= ?("[^"]*"|(?:[^\s;,]|(?<=\d),(?=\d))+)""")
_TRUTHS = {"true": True, "yes": True, "так": True, "да": True}
_TRUTHS |= {"false": False, "no": False, "ні": False, "нет": False}


def split_settings(cell: str) -> tuple[str, dict[str, Any]]:
    """The cell's other words, and its settings as nested tables."""
    settings: dict[str, Any] = {}
    for key, text in _SETTING.findall(cell):
        value = _value(text)
        for name in reversed(key.split(".")):
            value = {name: value}
        settings = merged(settings, value)
    return " ".join(_SETTING.sub(" ", cell).split()).strip(" ,;"), settings


def read_settings(cell: str, w: Wording) -> dict[str, Any]:
    """Raises `ValueError` where the cell holds anything else."""
    rest, settings = split_settings(cell)
    if rest.strip(" ,;"):
        raise ValueError(w("{cell} is not a setting: write it as key=value", cell=repr(rest)))
    return settings


def contradicts(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return bool(merged(first, second) != merged(second, first))


def _value(text: str) -> Any:
    if text.startswith('"'):
        return text.strip('"')
    if re.fullmatch(r"-?\d{1,15}", text):
        return int(text)
    if re.fullmatch(r"-?\d{1,15}[.,]\d+", text):
        return float(text.replace(",", "."))
    return _TRUTHS.get(text.casefold(), text)
