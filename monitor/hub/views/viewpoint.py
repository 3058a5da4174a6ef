"""What every view is taken from, and how long ones are cut into pages."""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from monitor.hub.batches import batched_before
from rules.catalogue import Language

Item = TypeVar("Item")


@dataclass(frozen=True, slots=True)
class Span:
    """The part of a list that is wanted."""

    limit: int
    offset: int = 0


@dataclass(frozen=True, slots=True)
class Page(Generic[Item]):
    """A part of a list, and the length of the whole."""

    items: Sequence[Item]
    total: int
    span: Span

    @classmethod
    def of(cls, whole: Sequence[Item], span: Span) -> "Page[Item]":
        return cls(whole[span.offset : span.offset + span.limit], len(whole), span)


@dataclass(frozen=True, slots=True)
class Viewpoint:
    """The store at one moment, for one reader."""

    connection: sqlite3.Connection
    now: float
    hearing: bool
    """Whether the hub has its broker and can store what arrives. If not, all is unknown."""
    language: Language | None = None
    """None leaves alarms in the words that their stations sent."""

    def rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        return self.connection.execute(query, values).fetchall()

    def page(
        self,
        build: Callable[[sqlite3.Row], Item],
        table: str,
        conditions: Mapping[str, object],
        order: str,
        span: Span,
    ) -> Page[Item]:
        """A page of a table. Each condition has one `?`, and is left out if its value is None."""
        given = {sql: value for sql, value in conditions.items() if value is not None}
        source = f"FROM {table} WHERE {' AND '.join(given) or 1}"
        total = self.rows(f"SELECT count(*) {source}", *given.values())[0][0]
        query = f"SELECT * {source} ORDER BY {order} LIMIT ? OFFSET ?"
        rows = self.rows(query, *given.values(), span.limit, span.offset)
        return Page([build(row) for row in rows], total, span)

    def event_before(self, site: str, asset: str, kind: str, name: str, time: float) -> str | None:
        """The payload of the last event of one kind and name, up to a time."""
        rows = self.rows(
            "SELECT time, payload FROM events WHERE (site, asset, type, name) = (?, ?, ?, ?) "
            "AND time <= ? ORDER BY time DESC, cursor DESC LIMIT 1",
            *(site, asset, kind, name, time),
        )
        found: list[tuple[float, str]] = [(row[0], row[1]) for row in rows]
        if kind in ("reading", "detail"):
            found += filter(None, [batched_before(self.connection, site, asset, name, time)])
        return max(found)[1] if found else None

    def latest_details(self, site: str, name: str) -> dict[str, str]:
        """The payload of the newest detail of one name, by asset."""
        query = "SELECT asset, payload FROM latest WHERE site = ? AND type = 'detail' AND name = ?"
        return {row["asset"]: row["payload"] for row in self.rows(query, site, name)}
