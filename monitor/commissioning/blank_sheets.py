"""Writes a wiring sheet and a layout sheet that list a station's assets, ready to be filled in."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from monitor.commissioning.asset_sheets import HEADINGS
from monitor.commissioning.circuits import points_in
from monitor.commissioning.names import input_worded
from monitor.commissioning.sheets import Sheet, column_letter
from monitor.config.asset import Asset
from monitor.config.site import Site
from monitor.kinds import KIND_OF_TABLE
from monitor.kinds.point.table import Point
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.presentation.wording import Wording

_WIRING = ("kind", "asset", "signal", "device", "unit", "terminal", "range", "output")
_LAYOUT = ("kind", "asset", "left", "right", "circuit", "normal", "reverse", "approach", "protects")


def blank_paths(wiring: Path) -> list[Path]:
    """A workbook holds both sheets. As CSV, the layout is a second file."""
    if wiring.suffix.lower() == ".xlsx":
        return [wiring]
    return [wiring, wiring.with_stem(f"{wiring.stem.removesuffix('-wiring')}-layout")]


def blank_files(site: Site, wiring: Path, w: Wording) -> dict[Path, bytes]:
    assets = [*site.assets(), *(("points", point) for point in _proposed_points(site))]
    inputs, places = [], []
    for table, asset in assets:
        head = {"kind": w.kind(KIND_OF_TABLE[table].name), "asset": asset.id}
        names = (name for name in asset.inputs_to_offer() if name not in asset.wired())
        inputs += [head | {"signal": input_worded(name, KIND_OF_TABLE[table], w)} for name in names]
        places.append(head | {"circuit": getattr(asset, "circuit", None) or ""})
    hints = (
        w(
            "To add an asset, add a row for each of its inputs. Kind and Signal may be: "
            "Signal, Red; Feeder, voltage; Battery, voltage, with cells=12 under Settings."
        ),
        w("To place a signal, add a row with its Kind, Asset, Approach and Protects."),
    )
    for rows, hint in zip((inputs, places), hints, strict=True):
        rows[:1] = [(rows[0] if rows else {}) | {"note": hint}]
    sheets = {w("Wiring"): _sheet(_WIRING, inputs, w), w("Layout"): _sheet(_LAYOUT, places, w)}
    if len(paths := blank_paths(wiring)) == 1:
        return {wiring: _workbook(sheets)}
    return dict(zip(paths, map(_csv, sheets.values()), strict=True))


def _proposed_points(site: Site) -> list[Asset]:
    """Those that the names of the sections speak of, unless the site has points already."""
    taken, proposed = {asset.id for _, asset in site.assets()}, dict[str, Asset]()
    for circuit in () if site.assets_of(Point) else site.assets_of(TrackCircuit):
        for name in points_in(circuit.id):
            if name not in taken:
                proposed.setdefault(name, Point.model_validate({"id": name, "circuit": circuit.id}))
    return list(proposed.values())


def _sheet(own: tuple[str, ...], rows: list[dict[str, str]], w: Wording) -> Sheet:
    columns = (*own, "settings", "note")
    headings = [HEADINGS[column][w.language == "uk"] for column in columns]
    return [headings, *([row.get(column, "") for column in columns] for row in rows)]


def _csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows([map(_kept_as_text, row) for row in sheet])
    # Without this mark, Excel takes UTF-8 for a code page.
    return text.getvalue().encode("utf-8-sig")


def _kept_as_text(cell: str) -> str:
    """A spreadsheet would make a date of `1/3`, and a formula of `=A1`."""
    if re.fullmatch(r"\d+([-/.,]\d+)+|0\d+", cell):
        return f'="{cell}"'
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "'")) else cell


def _workbook(sheets: dict[str, Sheet]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page: Any = book.create_sheet(title)
        page.freeze_panes = "A2"
        for y, row in enumerate(rows, 1):
            for x, text in enumerate(row, 1):
                cell = page.cell(y, x, ILLEGAL_CHARACTERS_RE.sub("", text) or None)
                # As text, `4-20` and `1/3` stay what was typed, and a name is never a formula.
                cell.number_format, cell.data_type = "@", "s"
        for x, column in enumerate(zip(*rows, strict=True)):
            page.cell(1, x + 1).font = Font(bold=True)
            sizes = page.column_dimensions[column_letter(x)]
            sizes.width, sizes.number_format = max(14, *map(len, column)) + 2, "@"
    book.save(saved)
    return saved.getvalue()
