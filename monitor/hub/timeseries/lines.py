"""Events as InfluxDB line protocol.

    reading,asset=1P,site=south level_v=0.81,unknown_values=0.0 1797749503957000042
    measurement,tags            fields                             nanoseconds

The client's own line builder lets a trailing backslash swallow the next tag, and is far slower.
"""

import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pydantic_core import from_json

from monitor.transport.batch import unpack

WRITTEN_TYPES = ("reading", "alarm", "throw")

_CONTROLS = [*range(0x20), 0x7F]
# Servers disagree on what a backslash means in a name, and none can take a line break. These are
# percent-encoded, as in topics, and so is the percent sign, which keeps different ids different.
_IN_TAG = {code: f"%{code:02X}" for code in [*_CONTROLS, *b"\\%"]} | {
    code: f"\\{chr(code)}" for code in b" ,="
}
_IN_FIELD_NAME = _IN_TAG | {ord('"'): "%22"}
_IN_TEXT = dict.fromkeys(_CONTROLS, " ") | {ord("\\"): "\\\\", ord('"'): '\\"'}
_LONGEST_TEXT = 1000
_NS_PER_MS = 1_000_000


def line_of(payload: str, time: float, seq: int) -> str:
    """The line of a stored reading, alarm or throw. The same event always gives the same line."""
    event = from_json(payload)
    tags, fields = _PARTS[event["type"]](event)
    series = _series(event["type"], asset=event["asset"], site=event["site"], **tags)
    # Events are timed to the millisecond, and equal times overwrite. The digits below it hold the
    # sequence number, which keeps events of one moment apart and in order.
    time_ns = round(time * 1000) * _NS_PER_MS + seq % _NS_PER_MS
    return f"{series} {_field_set(fields)} {time_ns}"


def lines_of_batch(packed: bytes, site: str, time: float, seq: int) -> str:
    """A line for each reading of a stored batch, as if it had come alone."""
    lines = []
    newest_ns = round(time * 1000) * _NS_PER_MS + seq % _NS_PER_MS
    for names, rows_of, ages_ms, values in unpack(packed).tables:
        keys = [f"{_field_name(name)}=" for name in names]
        rows = list(zip(values.tolist(), ages_ms.tolist(), strict=True))
        for asset, own in rows_of.items():
            series = _series("reading", asset=asset, site=site)
            for row, age_ms in rows[own]:
                fields = [key + _number(v) for key, v in zip(keys, row, strict=True) if v == v]
                fields.append(f"unknown_values={len(row) - len(fields)}.0")
                lines.append(f"{series} {','.join(fields)} {newest_ns - age_ms * _NS_PER_MS}")
    return "\n".join(lines)


# A batch's values are rounded, so the same ones keep coming, and a float is slow to print.
_number = lru_cache(maxsize=2**15)(float.__repr__)

_Parts = tuple[dict[str, str | None], dict[str, Any]]


def _reading(event: dict[str, Any]) -> _Parts:
    # The protocol has no null. The count shows blindness, and gives every reading a line.
    values = event["values"]
    return {}, values | {"unknown_values": list(values.values()).count(None)}


def _alarm(event: dict[str, Any]) -> _Parts:
    evidence = {
        f"evidence_{name}": value
        for name, value in event["evidence"].items()
        if isinstance(value, int | float) and abs(value) <= sys.float_info.max
    }
    fields = {
        "active": event["active"],
        "test": event.get("test", False),
        "text": event["text"],
        "cause": event.get("cause"),
    }
    return {"code": event["code"], "priority": event["priority"]}, fields | evidence


def _throw(event: dict[str, Any]) -> _Parts:
    fields = event.get("features", {}) | {
        "duration_s": event["duration_s"],
        "peak": event["peak"],
        "mean": event["mean"],
        "test": event.get("test", False),
        "findings": len(event["findings"]),
        "finding_codes": " ".join(event["findings"]) or None,
    }
    return {"direction": event["direction"], "unit": event["unit"]}, fields


_PARTS = {"reading": _reading, "alarm": _alarm, "throw": _throw}


@lru_cache(maxsize=2**15)
def _series(measurement: str, **tags: str | None) -> str:
    pairs = (
        f",{key}={tag[:_LONGEST_TEXT].translate(_IN_TAG)}"
        for key, tag in sorted(tags.items())
        if tag
    )
    return measurement + "".join(pairs)


def _field_set(fields: Mapping[str, Any]) -> str:
    # Every number is a float: a field's first type is its type for ever.
    return ",".join(
        [
            f"{_field_name(name)}={_quoted(value) if isinstance(value, str) else float(value)}"
            for name, value in fields.items()
            if value is not None and name
        ]
    )


@lru_cache(maxsize=2**12)
def _field_name(name: str) -> str:
    return name[:_LONGEST_TEXT].translate(_IN_FIELD_NAME)


def _quoted(text: str) -> str:
    return f'"{text[:_LONGEST_TEXT].translate(_IN_TEXT)}"'
