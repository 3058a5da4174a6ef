"""Finds what has changed in the site file since it was last in force, for the audit trail."""

import hashlib
import json
import logging
import re
import secrets
import time
from collections.abc import Iterator
from datetime import date
from datetime import time as time_of_day
from typing import Any, Literal

from pydantic import BaseModel, JsonValue, SecretStr

from monitor.config.site import Site
from monitor.events import STATION_ASSET, Detail
from monitor.station.delivery.journal import Journal
from monitor.station.learned import FOLDER_NAME, LearnedStore
from monitor.transport.protocol import SITE_EDIT

log = logging.getLogger(__name__)

_HIDDEN = "(secret)"
# An edit of `[defaults]` is one key, but a pasted table is thousands. Each event stays small.
_KEYS_AN_EVENT = 100
_LONGEST_VALUE = 2000


def record_edits(
    site: Site, tables: dict[str, Any], journal: Journal, by: Literal["reload", "restart"]
) -> None:
    """Journal how `tables`, from which `site` was made, differ from those last recorded."""
    store = LearnedStore(site.state_dir / FOLDER_NAME)
    last = store.load([STATION_ASSET]).get(STATION_ASSET, {})
    known = isinstance(last.get("keys"), dict) and isinstance(last.get("salt"), str)
    salt = last["salt"] if known else secrets.token_hex(16)
    hidden = set(_secrets(site))
    keys = {
        key: {"secret": _digest(value, salt)}
        if isinstance(value, str) and value in hidden
        else value
        for key, value in _leaves(tables, "")
    }
    changes = _changes(last["keys"], keys) if known else []
    for first in range(0, len(changes), _KEYS_AN_EVENT):
        data: dict[str, JsonValue] = {"by": by, "changes": changes[first : first + _KEYS_AN_EVENT]}
        head = {"site": site.site.id, "asset": STATION_ASSET, "time": time.time()}
        journal.append([Detail.model_validate(head | {"name": SITE_EDIT, "data": data})])
    # The journal comes first: a power cut between the two repeats an entry, and loses none.
    journal.flush()
    if changes or not known:
        try:
            store.save(STATION_ASSET, {"version": 1, "salt": salt, "keys": keys})
        except OSError as error:
            log.warning("the site file's keys cannot be kept for the audit trail: %s", error)


def _changes(old: dict[str, Any], new: dict[str, Any]) -> list[JsonValue]:
    return [
        {"key": key, "old": _shown(old.get(key)), "new": _shown(new.get(key))}
        for key in dict.fromkeys([*new, *old])
        if old.get(key) != new.get(key)
    ]


def _shown(value: Any) -> Any:
    if isinstance(value, dict):
        return _HIDDEN
    text = json.dumps(value, ensure_ascii=False)
    return value if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Each value under its key. A table of a list goes by its id, so that order is no change."""
    if isinstance(value, dict):
        for name, inner in value.items():
            spelled = (
                name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)
            )
            yield from _leaves(inner, f"{key}.{spelled}" if key else spelled)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        names = [str(table.get("id", table.get("name", ""))) for table in value]
        named = all(names) and len(set(names)) == len(names)
        for number, table in enumerate(value):
            yield from _leaves(table, f"{key}[{names[number] if named else number!r}]")
    else:
        yield key, _plain(value)


def _plain(value: Any) -> Any:
    """As JSON can hold it. TOML also has times, `inf` and `nan`."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, date | time_of_day):
        return value.isoformat()
    return str(value) if isinstance(value, float) and value - value != 0 else value


def _secrets(value: object) -> Iterator[str]:
    """The secrets that are written in the file itself. Their type tells them, not their key."""
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel):
        yield from _secrets(vars(value))
    elif isinstance(value, dict | tuple | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _secrets(inner)


def _digest(secret: str, salt: str) -> str:
    """Tells that a secret has changed. It is slow to guess from, since backups hold it."""
    return hashlib.scrypt(secret.encode(), salt=salt.encode(), n=2**13, r=8, p=1, dklen=16).hex()
