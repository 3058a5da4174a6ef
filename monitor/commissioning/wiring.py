"""Turns the rows of wiring and layout sheets into the site file's assets, inputs and sources."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from monitor.commissioning.asset_sheets import AssetRow
from monitor.commissioning.devices import Devices, Table, Terminal
from monitor.commissioning.findings import Findings
from monitor.commissioning.layout import layout_keys, layout_of
from monitor.commissioning.merging import Range
from monitor.commissioning.names import (
    input_named,
    input_quoted,
    input_worded,
    kind_named,
    kinds_with,
    matching,
    model_of,
    split_part,
)
from monitor.commissioning.ranges import Span, read_span, read_threshold, scale_of
from monitor.commissioning.settings_cell import contradicts, read_settings
from monitor.commissioning.sheets import Merged
from monitor.commissioning.spelling import folded
from monitor.config.asset import Asset, Contact
from monitor.config.loading import merged
from monitor.kinds import KINDS, Kind
from monitor.presentation.quantities import view_of

_OF_AN_INPUT = Contact.model_fields.keys() - {"source", "channel"}


@dataclass(slots=True)
class Listed:
    """An asset of the site file or of the sheets."""

    id: str
    kind: Kind
    table: Table = field(default_factory=dict)
    """Its keys in the site file now."""
    places: dict[str, str] = field(default_factory=dict)
    """The first row that gives each of its keys, such as `leads_to` or `inputs.current`."""
    listed_at: str = ""
    """The first row that names it."""


class Assets:
    """Every asset that the site file or the sheets name. `site` is as `by_id` gives it."""

    def __init__(self, site: Table, rows: Sequence[AssetRow], found: Findings) -> None:
        self._found = found
        self.listed = {
            name: Listed(name, kind, table)
            for kind in KINDS
            for name, table in site.get(kind.table, {}).items()
        }
        self._alike = {folded(name): asset for name, asset in self.listed.items()}
        new = defaultdict(list)
        for row in rows:
            if not self.named(row["asset"]):
                new[folded(row["asset"])].append(row)
        for key, own in new.items():
            if kind := self._kind_of(own):
                self.listed[own[0]["asset"]] = self._alike[key] = Listed(own[0]["asset"], kind)

    def named(self, text: str) -> tuple[Listed, str] | None:
        """The asset, and its part where the text is like `5-7СП (А)`."""
        if asset := self.listed.get(text) or self._alike.get(folded(text)):
            return asset, ""
        whole, part = split_part(text)
        asset = self._alike.get(folded(whole))
        return (asset, part) if asset and text.endswith(")") else None

    def _kind_of(self, rows: list[AssetRow]) -> Kind | None:
        w, name = self._found.words, rows[0]["asset"]
        known = ", ".join(w.kind(kind.name) for kind in KINDS)
        if stated := [row["kind"] for row in rows if row["kind"]]:
            if not (kind := next(filter(None, map(kind_named, stated)), None)):
                cause = w(
                    "{cell} is no kind: choose from {kinds}", cell=repr(stated[0]), kinds=known
                )
                self._found.problem(rows[0].place, cause)
            return kind
        signals = [row["signal"] for row in rows if row["signal"]]
        kinds = kinds_with(signals, (key for row in rows for key in layout_keys(row)))
        # A circuit that the adjustment table lacks is more likely a slip of the pen.
        if len(kinds) == 1 and (model_of(kinds[0]).needs_inputs() or not self.listed):
            return kinds[0]
        near = "".join(f" ({each}?)" for each in get_close_matches(name, self.listed, n=1))
        cause = w(
            "{name} is not known{near}: correct the name, or give its kind: {kinds}",
            name=name,
            near=near,
            kinds=known,
        )
        self._found.problem(rows[0].place, cause)
        return None


@dataclass(frozen=True, slots=True)
class _Wire:
    asset: Listed
    name: str
    key: tuple[str, ...]
    terminal: Terminal
    settings: Table
    measured: Span | None


def tables_of(
    rows: Sequence[AssetRow], assets: Assets, devices: Devices, found: Findings
) -> tuple[Table, list[Range]]:
    """What these rows put into the site file, with each asset under its id, and their ranges."""
    w, tables, wires = found.words, dict[str, Table](), dict[tuple[str, str], _Wire]()
    circuits = [name for name, asset in assets.listed.items() if _is_track(asset)]
    for row in rows:
        if not (named := assets.named(row["asset"])):
            continue
        asset, part = named
        own = tables.setdefault(asset.kind.table, {}).setdefault(asset.id, {})
        asset.listed_at = asset.listed_at or row.place
        causes, settings, keys = list[str](), Table(), Table()
        with _collected(causes):
            if row["kind"] and kind_named(row["kind"]) != asset.kind:
                raise ValueError(
                    w(
                        "{name} is of the kind {kind}: correct the kind, or use another name",
                        name=asset.id,
                        kind=w.kind(asset.kind.name),
                    )
                )
            with _collected(causes):
                settings = read_settings(row["settings"], w)
            of_input = {key: settings.pop(key) for key in _OF_AN_INPUT & settings.keys()}
            with _collected(causes):
                keys = layout_of(row, asset.kind, circuits, w)
            keys = merged(keys, settings)
            if wire := _wire(row, asset, part, of_input, keys, devices, found):
                if (asset.id, wire.name) in wires:
                    name = input_quoted(wire.name, asset.kind, w)
                    raise ValueError(w("another row wires {name} too: remove one", name=name))
                wires[asset.id, wire.name] = wire
                asset.places[".".join(wire.key)] = row.place
            for key in keys:
                asset.places.setdefault(key, row.place)
            if contradicts(own, keys):
                raise ValueError(w("another row gives this asset other settings: make them agree"))
            own |= merged(own, keys)
        for cause in causes:
            found.problem(f"{row.place} ({asset.id[:40]})", cause)
    sources = devices.sources()
    for wire in wires.values():
        place = tables[wire.asset.kind.table][wire.asset.id]
        for name in wire.key[:-1]:
            place = place.setdefault(name, {})
        source = {"source": wire.terminal.device.id, "channel": wire.terminal.channel}
        place[wire.key[-1]] = source | wire.settings
    _mark_shared_terminals(list(wires.values()), found)
    ranges = [
        (*key, min(span.low, span.high), max(span.low, span.high))
        for key, wire in wires.items()
        if (span := wire.measured)
    ]
    return {"sources": sources} | tables, ranges


@contextmanager
def _collected(causes: list[str]) -> Iterator[None]:
    """One wrong cell must not hide the next."""
    try:
        yield
    except ValueError as error:
        causes += error.args


def _is_track(asset: Listed) -> bool:
    return "ends" in model_of(asset.kind).model_fields


def _wire(
    row: AssetRow,
    asset: Listed,
    part: str,
    given: Table,
    keys: Table,
    devices: Devices,
    found: Findings,
) -> _Wire | None:
    """None for a row that is not wired yet. It may add the asset's unit to `keys`."""
    w = found.words
    if not row["terminal"] and (not row["device"] or isinstance(row["device"], Merged)):
        return None
    if not (row["terminal"] and row["device"] and row["signal"]):
        raise ValueError(w("a wired row needs its signal, device and terminal: fill all three"))
    # Not validated: the asset may be whole only with all its rows.
    model = model_of(asset.kind).model_construct(**asset.table)
    causes, name, terminal = list[str](), "", None
    with _collected(causes):
        name = _input_name(row["signal"], part, asset, model, found)
    contact = bool(name) and model.input_type(name) is Contact
    with _collected(causes):
        plain = contact and not (row["range"] or row["output"])
        terminal = devices.terminal(row["device"], row["unit"], row["terminal"], contact=plain)
    threshold = read_threshold(row["range"]) if contact else None
    spans: dict[str, Span] = {}
    for column in ("output",) if threshold else ("range", "output"):
        with _collected(causes):
            spans |= {column: read_span(row[column], w)} if row[column] else {}
    if causes or not terminal:
        raise ValueError(*causes)
    settings: Table = {"kind": "waveform"} if terminal.device.get("driver") == "audio" else {}
    is_bit = bool(terminal.register and terminal.register.is_bit)
    if is_bit and (spans or threshold or not contact):
        raise ValueError(w("a bit is only a contact, and has no range: correct the terminal"))
    measured = None
    if threshold:
        settings |= {"threshold": threshold[0]} | ({"invert": True} if threshold[1] else {})
    elif measured := spans.get("range"):
        if "unit" in type(model).model_fields:
            keys |= {"unit": measured.latin_unit()} | keys if measured.unit else {}
        else:
            measured = _in_unit_of(name, measured, asset.kind, found)
        settings |= scale_of(measured, _output(spans.get("output"), terminal, found))
    settings |= given
    key = model.key_of(name)
    present: Any = asset.table
    for step in key:
        present = present.get(step, {})
    if contact and not is_bit and "threshold" not in settings | present:
        found.check(asset.id, w("{key} = {value} is assumed", key=f"{name}.threshold", value="0.5"))
    if not contact and "scale" not in settings | present:
        quoted = input_quoted(name, asset.kind, w)
        found.check(asset.id, w("{name} has no range, so it is not scaled yet", name=quoted))
    return _Wire(asset, name, key, terminal, settings, measured)


def _input_name(text: str, part: str, asset: Listed, model: Asset, found: Findings) -> str:
    w, offered = found.words, model.inputs_to_offer()
    if named := input_named(text, asset.kind):
        role, part = named[0], named[1] or part
        in_parts = [name for name in offered if name.startswith(f"{role}.")]
        if not (part or in_parts):
            return role
        if name := matching(f"{role}.{part}", in_parts):
            return name
        offered = in_parts or offered
    elif model.input_type(text):
        found.check(asset.id, w("{name} is not a usual input of this kind", name=text))
        return text
    names = ", ".join(input_worded(name, asset.kind, w) for name in offered)
    raise ValueError(w("it has no input {cell}: choose from {names}", cell=repr(text), names=names))


def _in_unit_of(name: str, measured: Span, kind: Kind, found: Findings) -> Span:
    """The range in the unit that the monitor expects, where the kind's view names that unit."""
    w = found.words
    role, base = name.partition(".")[0], measured.in_base_unit()
    named = (q for q in view_of(kind.name).quantities if re.fullmatch(f"{role}_[vaw]", q.name))
    expected = next((quantity.unit for quantity in named), None)
    if base and (not expected or base.unit in ("", expected)):
        return base
    raise ValueError(
        w(
            "{name} cannot be in {unit}: give the range of the signal itself, in {expected}",
            name=input_quoted(name, kind, w),
            unit=measured.unit,
            expected=expected or "V, A, W, Hz, °",
        )
    )


def _output(written: Span | None, terminal: Terminal, found: Findings) -> Span:
    """What the source's samples are at the two ends of the range."""
    w, full_scale_v = found.words, terminal.device.full_scale_v
    output = written and written.in_base_unit()
    if full_scale_v:
        if not written:
            found.check("", w("Where the sheet gives no output, a transducer's is taken as 0-10 V"))
            return Span(0, 10, "V")
        if output and output.unit in ("", "V") and max(-output.low, output.high) <= full_scale_v:
            return output
        raise ValueError(
            w(
                "a board reads volts, up to {volts}: write the output as 0-10 V, "
                "or with its resistor as 4-20 mA 250 Ω",
                volts=f"{full_scale_v:g}",
            )
        )
    if not terminal.register and not written and terminal.device.get("driver") == "audio":
        return Span(0, 1, "")
    # A module that gives floats, or a recording, holds the number just as it is written.
    as_written = terminal.register.type == "float32" if terminal.register else False
    if written and (not written.unit or as_written or terminal.device.get("driver") == "file"):
        return written
    raise ValueError(
        w("under Output, give the numbers that the device reads at the ends, such as 0-27648")
    )


def _mark_shared_terminals(wires: Sequence[_Wire], found: Findings) -> None:
    w = found.words
    sharing = defaultdict(list)
    for wire in wires:
        sharing[wire.terminal.device.id, wire.terminal.channel].append(
            f"{wire.asset.id} {input_quoted(wire.name, wire.asset.kind, w)}"
        )
    for (source, channel), inputs in sharing.items():
        if len(inputs) > 1:
            text = w(
                "Channel {channel} of {source} is wired to several inputs: {names}",
                channel=channel,
                source=source,
                names=", ".join(inputs[:6]) + "…" * (len(inputs) > 6),
            )
            found.check("", text)
