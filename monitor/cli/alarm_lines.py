"""A hub's alarms as lines in a terminal."""

import json
import sys
import time
from collections.abc import Callable
from datetime import datetime

from monitor.cli.hub_client import Json

_POLL_S = 1.0
_WATCHED = ("episode", "active", "state", "suppressed")


def print_alarms(alarms: list[Json], as_json: bool) -> None:
    if not alarms:
        print("no current alarms", file=sys.stderr)
    for alarm in alarms:
        print(
            json.dumps(alarm) if as_json else _lines(alarm, _local(alarm["raised_at"])), flush=True
        )


def follow_alarms(fetch: Callable[[], list[Json]], as_json: bool) -> None:
    """Print the list, and then each alarm again when it changes. Outlasts the hub's outages."""
    alarms = fetch()
    print_alarms(alarms, as_json)
    while True:
        time.sleep(_POLL_S)
        previous, alarms = alarms, _patiently(fetch)
        for alarm in _changes(previous, alarms):
            print(json.dumps(alarm) if as_json else _lines(alarm, _local()), flush=True)


def _patiently(fetch: Callable[[], list[Json]]) -> list[Json]:
    lost = False
    while True:
        try:
            alarms = fetch()
        except OSError as error:
            if not lost:
                print(
                    f"{_local()}  the alarms are unknown: {harmless(str(error))}", file=sys.stderr
                )
            lost = True
            time.sleep(_POLL_S)
        else:
            if lost:
                print(f"{_local()}  the hub answers again", file=sys.stderr)
            return alarms


def _changes(previous: list[Json], present: list[Json]) -> list[Json]:
    before, after = (
        {(alarm["site"], alarm["asset"], alarm["code"]): alarm for alarm in alarms}
        for alarms in (previous, present)
    )
    gone = {"active": False, "state": "normal", "suppressed": None}
    return [alarm | gone for key, alarm in before.items() if key not in after] + [
        alarm
        for key, alarm in after.items()
        if key not in before or any(alarm[name] != before[key][name] for name in _WATCHED)
    ]


def _lines(alarm: Json, when: str) -> str:
    state = alarm["state"].replace("_", " ")
    if alarm["suppressed"] not in (None, alarm["state"]):
        state += f" ({alarm['suppressed']})"
    place = f"{alarm['site']}  {alarm['asset']}  {alarm['code']}"
    lines = [f"{when}  {alarm['priority']:8}  {place}  [{state}]  {alarm['text']}"]
    if alarm["state"] == "unacknowledged" and not alarm["suppressed"]:
        lines.append(f"    -> {alarm['action']}")
        # A hub of release 0.1 keeps no outcomes.
        records = alarm.get("track_record", {})
        scopes = {"asset": "on this asset", "cause": "with this cause", "code": "of this code"}
        if scope := next((name for name in scopes if any(records.get(name, {}).values())), None):
            lines.append(f"    track record {scopes[scope]}: {record_text(records[scope])}")
    return "\n".join(map(harmless, lines))


def record_text(record: Json) -> str:
    outcomes = ("confirmed", "nothing_found", "own_work")
    return ", ".join(f"{name.replace('_', ' ')} {record[name]}" for name in outcomes)


def harmless(text: str) -> str:
    """Ids come from other computers, and a terminal obeys control characters."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _local(rfc3339: str | None = None) -> str:
    moment = (
        datetime.fromisoformat(rfc3339).astimezone() if rfc3339 else datetime.now().astimezone()
    )
    return f"{moment:%Y-%m-%d %H:%M:%S}"
