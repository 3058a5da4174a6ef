"""Reads the batches of metered stations, which the store keeps as they came.

A batch is one row of `events`, of type `batch`. Its time is that of its newest event, by the hub's
clock, and its name says whether it holds any readings.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from typing import Any

from pydantic_core import to_json

from monitor.events import rfc3339
from monitor.transport.batch import DETAILS, LONGEST_SPAN_S, Batch, unpack
from monitor.transport.protocol import event_id

WITH_READINGS, ONLY_DETAILS = "readings", "details"

Values = dict[str, float | None]

# A page or a report asks for each asset in turn, and finds them all in the same batches.
_unpacked = lru_cache(maxsize=256)(unpack)
# Each round repeats every asset's reading, with its state. The other details are left by trains.
_LOOK_BACK_S = {"": 300.0, "state": 300.0}
_LONGEST_LOOK_BACK_S = 6 * 3600.0
_WITHIN = (
    "SELECT time, journal, seq, payload FROM events INDEXED BY events_by_asset "
    "WHERE site = ? AND asset = '' AND type = 'batch' AND name IN (?, ?) AND time BETWEEN ? AND ? "
    "ORDER BY time"
)


def moment(batch_time: float, age_ms: int) -> float:
    return (round(batch_time * 1000) - age_ms) / 1000


class Unpacker:
    """Writes a batch's events as the JSON that each would have had alone. They share its id."""

    def __init__(self, site: str, journal: str, seq: int, time: float, batch: Batch) -> None:
        self._site, self._time, self._station_time = site, time, batch.time
        self._identity = {"seq": seq, "id": event_id(journal, seq)}
        self._stamps: dict[int, dict[str, Any]] = {}

    def payload(self, asset: str, name: str, age_ms: int, content: dict[str, Any]) -> str:
        """A reading has no name."""
        if age_ms not in self._stamps:
            stamps = {"time": rfc3339(moment(self._time, age_ms)), **self._identity}
            if self._time != self._station_time:
                stamps["station_time"] = rfc3339(moment(self._station_time, age_ms))
            self._stamps[age_ms] = stamps
        if name:
            fields = {"type": "detail", "name": name, "data": content}
        else:
            fields = {"type": "reading", "values": content}
        fields |= {"site": self._site, "asset": asset, **self._stamps[age_ms]}
        return to_json(fields, inf_nan_mode="null").decode()


def batches(
    db: sqlite3.Connection, site: str, start: float, end: float, *, of_readings: bool = False
) -> Iterator[tuple[float, Batch]]:
    """The time and the contents of each batch that may hold events of a period, oldest first."""
    names = (WITH_READINGS, WITH_READINGS if of_readings else ONLY_DETAILS)
    with closing(db.execute(_WITHIN, (site, *names, start, end + LONGEST_SPAN_S))) as rows:
        for row in rows:
            yield row["time"], _unpacked(row["payload"])


def batched_readings(
    db: sqlite3.Connection, site: str, asset: str, start: float, end: float
) -> Iterator[tuple[float, Values]]:
    """An asset's readings from `start` to `end`, both included, in no strict order."""
    for time, batch in batches(db, site, start, end, of_readings=True):
        for age_ms, values in batch.readings(asset):
            if start <= (at := moment(time, age_ms)) <= end:
                yield at, values


def batched_before(
    db: sqlite3.Connection, site: str, asset: str, name: str, time: float
) -> tuple[float, str] | None:
    """The time and the payload of the last reading, or detail of a name, up to a time."""
    if name and name not in DETAILS:
        return None
    names = (WITH_READINGS, ONLY_DETAILS if name == "state" else WITH_READINGS)
    span = (time - _LOOK_BACK_S.get(name, _LONGEST_LOOK_BACK_S), time + LONGEST_SPAN_S)
    best: tuple[float, str] | None = None
    with closing(db.execute(f"{_WITHIN} DESC", (site, *names, *span))) as rows:
        for batch_time, journal, seq, packed in rows:
            if best and batch_time < best[0]:
                break
            batch = _unpacked(packed)
            for age_ms, content in _newest_first(batch, asset, name):
                if (at := moment(batch_time, age_ms)) <= time and (not best or at > best[0]):
                    unpacker = Unpacker(site, journal, seq, batch_time, batch)
                    best = at, unpacker.payload(asset, name, age_ms, content)
    return best


def _newest_first(batch: Batch, asset: str, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    if not name:
        return batch.readings(asset)
    return (row[2:] for row in reversed(batch.details) if row[:2] == (asset, name))
