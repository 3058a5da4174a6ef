"""Where a row of the layout sheet puts its asset. Each of these columns names track circuits."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from monitor.commissioning.asset_sheets import HEADINGS, AssetRow
from monitor.commissioning.names import matching, model_of
from monitor.kinds import Kind
from monitor.presentation.wording import Wording

KEY_OF_COLUMN = {
    "left": "ends",
    "right": "ends",
    "neighbours": "neighbours",
    "circuit": "circuit",
    "normal": "leads_to",
    "reverse": "leads_to",
    "approach": "approach",
    "protects": "protects",
}
"""A column serves every kind whose table has its key."""

_BUFFER_STOP = re.compile(r"buffer( stop)?|тупик|упор", re.IGNORECASE)


def layout_keys(row: AssetRow) -> set[str]:
    return {key for column, key in KEY_OF_COLUMN.items() if row[column]}


def layout_of(row: AssetRow, kind: Kind, circuits: Sequence[str], w: Wording) -> dict[str, Any]:
    """Raises `ValueError` with every cause as an argument."""
    keys: dict[str, Any] = {}
    causes: list[str] = []
    for column, key in KEY_OF_COLUMN.items():
        if not (cell := row[column]):
            continue
        heading = HEADINGS[column][w.language == "uk"]
        if key not in model_of(kind).model_fields:
            causes.append(w("{column} is not for this kind of asset: empty it", column=heading))
            continue
        stop = key == "ends" and _BUFFER_STOP.fullmatch(cell)
        names = [] if stop else _names(cell, circuits, causes, w)
        if key == "ends":
            keys.setdefault(key, [[], []])[column == "right"] = names
            # Beyond an empty cell the track goes on unmonitored, so that end is still open.
            keys |= {"open_end": False} if stop and row["left"] and row["right"] else {}
        elif key == "leads_to":
            keys.setdefault(key, {})[column] = names
        elif key == "neighbours":
            keys[key] = names
        elif len(names) > 1:
            causes.append(w("{column} takes one circuit: leave one name", column=heading))
        elif names:
            keys[key] = names[0]
    if causes:
        raise ValueError(*causes)
    return keys


def _names(cell: str, circuits: Sequence[str], causes: list[str], w: Wording) -> list[str]:
    names = []
    for listed in [cell] if matching(cell, circuits) else re.split(r" ?[,;] ?", cell):
        for text in [listed] if matching(listed, circuits) else listed.split():
            if name := matching(text, circuits):
                names.append(name)
            else:
                near = "".join(f" ({each}?)" for each in get_close_matches(text, circuits, n=1))
                causes.append(
                    w(
                        "there is no track circuit {name}{near}: correct the name, or list it",
                        name=text,
                        near=near,
                    )
                )
    return names
