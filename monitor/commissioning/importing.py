"""One run of `wayside init`: the sheets go into a site file in memory, which is then tried out."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path

from drivers.errors import InputError
from monitor.commissioning.asset_sheets import read_asset_rows
from monitor.commissioning.circuits import Circuit
from monitor.commissioning.devices import Devices
from monitor.commissioning.findings import Findings, worded
from monitor.commissioning.merging import Merge, Said, Table, by_id, inputs_in
from monitor.commissioning.modbus_reads import channels_of
from monitor.commissioning.site_editing import Key
from monitor.commissioning.wiring import Assets, tables_of
from monitor.config.site import MAX_ASSETS, parse_site
from monitor.kinds import KINDS

CHECK = "CHECK: "

_MOST_TRIALS = 30


def take_circuits(merge: Merge, circuits: Sequence[Circuit], found: Findings) -> None:
    tables = {"track_circuits": {circuit.id: circuit.table() for circuit in circuits}}
    merge.take({"table": _said(tables, found)})


def take_sheets(merge: Merge, paths: Mapping[str, list[Path]], found: Findings) -> None:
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
        tables = tables_of(rows[name], assets, Devices(present, earlier, found), found)
        found.checks[:0] = remarks[name]
        said[name] = _said(tables, found, paths[name])
        present = present | {k: v for k, v in tables["sources"].items() if k not in present}
    merge.take(said)
    _follow_moved_channels(merge, before, found)
    places = {name: [*each.places, each.listed_at][0] for name, each in assets.listed.items()}
    _try_out(merge, places, found)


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


def _try_out(merge: Merge, places: Mapping[str, str], found: Findings) -> None:
    """Build the station as `run` would. An asset that is refused is unwired, to find the next."""
    from monitor.station.assembly import assemble, read_layouts

    w, path, values = found.words, merge.file.path, deepcopy(merge.file.values())
    assets = {
        f"{kind.table}[{asset['id']!r}]": asset
        for kind in KINDS
        for asset in values.get(kind.table, ())
    }
    known = len(found.problems)
    for _ in range(_MOST_TRIALS):
        try:
            site = parse_site(values, path)
            assemble(site, path, read_layouts(site, path))
            return
        except InputError as error:
            lines = [line.removeprefix(f"{path}: ") for line in str(error).split("\n")]
        untried = deepcopy(values)
        for line in lines:
            head = next((head for head in assets if line.startswith(head)), "")
            asset = assets.get(head, {})
            name = str(asset.get("id"))
            # A row that was refused leaves its asset incomplete, which is no second problem.
            told = any(f" ({name[:40]}): " in problem for problem in found.problems[:known])
            if not told and not (known and line.startswith("sources.")):
                cause = w("{cause}: correct the sheet or the site file", cause=worded(line, w))
                found.problem(places.get(name) or str(path), cause)
            asset.pop("inputs", None)
            asset.pop("branches", None)
        if values == untried:
            return
