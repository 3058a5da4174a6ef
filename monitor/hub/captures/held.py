"""What the hub has of the capture of one raise, and the cases that labelled captures make."""

import json
import re
import shutil
import sqlite3
import zlib
from datetime import datetime
from io import BytesIO
from typing import IO, Literal
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel, Field

from monitor.events import Time, rfc3339
from monitor.hub.captures.fetching import pieces, received_bytes
from monitor.hub.handling import Missing, Raise
from monitor.hub.views.outcomes import AlarmOutcome
from monitor.transport.captures import Traces

_THIS = "FROM captures WHERE (site, asset, code, raised_at) = (?, ?, ?, ?)"
_MEMBER = re.compile(r"(learned/)?\w[\w.-]*")
_MOST_UNPACKED_BYTES = 2**32
_SAME_RAISE_S = 0.002


class CaptureStatus(BaseModel):
    """How far the capture of one raise has come."""

    state: Literal["not_asked", "waiting", "held", "none", "too_large", "unreadable"] = "not_asked"
    name: str | None = Field(default=None, description="Its folder at the station.")
    size_bytes: int | None = Field(default=None, description="Of the archive, once that is known.")
    received_bytes: int = 0
    has_traces: bool = False
    episodes: int = Field(default=0, description="How many have traces.")
    of_earlier_raise: Time | None = Field(
        default=None,
        description="An alarm that soon came again has the capture of its first raise.",
    )


def capture_status(db: sqlite3.Connection, raised: Raise) -> CaptureStatus:
    row = db.execute(
        "SELECT state, name, digest, size_bytes, json_extract(traces, '$.raised') AS raised, "
        f"json_array_length(traces, '$.episodes') AS episodes {_THIS}",
        (*raised.key, raised.raised_at),
    ).fetchone()
    if row is None:
        return CaptureStatus()
    status = CaptureStatus(state=row["state"], name=row["name"])
    if row["raised"]:
        status.has_traces, status.episodes = True, row["episodes"]
        status.size_bytes = row["size_bytes"]
        status.received_bytes = received_bytes(db, raised.key[0], row["digest"])
        earlier_s = raised.station_time - datetime.fromisoformat(row["raised"]).timestamp()
        status.of_earlier_raise = (
            raised.raised_at - earlier_s if earlier_s > _SAME_RAISE_S else None
        )
    return status


def capture_traces(db: sqlite3.Connection, raised: Raise) -> Traces | None:
    row = db.execute(f"SELECT traces {_THIS}", (*raised.key, raised.raised_at)).fetchone()
    return Traces.model_validate_json(row[0]) if row and row[0] else None


def capture_archive(db: sqlite3.Connection, raised: Raise) -> tuple[str, bytes]:
    """Its name, and the ZIP as the station made it."""
    query = f"SELECT name, digest {_THIS} AND state = 'held'"
    row = db.execute(query, (*raised.key, raised.raised_at)).fetchone()
    if row is None:
        raise Missing("the hub does not hold this capture: fetch it first")
    return row["name"] or "capture", b"".join(pieces(db, raised.key[0], row["digest"]))


def write_cases(db: sqlite3.Connection, site: str | None, file: IO[bytes]) -> None:
    """A ZIP with a folder for each capture that has an outcome, and `cases.json` to list them."""
    rows = db.execute(
        "SELECT o.*, state, digest, station_time, json_extract(traces, '$.raised') AS captured "
        "FROM outcomes o LEFT JOIN captures USING (site, asset, code, raised_at) "
        "WHERE site = coalesce(?, site) ORDER BY raised_at",
        (site,),
    ).fetchall()
    listed: list[dict[str, object]] = []
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as cases:
        for number, row in enumerate(rows, 1):
            # Cases are made to be shared, so they do not name the staff.
            label = AlarmOutcome(**row).model_dump(mode="json", exclude={"author"})
            folder = re.sub(
                r"[^\w-]",
                "-",
                f"{number:04}_{row['site']:.30}_{row['asset']:.30}_{row['code']:.30}",
            )
            own = row["state"] == "held" and row["captured"] == rfc3339(row["station_time"])
            copied = own and _copy(b"".join(pieces(db, row["site"], row["digest"])), cases, folder)
            if copied:
                cases.writestr(f"{folder}/label.json", _json(label))
            listed.append({"folder": folder if copied else None} | label)
        cases.writestr("cases.json", _json({"format": 1, "cases": listed}))


def _copy(archive: bytes, cases: ZipFile, folder: str) -> bool:
    """A station made the archive, so it may be anything. Only a capture's files are taken."""
    try:
        with ZipFile(BytesIO(archive)) as capture:
            members = {each.filename.partition("/")[2]: each for each in capture.infolist()}
            too_large = sum(each.file_size for each in members.values()) > _MOST_UNPACKED_BYTES
            if too_large or "site.toml" not in members or capture.testzip():
                return False
            for name in filter(_MEMBER.fullmatch, members.keys() - {"label.json"}):
                with (
                    capture.open(members[name]) as source,
                    cases.open(f"{folder}/{name}", "w", force_zip64=True) as target,
                ):
                    shutil.copyfileobj(source, target)
    except (BadZipFile, zlib.error, EOFError, RuntimeError):
        return False
    return True


def _json(value: object) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False)
