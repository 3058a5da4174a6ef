"""Checks what arrives from the broker. Nothing else in the hub handles an unchecked payload."""

import base64
import re
from typing import Annotated, Any, NamedTuple
from urllib.parse import unquote

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import from_json, to_json

from monitor.events import EVENT, HUB_SITE, Event, Reading, rfc3339
from monitor.transport.batch import MAX_BODY_BYTES, MAX_VALUES, Batch, unpack
from monitor.transport.captures import CapturePiece
from monitor.transport.protocol import (
    BATCH_MARK,
    EVENTS_ROOT,
    JOURNAL_ID,
    MAX_PAYLOAD_BYTES,
    SYNC_ROOT,
    Replay,
    Seq,
    Status,
    levels_of,
    split_batch_message,
)
from monitor.transport.ranges import Run

# A station fills a replay to 32 KB, which unpacks to a tenth of this.
_MAX_UNPACKED_BYTES = 2 * MAX_BODY_BYTES

_JOURNALLED_ID = re.compile(f"({JOURNAL_ID})-([1-9][0-9]*)")


class RefusedError(ValueError):
    """A message is not taken. The text says why, and quotes nothing of the payload's values."""


class Delivery(NamedTuple):
    """An event with its identity."""

    event: Event
    journal: str
    """Empty for a sender that keeps no journal of ours: its `id` alone tells duplicates."""
    seq: int
    id: str
    payload: str
    """Written anew from the checked event, so readers of the store can rely on its form."""
    retimed: bool = False

    @property
    def site(self) -> str:
        return self.event.site

    @property
    def time(self) -> float:
        return self.event.time


class BatchDelivery(NamedTuple):
    """A metered station's batch with its identity."""

    site: str
    journal: str
    seq: int
    time: float
    """That of the batch, until the hub corrects it."""
    batch: Batch
    packed: bytes


class Replayed(NamedTuple):
    """A station's answer to a request for missing events."""

    site: str
    journal: str
    covers: list[Run]
    deliveries: list[Delivery | BatchDelivery]
    refusals: list[str]
    ancestors: list[tuple[str, int]] | None
    restated: bool
    capture: CapturePiece | None = None


class Piece(NamedTuple):
    """A part of a replay that was too large for the broker."""

    site: str
    number: int
    total: int
    data: bytes


class _Envelope(BaseModel):
    seq: Seq
    id: Annotated[str, Field(min_length=1, max_length=200)] | Seq
    time: str


def delivery_of(event: Event, seq: int, event_id: str) -> Delivery:
    found = _JOURNALLED_ID.fullmatch(event_id)
    journal = found[1] if found and found[2] == str(seq) else ""
    payload = to_json(event.payload() | {"seq": seq, "id": event_id}, inf_nan_mode="null")
    return Delivery(event, journal, seq, event_id, payload.decode())


def retimed(delivery: Delivery, time: float) -> Delivery:
    """With a corrected time. The station's own stays in the payload, as `station_time`."""
    fields = from_json(delivery.payload)
    fields |= {"time": rfc3339(time), "station_time": fields["time"]}
    event = delivery.event.model_copy(update={"time": round(time, 3)})
    return delivery._replace(event=event, payload=to_json(fields).decode(), retimed=True)


def split_topic(topic: str) -> tuple[str, list[str]] | None:
    """The site of a topic and the levels below it, or None if it is not one of ours."""
    for root in (EVENTS_ROOT, SYNC_ROOT):
        if topic.startswith(f"{root}/"):
            site, *levels = map(unquote, topic[len(root) + 1 :].split("/"))
            return (site, levels) if (root == SYNC_ROOT) == (levels == ["replay"]) else None
    return None


def parse(
    site: str, levels: list[str], payload: bytes
) -> Delivery | BatchDelivery | Status | Replayed | Piece:
    """Raises `RefusedError`."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RefusedError(f"larger than the limit of {MAX_PAYLOAD_BYTES} bytes")
    if site == HUB_SITE:
        raise RefusedError("this site id is the hub's own")
    try:
        if levels == ["status"]:
            return _status(site, payload)
        if levels == ["replay"] and payload.startswith(BATCH_MARK):
            return _batch(site, payload)
        fields = from_json(payload, allow_inf_nan=False)
        if levels == ["replay"]:
            return _replayed(site, Replay.model_validate(fields))
        delivery = _delivery(site, fields)
    except ValueError as error:
        raise RefusedError(_cause(error)) from None
    if levels_of(delivery.event) != levels:
        raise RefusedError("its type, asset or code differs from its topic")
    return delivery


def _delivery(site: str, fields: Any) -> Delivery:
    envelope, event = _Envelope.model_validate(fields), EVENT.validate_python(fields)
    if event.site != site:
        raise RefusedError("its site differs from its topic")
    if isinstance(event, Reading) and len(event.values) > MAX_VALUES:
        raise RefusedError(f"more than the limit of {MAX_VALUES} values")
    return delivery_of(event, envelope.seq, str(envelope.id))


def _batch(site: str, message: bytes) -> BatchDelivery:
    journal, seq, packed = split_batch_message(message)
    batch = unpack(packed)
    if not seq:
        raise RefusedError("a batch with no seq")
    return BatchDelivery(site, journal, seq, batch.time, batch, packed)


def _status(site: str, payload: bytes) -> Status:
    if payload in (b"online", b"offline"):
        return Status.model_validate({"site": site, "state": payload.decode()})
    fields = from_json(payload, allow_inf_nan=False)
    status = Status.model_validate({"site": site} | fields if isinstance(fields, dict) else fields)
    if status.site != site:
        raise RefusedError("its site differs from its topic")
    return status


def _replayed(site: str, replay: Replay) -> Replayed | Piece:
    if replay.piece:
        return Piece(site, *replay.piece[:2], base64.b64decode(replay.piece[2]))
    replayed = Replayed(
        site,
        replay.journal,
        replay.covers,
        [],
        [],
        replay.ancestors,
        replay.restated,
        replay.capture,
    )
    for fields in replay.events:
        # One bad event must not be asked for again and again, nor hold up the others.
        try:
            replayed.deliveries.append(_delivery(site, fields))
        except ValueError as error:
            replayed.refusals.append(_cause(error))
    room_bytes = _MAX_UNPACKED_BYTES
    for text in replay.batches:
        if room_bytes <= 0:
            raise RefusedError(f"its batches unpack to over {_MAX_UNPACKED_BYTES} bytes")
        message = base64.b64decode(text)
        try:
            replayed.deliveries.append(delivery := _batch(site, message))
            room_bytes -= delivery.batch.body_bytes
        except ValueError as error:
            replayed.refusals.append(_cause(error))
            # Nothing tells how far it was unpacked, but DEFLATE cannot exceed this ratio.
            room_bytes -= min(MAX_BODY_BYTES // 2, 1032 * len(message))
    return replayed


def _cause(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors(include_url=False, include_input=False)[0]
    return f"{'.'.join(map(str, first['loc'])) or 'payload'}: {first['type']}"
