"""Sums readings up by the hour."""

import sqlite3
from collections.abc import Iterable, Mapping

import numpy as np
from pydantic_core import from_json, to_json

from monitor.events import Reading
from monitor.transport.batch import MAX_VALUES, Table

# Far beyond anything measured. Larger values could make a sum infinite, which JSON cannot hold.
LARGEST = 1e100
_LOW, _HIGH, _SUM, _COUNT = range(4)

Stats = dict[str, list[float]]
"""[min, max, sum, count] by name."""
_Part = Iterable[tuple[str, float, float, float, int]]


class Rollups:
    """Additions to `rollups`. Each reading must be added once only."""

    def __init__(self) -> None:
        self._hours: dict[tuple[str, str, int], list[_Part]] = {}

    def add(self, reading: Reading) -> None:
        key = (reading.site, reading.asset, int(reading.time // 3600) * 3600)
        self._hours.setdefault(key, []).append(_part_of(reading.values))

    def add_table(self, site: str, batch_time: float, table: Table) -> None:
        hours = (round(batch_time * 1000) - table.ages_ms) // 3_600_000
        starts = [rows.start for rows in table.rows_of.values()]
        for hour in range(hours.min(), hours.max() + 1):
            values = np.where((hours == hour)[:, None], table.values, np.nan)
            known = ~np.isnan(values)
            lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            sums = np.add.reduceat(np.where(known, values, 0), starts)
            counts = np.add.reduceat(known, starts, dtype=int)
            heard = np.logical_or.reduceat(hours == hour, starts)
            columns = (each.tolist() for each in (heard, lows, highs, sums, counts))
            for asset, was_heard, *stats in zip(table.rows_of, *columns, strict=True):
                if was_heard:
                    part = zip(table.names, *stats, strict=True)
                    self._hours.setdefault((site, asset, hour * 3600), []).append(part)

    def save(self, db: sqlite3.Connection) -> None:
        rows = []
        for key, parts in self._hours.items():
            row = db.execute(
                "SELECT stats FROM rollups WHERE site = ? AND asset = ? AND hour = ?", key
            ).fetchone()
            stats: Stats = from_json(row[0]) if row else {}
            for part in parts:
                _join(stats, part)
            rows.append((*key, to_json(stats).decode()))
        db.executemany(
            "INSERT INTO rollups (site, asset, hour, stats) VALUES (?, ?, ?, ?) "
            "ON CONFLICT DO UPDATE SET stats = excluded.stats",
            rows,
        )


def add_values(stats: Stats, values: Mapping[str, float | None]) -> None:
    _join(stats, _part_of(values))


def _part_of(values: Mapping[str, float | None]) -> _Part:
    return [
        (name, value, value, value, 1)
        for name, value in values.items()
        if value is not None and -LARGEST <= value <= LARGEST
    ]


def _join(stats: Stats, part: _Part) -> None:
    for name, low, high, total, count in part:
        if not count:
            continue
        if held := stats.get(name):
            if low < held[_LOW]:
                held[_LOW] = low
            if high > held[_HIGH]:
                held[_HIGH] = high
            held[_SUM] += total
            held[_COUNT] += count
        elif len(stats) < MAX_VALUES:
            stats[name] = [low, high, total, count]
