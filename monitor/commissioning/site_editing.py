"""Changes a site file, and leaves its comments, its order and all other lines as they are.

    file = SiteFile.open(path)
    file.set((*file.key_of_asset("1П"), "inputs", "receiver", "scale"), 0.2)
    print(file.difference())
    file.save()

A key is the path to a value. A table in a list, such as an asset, goes by its `id`.
The file is held as statements, and tomlkit edits one at a time: on a whole document it would
put a new key below the comments that head the next table.
"""

import difflib
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import tomlkit

from drivers.errors import InputError
from monitor.config.loading import parse_toml, read_toml_text
from monitor.config.site import ASSET_TABLES, Site, parse_site
from monitor.storage.output_file import OutputFile

Key = tuple[str, ...]

_STRING_OR_COMMENT = re.compile(r"""(?s:"{3}.*?"{3}|'{3}.*?'{3})|"(?:\\.|[^"\\])*"|'[^']*'|(#.*)""")


@dataclass(slots=True, eq=False)
class _Statement:
    text: str
    role: Literal["header", "pair", "comment"] = "comment"
    key: Key = ()
    """A pair's counts from its table."""


@dataclass(slots=True, eq=False)
class _Table:
    key: Key
    statements: list[_Statement]

    def add(self, statement: _Statement) -> None:
        """After the last key. Comments below a blank line belong to whatever follows."""
        own = [n for n, each in enumerate(self.statements) if each.role != "comment"]
        end = own[-1] + 1 if own else 0
        while end < len(self.statements) and self.statements[end].text.strip():
            end += 1
        self.statements.insert(end, statement)


class SiteFile:
    """Nothing reaches the disk before `save`. Raises `InputError` for a file that is not TOML."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._original = text if text.endswith("\n") or not text else text + "\n"
        parse_toml(text, path)
        self._tables = _tables(self._original)
        # With 2,000 assets, looking at every table for each key would take a minute.
        self._by_head: dict[Key, list[_Table]] = defaultdict(list)
        for table in self._tables:
            self._by_head[table.key[:2]].append(table)

    @classmethod
    def open(cls, path: Path) -> Self:
        return cls(path, read_toml_text(path))

    @property
    def text(self) -> str:
        return "".join(each.text for table in self._tables for each in table.statements)

    def values(self) -> dict[str, Any]:
        """The file as it now stands, parsed, without `[defaults]` applied."""
        return parse_toml(self.text, self.path)

    def site(self) -> Site:
        """The file as it now stands, validated."""
        return parse_site(self.values(), self.path)

    def key_of_asset(self, asset_id: str) -> Key:
        """Such as `("points", "1/3")`."""
        values = self.values()
        for table in ASSET_TABLES:
            if _child(values.get(table, []), asset_id) is not None:
                return table, asset_id
        raise InputError(f"{self.path}: there is no asset {asset_id!r}")

    def set(self, key: Key, value: Any) -> None:
        """Give a key its value. A missing asset, source or other table is added."""
        if holder := self._holder(key):
            _, statement, inner = holder
            statement.text = _with_comments_of(statement.text, _edited(statement, inner, value))
            return
        self.remove(key)
        depth = 2 if key[0] in (*ASSET_TABLES, "sources") else 1
        nested = isinstance(value, dict) and {*map(type, value.values())} == {dict}
        if nested or (len(key) <= depth and isinstance(value, dict)):
            if len(key) == depth:
                self._table_for(key, depth)
            for name, inner_value in value.items():
                self.set((*key, name), inner_value)
            return
        table = self._table_for(key, depth)
        own = key[len(table.key) :]
        spelled = ".".join(tomlkit.key(part).as_string() for part in own)
        table.add(_Statement(f"{spelled} = {toml_value(value)}\n", "pair", own))

    def remove(self, key: Key) -> None:
        """Remove a key or a whole table, if it is there. Lines of comment stay."""
        if (holder := self._holder(key)) and holder[2]:
            holder[1].text = _edited(holder[1], holder[2], None)
            return
        for table in self._around(key) if len(key) > 1 else self._tables.copy():
            if _begins(table.key, key):
                self._tables[self._tables.index(table) - 1].statements += [
                    each for each in table.statements if each.role == "comment"
                ]
                self._tables.remove(table)
                self._by_head[table.key[:2]].remove(table)
            elif _begins(key, table.key):
                table.statements = [
                    each
                    for each in table.statements
                    if each.role != "pair" or not _begins(table.key + each.key, key)
                ]

    def add_comment(self, key: Key, comment: str) -> None:
        """Add a line of comment to the table that holds this key, unless it has that line."""
        table, line = self._nearest(key), _comment_line(comment)
        if all(each.text != line for each in table.statements):
            table.add(_Statement(line))

    def remove_comment(self, key: Key, comment: str) -> None:
        table, line = self._nearest(key), _comment_line(comment)
        table.statements = [each for each in table.statements if each.text != line]

    def difference(self) -> str:
        """The changes so far as a unified diff, with each one's table named. Empty for none."""
        old, new = self._original.split("\n"), self.text.split("\n")
        owners = [
            " ".join(table.key)
            for table in self._tables
            for each in table.statements
            for _ in range(each.text.count("\n"))
        ]
        lines = []
        for line in list(difflib.unified_diff(old, new, n=0, lineterm=""))[2:]:
            if place := re.match(r"@@ \S+ \+(\d+)", line):
                line += "".join(f" {name}" for name in owners[max(int(place[1]) - 1, 0) :][:1])
            lines.append(line)
        return "\n".join(lines)

    def save(self) -> None:
        """Validate, and replace the file in one step. An invalid file is not written."""
        self.site()
        OutputFile(self.path).write(self.text.encode())

    def _around(self, key: Key) -> list[_Table]:
        """Among them are all the tables that hold this key."""
        return [
            table for head in dict.fromkeys([(), key[:1], key[:2]]) for table in self._by_head[head]
        ]

    def _holder(self, key: Key) -> tuple[_Table, _Statement, Key] | None:
        """The statement whose value is or holds this key, and the key within that value."""
        for table in self._around(key):
            for each in table.statements if _begins(key, table.key) else ():
                if each.role == "pair" and _begins(key, whole := table.key + each.key):
                    return table, each, key[len(whole) :]
        return None

    def _nearest(self, key: Key) -> _Table:
        return max((t for t in self._around(key) if _begins(key, t.key)), key=lambda t: len(t.key))

    def _table_for(self, key: Key, depth: int) -> _Table:
        table, head = self._nearest(key), key[:depth]
        pairs = (table.key + each.key for each in table.statements if each.role == "pair")
        if len(table.key) >= depth or any(_begins(pair, head) for pair in pairs):
            return table
        if key[0] in ASSET_TABLES:
            name = _Statement(f"id = {toml_value(key[1])}\n", "pair", ("id",))
            own = [_Statement(f"[[{key[0]}]]\n", "header"), name]
        else:
            spelled = ".".join(tomlkit.key(part).as_string() for part in head)
            own = [_Statement(f"[{spelled}]\n", "header")]
        kin = [each for each in self._tables if each.key[:1] == key[:1]]
        before = kin[-1] if kin else self._tables[-1]
        # What followed the last table of this sort now follows the new one.
        gap = _Statement("\n")
        if kin:
            before.add(gap)
        else:
            before.statements.append(gap)
        cut = before.statements.index(gap) + 1
        table = _Table(head, own + before.statements[cut:])
        del before.statements[cut:]
        self._tables.insert(self._tables.index(before) + 1, table)
        self._by_head[head].append(table)
        return table


def toml_value(value: Any) -> str:
    """A value on one line. A list of tables has a line for each."""
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(k).as_string()} = {toml_value(v)}" for k, v in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if not isinstance(value, list | tuple):
        return str(tomlkit.item(value).as_string())
    if value and isinstance(value[0], dict):
        return "[\n" + "".join(f"  {toml_value(each)},\n" for each in value) + "]"
    return f"[{', '.join(map(toml_value, value))}]"


def _edited(statement: _Statement, inner: Key, value: Any) -> str:
    """The statement with one value changed, or removed where it is None."""
    document = tomlkit.parse(statement.text)
    path, place = statement.key + inner, document
    while len(path) > 1 and (child := _child(place, path[0])) is not None:
        path, place = path[1:], child
    if value is not None:
        for name in reversed(path[1:]):
            value = {name: value}
    elif len(path) > 1 or _child(place, path[0]) is None:
        return statement.text
    holder: Any = place
    if isinstance(holder, list):
        if (old := _child(holder, path[0])) is not None:
            holder.remove(old)
        if value is not None:
            holder.append(tomlkit.value(toml_value({"id": path[0]} | value)))
    elif value is None:
        del holder[path[0]]
    else:
        holder[path[0]] = tomlkit.value(toml_value(value))
    text = document.as_string()
    if text.count("\n") > 1 or not inner:
        return text
    # tomlkit leaves uneven spaces in an inline table, and one line can hold no inner comment.
    whole: Any = tomlkit.parse(text)
    for name in statement.key:
        whole = whole[name]
    return text.replace(whole.as_string(), toml_value(whole.unwrap()), 1)


def _with_comments_of(old: str, new: str) -> str:
    """A list that is replaced whole may have had comments between its items."""
    comments = filter(None, _STRING_OR_COMMENT.findall(old))
    return new + "".join(f"{comment}\n" for comment in comments if comment not in new)


def _child(place: Any, name: str) -> Any:
    if isinstance(place, list):
        return next((t for t in place if isinstance(t, dict) and str(t.get("id")) == name), None)
    return place.get(name) if isinstance(place, dict) else None


def _begins(key: Key, head: Key) -> bool:
    return key[: len(head)] == head


def _comment_line(comment: str) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in comment) + "\n"


def _tables(text: str) -> list[_Table]:
    tables = [_Table((), [])]
    for statement in _statements(text):
        if statement.role == "header":
            tables.append(_Table(statement.key, []))
        tables[-1].statements.append(statement)
    latest: dict[Key, Key] = {}
    for number, table in enumerate(tables[1:]):
        written = table.key
        if parent := max((k for k in latest if _begins(written[:-1], k)), key=len, default=None):
            table.key = latest[parent] + written[len(parent) :]
        if table.statements[0].text.lstrip().startswith("[["):
            ids = (
                tomllib.loads(each.text)["id"] for each in table.statements if each.key == ("id",)
            )
            table.key += (str(next(ids, f"#{number}")),)
            latest = {k: v for k, v in latest.items() if not _begins(k, written)}
            latest[written] = table.key
    return tables


def _statements(text: str) -> Iterator[_Statement]:
    """A statement ends with the first line at which it is valid TOML by itself."""
    pending = ""
    for line in text.split("\n")[:-1]:
        continued, pending = bool(pending), pending + line + "\n"
        if continued and not re.search(r"[\]}]|'''|\"\"\"", line):
            continue
        try:
            parsed = tomllib.loads(pending)
        except tomllib.TOMLDecodeError:
            continue
        if not parsed:
            yield _Statement(pending)
        elif pending.lstrip().startswith("["):
            yield _Statement(pending, "header", _only_key(parsed))
        else:
            name = re.match(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|[^=])*""", pending)
            assert name
            yield _Statement(pending, "pair", _only_key(tomllib.loads(f"{name[0]}= 0")))
        pending = ""


def _only_key(parsed: Any) -> Key:
    if not (isinstance(parsed, dict) and parsed):
        return ()
    ((name, inner),) = parsed.items()
    return name, *_only_key(inner)
