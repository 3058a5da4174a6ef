"""The columns in which a SCADA system or a logger says whether a row's values can be trusted."""

import re

from drivers.file.table_shape import Column, Shape
from drivers.file.table_time import heading_words

_HEADING = re.compile(
    "quality|qual|validity|status|statuscode|якість|качество|достовірність|достоверность|статус"
)
_GOOD = re.compile(r"(good|ok|valid|норма|добр|хорош|достов|дійсн).*|19[2-9]|2[01]\d", re.I)
_BAD = re.compile(
    "(bad|uncertain|invalid|questionable|stale|offline|fail|err|comm|поган|плох|недо|неді).*",
    re.IGNORECASE,
)
# OPC's codes are good from 192 on.
_OPC_GOOD = "192"


def quality_columns(shape: Shape) -> dict[int, range]:
    """Each such column, with the positions that it speaks of: all, or those since the last one."""
    found = [i for i, column in enumerate(shape.columns) if is_quality(column)]
    if len(found) == 1:
        return {found[0]: range(len(shape.columns))}
    return {i: range(before + 1, i) for before, i in zip([-1, *found], found, strict=False)}


def is_quality(column: Column) -> bool:
    words = [word for word in heading_words(column) if _HEADING.fullmatch(word)]
    if not words:
        return False
    cells = [cell for cell in column.cells if cell]
    if all(map(str.isdigit, cells)):
        return _OPC_GOOD in cells and not words[0].startswith(("stat", "стат"))
    worded = (_GOOD.fullmatch(cell) or _BAD.fullmatch(cell) for cell in cells)
    return 2 * sum(map(bool, worded)) > len(cells)


def is_bad(cell: str) -> bool:
    cell = cell.strip()
    return not _GOOD.fullmatch(cell) if cell.isdigit() else bool(_BAD.fullmatch(cell))
