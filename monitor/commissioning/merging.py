"""Brings what the sheets now say into a site file, and keeps what was changed there by hand.

A record beside the site file holds what each sheet said last time. Only a value that a sheet has
changed since then is written, so a calibrated scale stays until its row's range is edited.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from drivers.errors import InputError
from drivers.text import read_small_file
from monitor.commissioning.site_editing import Key, SiteFile, toml_value
from monitor.config.loading import MAX_FILE_BYTES, merged
from monitor.config.site import ASSET_TABLES
from monitor.presentation.wording import Wording

Table = dict[str, Any]
Range = tuple[str, str, float, float]
"""An asset's id, an input's name, and the lowest and highest value that its transducer gives."""


class Said(BaseModel):
    """What one sheet puts into the site file."""

    tables: Table = Field(default_factory=dict)
    """With each asset under its id."""
    comments: list[tuple[Key, str]] = Field(default_factory=list)
    files: list[str] = Field(default_factory=list)
    """As they were named on the command line."""
    ranges: list[Range] = Field(default_factory=list)


class Record(BaseModel):
    version: Literal[1] = 1
    sheets: dict[str, Said] = Field(default_factory=dict)

    @staticmethod
    def path_of(site_file: Path) -> Path:
        return site_file.with_name(f"{site_file.stem}.sheets.json")

    @classmethod
    def beside(cls, site_file: Path, w: Wording) -> Self:
        if not (path := cls.path_of(site_file)).exists():
            return cls()
        try:
            return cls.model_validate_json(read_small_file(path, 4 * MAX_FILE_BYTES))
        except ValidationError:
            raise InputError(
                w(
                    "{file}: damaged, or from a newer release. Remove it, and the sheets' values "
                    "will replace those that were changed by hand",
                    file=path,
                )
            ) from None

    def tables(self) -> Table:
        return reduce(merged, (said.tables for said in self.sheets.values()), {})

    def comments(self) -> dict[tuple[Key, str], None]:
        return dict.fromkeys(each for said in self.sheets.values() for each in said.comments)


def by_id(values: Table) -> Table:
    """A parsed site file, with each list of assets made a table by id."""
    assets = {name: values[name] for name in ASSET_TABLES if name in values}
    return values | {name: {str(each["id"]): each for each in own} for name, own in assets.items()}


def inputs_in(table: Table, key: Key = ()) -> Iterator[tuple[Key, Table]]:
    """Every table under this one that names a source or a channel."""
    for name, value in table.items():
        if _is_input(value):
            yield (*key, name), value
        elif isinstance(value, dict):
            yield from inputs_in(value, (*key, name))


class Merge:
    def __init__(self, file: SiteFile, record: Record) -> None:
        self.file, self.record = file, record
        self.replaced: list[str] = []
        """Values that were set by hand, and that a sheet has now changed."""

    def take(self, sheets: Mapping[str, Said]) -> None:
        """These sheets now say this. The others say what they did."""
        old, old_comments = self.record.tables(), self.record.comments()
        self.record.sheets |= sheets
        new, comments = self.record.tables(), self.record.comments()
        for key, text in old_comments.keys() - comments.keys():
            self.file.remove_comment(key, text)
        present = by_id(self.file.values())
        gone = old.get("sources", {}).keys() - new.get("sources", {}).keys()
        for name in dict.fromkeys([*new, *old]):
            was = {k: v for k, v in old.get(name, {}).items() if name != "sources" or k not in gone}
            self._merge((name,), was, new.get(name, {}), present.get(name, {}))
        if gone:
            used = {wire.get("source") for _, wire in inputs_in(by_id(self.file.values()))}
            for name in gone - used:
                self.file.remove(("sources", name))
        for key, text in comments:
            if (key, text) not in old_comments:
                self.file.add_comment(key, text)

    def kept(self) -> list[str]:
        """The values in which the site file differs from the sheets."""
        return list(_differences((), self.record.tables(), by_id(self.file.values())))

    def _merge(self, key: Key, old: Any, new: Any, present: Any) -> None:
        if old == new or present == new:
            return
        if new is None and (_is_input(old) or not _beyond(old, present)):
            self.file.remove(key)
        elif isinstance(present, dict) and isinstance(old if new is None else new, dict):
            old, new = old if isinstance(old, dict) else {}, new or {}
            if "scale" in new and any(old.get(k) != new.get(k) for k in ("scale", "offset")):
                # A calibrated scale and offset are right only together.
                self._note(key, old, present, ("scale", "offset"))
                old = old | {name: present.get(name) for name in ("scale", "offset")}
            for name in dict.fromkeys([*new, *old]):
                self._merge((*key, name), old.get(name), new.get(name), present.get(name))
        elif new is not None:
            if present not in (None, old) and key[-1] != "reads":
                self.replaced.append(f"{'.'.join(key)} = {toml_value(present)}")
            self.file.set(key, new)

    def _note(self, key: Key, old: Table, present: Table, names: tuple[str, ...]) -> None:
        for name in names:
            if present.get(name) not in (None, old.get(name)):
                self.replaced.append(f"{'.'.join((*key, name))} = {toml_value(present[name])}")


def _is_input(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(value.get("channel"), int | str)


def _beyond(said: Any, present: Any) -> bool:
    """Whether the site file holds anything here that the sheet did not give."""
    if _is_input(said):
        return False
    if isinstance(said, dict) and isinstance(present, dict):
        return any(_beyond(said.get(name), present[name]) for name in present.keys() - {"id"})
    return present not in (None, said)


def _differences(key: Key, said: Any, present: Any) -> Iterator[str]:
    if isinstance(said, dict) and (isinstance(present, dict) or len(key) < 2):
        for name, value in said.items():
            yield from _differences((*key, name), value, (present or {}).get(name))
    elif said != present:
        shown = "—" if present is None else " ".join(toml_value(present).split())[:60]
        yield f"{'.'.join(key)} = {shown}"
