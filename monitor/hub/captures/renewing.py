"""Fetches a capture's charts again when its alarm has had further episodes.

What the hub holds stays as it is until whole new charts have come. The store shows which charts
lack an episode, so progress is kept only in memory.
"""

import sqlite3
import time
import zlib
from dataclasses import dataclass

from monitor.transport.captures import MOST_TRACES_BYTES, CapturePiece, CaptureRequest, Traces

# A station draws an episode a few seconds after it has counted it.
_DRAWN_AFTER_S = 8.0
# A capture that is full or gone gains nothing, and a station takes a third equal request for a
# sign that its answers are lost.
_MOST_FRUITLESS = 2
_COUNTED = """
    SELECT c.asset, code, station_time, json_extract(l.payload, '$.data.episodes[#-1].time')
        > coalesce(json_extract(traces, '$.episodes[#-1].time'), '') AS lacking
    FROM captures c JOIN alarms USING (site, asset, code, raised_at)
    JOIN latest l ON (l.site, l.asset, l.type, l.name)
        = (c.site, c.asset, 'detail', 'episodes_' || code)
    WHERE c.site = ? AND state IN ('held', 'too_large') AND traces IS NOT NULL
        AND l.time >= raised_at
"""
_RENEW = """
    UPDATE captures SET traces = :traces
    WHERE (site, asset, code, station_time) = (:site, :asset, :code, :time)
        AND json_array_length(:traces, '$.episodes') > json_array_length(traces, '$.episodes')
"""

_Key = tuple[str, str, float]
"""Asset, code, and the raise on the station's clock."""


@dataclass
class _Renewal:
    due_s: float | None = None
    digest: str | None = None
    data: bytes = b""
    fruitless: int = 0


class Renewals:
    def __init__(self) -> None:
        self._by_site: dict[str, dict[_Key, _Renewal]] = {}

    def wanted(self, db: sqlite3.Connection, site: str) -> CaptureRequest | None:
        now_s, earlier = time.monotonic(), self._by_site.get(site, {})
        self._by_site[site], request = {}, None
        for asset, code, raised, lacking in db.execute(_COUNTED, (site,)):
            key = asset, code, raised
            renewal = self._by_site[site][key] = earlier.get(key, _Renewal())
            if not lacking or renewal.fruitless >= _MOST_FRUITLESS:
                continue
            renewal.due_s = renewal.due_s or now_s + _DRAWN_AFTER_S
            if renewal.due_s <= now_s:
                request = request or CaptureRequest(
                    asset=asset,
                    code=code,
                    time=raised,
                    part="traces",
                    digest=renewal.digest,
                    start=len(renewal.data),
                    most_bytes=MOST_TRACES_BYTES,
                )
        return request

    def take(self, db: sqlite3.Connection, site: str, piece: CapturePiece) -> bool:
        """Says whether it was an answer to what this hub wants."""
        for (asset, code, raised), renewal in self._by_site.get(site, {}).items():
            named = (asset, code, "traces") == (piece.asset, piece.code, piece.part)
            if named and abs(raised - piece.time) <= 0.002 and renewal.due_s:
                break
        else:
            return False
        if piece.digest != renewal.digest:
            renewal.digest, renewal.data = piece.digest, b""
        if piece.start != len(renewal.data):
            return False
        renewal.data += piece.data
        if piece.data and len(renewal.data) < piece.size_bytes <= MOST_TRACES_BYTES:
            return True
        row = {"site": site, "asset": asset, "code": code, "time": raised}
        gained = db.execute(_RENEW, row | {"traces": unpacked_traces(renewal.data)}).rowcount
        renewal.due_s, renewal.data = None, b""
        renewal.fruitless = 0 if gained else renewal.fruitless + 1
        return True


def unpacked_traces(packed: bytes) -> str | None:
    """As the store keeps them. None where they are damaged."""
    try:
        text = zlib.decompressobj().decompress(packed, MOST_TRACES_BYTES)
        return Traces.model_validate_json(text).model_dump_json()
    except (zlib.error, ValueError):
        return None
