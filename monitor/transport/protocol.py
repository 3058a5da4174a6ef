"""What stations and hubs say to each other over MQTT.

    wayside/v1/<site>/...            station: events, and `status` every few seconds
    wayside/sync/v1/<site>/receipt   hub: answers each status and replay with what it holds
    wayside/sync/v1/<site>/replay    station: answers a receipt with the events that it lacks

Repair has its own topics, so plain subscribers never see a hub catching up.
A metered station also sends its batches on `replay`. Each is one entry of its journal.

`journal` names a segment of a station's journal, and `seq` counts on from one segment to the next.
The protocol grows by optional fields, which a peer that does not know them ignores.
"""

import re
import zlib
from typing import Annotated, Any, Literal
from urllib.parse import quote

from pydantic import BaseModel, Field

from monitor.events import Event, Name, Time
from monitor.transport.captures import CapturePiece, CaptureRequest

EVENTS_ROOT = "wayside/v1"
SYNC_ROOT = "wayside/sync/v1"

MAX_PAYLOAD_BYTES = 2**20
HEARTBEAT_S = 5.0
METERED_HEARTBEAT_S = 30.0
REASSERT_S = 45.0
"""A station that lost its journal has this long to raise its alarms again. The rest clear."""
CLOCK_LIMIT_S = 60.0
"""A station's clock is wrong when it is further than this from the hub's."""
MAX_ANCESTORS = 200
BATCH_TOPIC = "batch"
"""Stands in a journal where an event has its topic."""
BATCH_MARK = b"\xb7"
"""Begins a message that is a batch, as no JSON can. Its journal's id and its `seq` follow."""
SITE_EDIT = "site_edit"
"""The name of the station's detail that lists the changed keys of its site file."""

# Brokers also refuse Unicode's non-characters, by dropping the connection.
_NON_CHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[/+#%\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NON_CHARACTERS}]")
_UNSAFE_IN_NATS = re.compile(r"[ .]|(?<=/)[*>](?=/|$)")

JOURNAL_ID = "[0-9a-f]{16}"
JournalId = Annotated[str, Field(pattern=f"^{JOURNAL_ID}$")]
Seq = Annotated[int, Field(strict=True, ge=0, lt=2**63 - 1)]


def escape(name: str) -> str:
    """An id as one level of a topic."""
    return _UNSAFE.sub(lambda found: quote(found[0], safe=""), name)


def strict(topic: str) -> str:
    """A topic or a filter as `strict_topics` spells it. NATS reads the rest as its own syntax."""
    return _UNSAFE_IN_NATS.sub(lambda found: f"%{ord(found[0]):02X}", topic)


def part_of(asset: str, parts: int) -> int:
    """Which part of a statement of standing alarms speaks of this asset."""
    return zlib.crc32(asset.encode()) % parts


def name_of(event: Event) -> str:
    """What tells apart the events of one asset and type: a code, a detail's name, or nothing."""
    if event.type == "alarm":
        return event.code
    return event.name if event.type == "detail" else ""


def levels_of(event: Event) -> list[str]:
    """The levels of an event's topic below its site, before escaping."""
    name = name_of(event)
    return [event.type, event.asset, name] if name else [event.type, event.asset]


def subtopic(event: Event) -> str:
    return "/".join(map(escape, levels_of(event)))


def site_topic(site: str, below: str) -> str:
    return f"{EVENTS_ROOT}/{escape(site)}/{below}"


def sync_topic(site: str, kind: Literal["receipt", "replay"]) -> str:
    return f"{SYNC_ROOT}/{escape(site)}/{kind}"


def event_id(journal: str, seq: int) -> str:
    return f"{journal}-{seq}"


def batch_message(identity: str, packed: bytes) -> bytes:
    journal, seq = identity.split("-")
    return BATCH_MARK + bytes.fromhex(journal) + int(seq).to_bytes(6) + packed


def split_batch_message(message: bytes) -> tuple[str, int, bytes]:
    """The journal, the `seq` and the batch."""
    return message[1:9].hex(), int.from_bytes(message[9:15]), message[15:]


class Standing(BaseModel):
    """The alarms that stand at a station. A long list is stated one part at a time."""

    as_of_seq: Seq
    part: int = Field(default=0, ge=0)
    parts: int = Field(default=1, ge=1)
    alarms: dict[Name, list[Name]]
    """Codes by asset."""


class Status(BaseModel):
    """A station's heartbeat, farewell or last will."""

    type: Literal["status"] = "status"
    site: Name
    state: Literal["online", "offline"]
    time: Time | None = None
    journal: JournalId | None = None
    sent: Seq = 0
    """The broker has taken every event up to this `seq`, so any that a hub lacks is lost."""
    first_seq: Seq | None = None
    """Where this segment begins. A station of release 0.1 has no segments."""
    clock_shifts_s: dict[JournalId, Annotated[float, Field(gt=-1e11, lt=1e11)]] = Field(
        default={}, max_length=MAX_ANCESTORS
    )
    """For earlier segments: what to add to their times to get the clock of `time`."""
    standing: Standing | None = None
    heartbeat_s: float | None = Field(default=None, gt=0, le=METERED_HEARTBEAT_S * 2)
    """The longest that a metered station sends nothing. Other stations leave it out."""


class Receipt(BaseModel):
    """What a hub holds, durably, of one journal."""

    journal: JournalId
    confirmed: Seq
    highest: Seq
    missing: list[tuple[Seq, Seq]]
    knows_ancestors: bool | None = None
    """False asks for the earlier segments. A hub of release 0.1 leaves it out."""
    disputed: list[tuple[Name, Name]] = []
    """Asset and code of alarms that the station says are standing, and the hub does not."""
    capture: CaptureRequest | None = None
    batch_version: int | None = None
    """The newest batch format that the hub reads. A hub that leaves it out reads none."""
    wants_status: bool | None = None
    """The hub has only the status that the broker retained, which proves nothing of the present."""

    @property
    def asks(self) -> bool:
        return bool(self.missing or self.disputed or self.knows_ancestors is False)


class Replay(BaseModel):
    """All that a journal still holds of some runs of `seq`. The rest of them is gone for good."""

    journal: JournalId
    covers: list[tuple[Seq, Seq]] = Field(max_length=1000)
    events: list[Any]
    ancestors: list[tuple[JournalId, Seq]] | None = Field(default=None, max_length=MAX_ANCESTORS)
    """The id and the last `seq` of earlier segments, oldest first."""
    restated: bool = False
    """The events are the raises of disputed alarms, which stand now."""
    piece: tuple[int, int, str] | None = None
    """Index, count and Base64 of one piece of a replay that is too large for the broker."""
    capture: CapturePiece | None = None
    batches: list[str] = Field(default=[], max_length=1000)
    """Base64 of the message of each batch."""
