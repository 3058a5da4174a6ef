"""One run of `wayside init`: the sheets go into a site file in memory, which is then tried out."""

import re
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path

from drivers.errors import InputError
from monitor.commissioning.asset_sheets import HEADINGS, read_asset_rows
from monitor.commissioning.circuits import Circuit
from monitor.commissioning.devices import Devices
from monitor.commissioning.doubts import narrow_ranges, one_sided_borders
from monitor.commissioning.findings import Findings, worded
from monitor.commissioning.layout import KEY_OF_COLUMN
from monitor.commissioning.merging import Merge, Said, Table, by_id, inputs_in
from monitor.commissioning.modbus_reads import channels_of
from monitor.commissioning.names import with_inputs_quoted
from monitor.commissioning.site_editing import Key
from monitor.commissioning.wiring import Assets, tables_of
from monitor.config.site import MAX_ASSETS, parse_site
from monitor.kinds import KINDS
from monitor.presentation.wording import Wording

CHECK = "CHECK: "

Places = Mapping[str, Mapping[str, str]]
"""For each asset, the row that gives each of its keys. Under no key is its first row."""

_MOST_TRIALS = 30
_BESIDE_CIRCUITS = ("leads_to", "circuit", "approach", "protects")


def take_circuits(merge: Merge, circuits: Sequence[Circuit], found: Findings) -> None:
    tables = {"track_circuits": {circuit.id: circuit.table() for circuit in circuits}}
    merge.take({"table": _said(tables, found)})


def take_sheets(merge: Merge, paths: Mapping[str, list[Path]], found: Findings) -> Places:
    """`paths` has the files of the wiring, of the layout or of both, by those names."""
    w = found.words
    rows, remarks, said = {}, {}, {}
    for name, own in paths.items():
        known = len(found.problems)
        rows[name] = [row for path in own for row in read_asset_rows(path, found)]
        if not rows[name] and len(found.problems) == known:
            found.problem(str(own[0]), w("it has no rows under its headings: fill it, and save it"))
        remarks[name] = found.take_checks()
    before = by_id(merge.file.values())
    assets = Assets(before, [row for own in rows.values() for row in own], found)
    if len(assets.listed) > MAX_ASSETS:
        raise InputError(w("The sheets list more than {n} assets", n=MAX_ASSETS))
    present = before.get("sources", {})
    for name in paths:
        earlier = merge.record.sheets.get(name, Said()).tables.get("sources", {})
        tables, ranges = tables_of(rows[name], assets, Devices(present, earlier, found), found)
        found.checks[:0] = remarks[name]
        said[name] = _said(tables, found, paths[name])
        said[name].ranges = ranges
        present = present | {k: v for k, v in tables["sources"].items() if k not in present}
    merge.take(said)
    _follow_moved_channels(merge, before, found)
    listed = (each for each in assets.listed.values() if each.listed_at)
    return {each.id: each.places | {"": each.listed_at} for each in listed}


def refuse_renamed(
    merge: Merge, earlier: Collection[str], circuits: Sequence[Circuit], found: Findings
) -> None:
    """A circuit that has left the table would stay wired, or placed, without its limits."""
    w, present = found.words, by_id(merge.file.values()).get("track_circuits", {})
    new = {circuit.id: circuit.place for circuit in circuits if circuit.id not in earlier}
    named = {circuit.id for circuit in circuits}
    for name in earlier:
        own = present.get(name, {})
        if name in named or not ("ends" in own or any(inputs_in(own))):
            continue
        cause = w(
            "the table no longer has {name}, which is still wired or in the layout. Restore "
            "that name, or change it in the wiring and layout sheets too, and give all the "
            "sheets in one run",
            name=name,
        )
        near = get_close_matches(name, new, n=1, cutoff=0)
        found.problem(f"{new[near[0]] if near else merge.file.path} ({name[:40]})", cause)


def mark_doubts(merge: Merge, found: Findings) -> None:
    """These marks are made anew in each run, because an edit of any sheet may cure them."""
    site, w = merge.file.site(), found.words
    ranges = [each for said in merge.record.sheets.values() for each in said.ranges]
    tables = {asset.id: table for table, asset in site.assets()}
    doubts = (*narrow_ranges(site, ranges, w), *one_sided_borders(site, w))
    comments: list[tuple[Key, str]] = [((tables[n], n), CHECK + text) for n, text in doubts]
    merge.take({"doubts": Said(comments=comments)})


def _said(tables: Table, found: Findings, paths: Sequence[Path] = ()) -> Said:
    keys: dict[str, Key] = {
        name: (kind.table, name) for kind in KINDS for name in tables.get(kind.table, ())
    }
    comments = [(keys.get(asset, ()), CHECK + text) for asset, text in found.take_checks()]
    return Said(tables=tables, comments=comments, files=[str(path) for path in paths])


def _follow_moved_channels(merge: Merge, before: Table, found: Findings) -> None:
    """An input that was typed with a Modbus channel's index must keep its register."""
    w = found.words
    after, earlier = by_id(merge.file.values()), dict(inputs_in(before))
    defaults = before.get("defaults", {})
    for key, wire in inputs_in({kind.table: after.get(kind.table, {}) for kind in KINDS}):
        shared = defaults.get(key[0], {}).get("inputs", {}).get(key[-1], {})
        source, channel = wire.get("source", shared.get("source")), str(wire["channel"])
        old, new = (s.get("sources", {}).get(source, {}).get("reads") for s in (before, after))
        if not (old and new and old != new and channel.isdecimal() and earlier.get(key) == wire):
            continue
        register, channels = channels_of(old)[int(channel) :][:1], channels_of(new)
        if register and register[0] in channels:
            merge.file.set((*key, "channel"), channels.index(register[0]))
        else:
            cause = w("the sheet no longer reads its register: give this input a row")
            found.problem(f"{merge.file.path}: {'.'.join(key)}", cause)


def try_out(merge: Merge, places: Places, found: Findings, *, build: bool) -> None:
    """Validate the station, and `build` it as `run` would.

    An asset that is refused is unwired, to find the next.
    """
    from monitor.station.assembly import assemble, read_layouts

    w, path, values = found.words, merge.file.path, deepcopy(merge.file.values())
    assets = {
        f"{kind.table}[{asset['id']!r}]": (kind, asset)
        for kind in KINDS
        for asset in values.get(kind.table, ())
    }
    known = len(found.problems)
    for _ in range(_MOST_TRIALS):
        try:
            site = parse_site(values, path)
            if build:
                assemble(site, path, read_layouts(site, path))
            return
        except InputError as error:
            lines = [line.removeprefix(f"{path}: ") for line in str(error).split("\n")]
        untried = deepcopy(values)
        for line in lines:
            if head := next((head for head in assets if line.startswith(head)), ""):
                kind, asset = assets[head]
                name, text = str(asset["id"]), line.removeprefix(head).lstrip(".: ")
                key = re.split("[: ]", text)[0]
                place = f"{_row_of(key, places.get(name, {})) or path} ({name[:40]})"
                text = with_inputs_quoted(worded(_by_column(text, w), w), kind, w)
                # A row that was refused leaves its asset incomplete, which is no second problem.
                told = any(f" ({name[:40]}): " in problem for problem in found.problems[:known])
                for each in _BESIDE_CIRCUITS if key in _BESIDE_CIRCUITS else ("inputs", "branches"):
                    asset.pop(each, None)
            else:
                place, text = str(path), worded(line, w)
                told = bool(known) and line.startswith("sources.")
            if not told:
                found.problem(place, w("{cause}: correct the sheet or the site file", cause=text))
        if values == untried:
            return


def _row_of(key: str, rows: Mapping[str, str]) -> str | None:
    """The row that gave this key. None for a place in the layout that no row of this run gave."""
    own = (row for given, row in rows.items() if given and f"{key}.".startswith(f"{given}."))
    if (row := next(own, None)) or key in KEY_OF_COLUMN.values():
        return row
    return next(iter(rows.values()), None)


def _by_column(text: str, w: Wording) -> str:
    """A complaint about a key of the layout, under the headings of that key's columns."""
    key, _, cause = text.partition(": ")
    columns = [HEADINGS[c][w.language == "uk"] for c, own in KEY_OF_COLUMN.items() if own == key]
    return f"{' / '.join(columns)}: {cause}" if columns else text
