"""Sums readings up by the hour."""

import sqlite3
from collections.abc import Iterable

from pydantic_core import from_json, to_json

from monitor.events import Reading
from monitor.hub.payloads import MAX_VALUES

# Far beyond anything measured. Larger values could make a sum infinite, which JSON cannot hold.
LARGEST = 1e100
_LOW, _HIGH, _SUM, _COUNT = range(4)


def roll_up(db: sqlite3.Connection, readings: Iterable[Reading]) -> None:
    """Add readings to `rollups`. Each must be added once only."""
    hours: dict[tuple[str, str, int], list[Reading]] = {}
    for reading in readings:
        hour = int(reading.time // 3600) * 3600
        hours.setdefault((reading.site, reading.asset, hour), []).append(reading)
    for key, added in hours.items():
        row = db.execute(
            "SELECT stats FROM rollups WHERE site = ? AND asset = ? AND hour = ?", key
        ).fetchone()
        stats: dict[str, list[float]] = from_json(row[0]) if row else {}
        for reading in added:
            add_reading(stats, reading)
        db.execute(
            "INSERT INTO rollups (site, asset, hour, stats) VALUES (?, ?, ?, ?) "
            "ON CONFLICT DO UPDATE SET stats = excluded.stats",
            (*key, to_json(stats).decode()),
        )


def add_reading(stats: dict[str, list[float]], reading: Reading) -> None:
    for name, value in reading.values.items():
        if value is None or not -LARGEST <= value <= LARGEST:
            continue
        if held := stats.get(name):
            if value < held[_LOW]:
                held[_LOW] = value
            elif value > held[_HIGH]:
                held[_HIGH] = value
            held[_SUM] += value
            held[_COUNT] += 1
        elif len(stats) < MAX_VALUES:
            stats[name] = [value, value, value, 1]
