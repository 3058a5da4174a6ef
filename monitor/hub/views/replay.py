"""How a station's assets changed over a period, for the diagram's replay and its time chart."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.events import Time
from monitor.hub.batches import batched_before, batches, moment
from monitor.hub.views.conditions import FRESH_S, Doubt, Trouble, doubt_of_values, judge_asset
from monitor.hub.views.details import numbers_of, state_values
from monitor.hub.views.looks import Look, look_of
from monitor.hub.views.station import station_at
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.quantities import view_of
from monitor.presentation.wording import Wording

LONGEST_REPLAY_H = 6
MOST_CHANGES = 20_000
# Readings only prove that the station was alive, and mend the state after a lost change.
_HEARD_EVERY_S = 25
_READINGS_OF_AN_ASSET = 6
# Afterwards it is known that a silence was to last, so the last word does not hold for long.
_LAST_WORD_S = 2.0

_OF_ASSET = "FROM events WHERE site = ? AND asset = ? AND type = ? AND name = ?"
_WITHIN = f"{_OF_ASSET} AND time > ? AND time <= ?"
_NEWEST = f"SELECT time, payload {_OF_ASSET} AND time <= ? ORDER BY time DESC, cursor DESC LIMIT 1"


class Replay(BaseModel):
    """Each asset's looks over a period. A look holds until the next."""

    start: Time
    end: Time = Field(description="Earlier than was asked for, if the changes were too many.")
    looks: list[Look]
    changes: dict[str, list[tuple[float, int]]] = Field(
        description="By asset: seconds from the start, and an index into `looks`."
    )
    alarms: list[tuple[float, str, str]] = Field(
        description="Each raise: seconds from the start, the asset and the code."
    )


class _Step(NamedTuple):
    time: float
    what: str
    """`reading`, `state`, `alarm` or `silence`."""
    content: Any


def replay(view: Viewpoint, site: str, start: float, end: float, words: Wording) -> Replay:
    end = max(start, min(end, view.now))
    first = station_at(view, site, start)
    drawn = [status for status in first.assets if view_of(status.kind).symbol]
    steps: dict[str, list[_Step]] = {}
    batched, heard = _batched_samples(view, site, [status.asset for status in drawn], start, end)
    for status in drawn:
        steps[status.asset], times = _samples(view, site, status.asset, start, end)
        steps[status.asset] += batched[status.asset]
        heard |= times
    silences = list(_silences(view, site, sorted(heard), start, end))
    raises = []
    for time, asset, payload in view.rows(
        "SELECT time, asset, payload FROM events INDEXED BY alarm_events_by_time "
        "WHERE type = 'alarm' AND site = ? AND time > ? AND time <= ? ORDER BY time, cursor",
        *(site, start, end),
    ):
        alarm = from_json(payload)
        steps.get(asset, []).append(_Step(time, "alarm", alarm))
        if alarm["active"]:
            raises.append((round(time - start, 3), asset, alarm["code"]))
    times_of_all = sorted(step.time for own in steps.values() for step in own)
    if len(times_of_all) > MOST_CHANGES:
        end = max(start, times_of_all[MOST_CHANGES])
    numbers: dict[Look, int] = {}
    known: dict[tuple[object, ...], int] = {}
    changes = defaultdict(list)
    for status in drawn:
        own = sorted([*silences, *steps[status.asset]], key=lambda step: step.time)
        symbol, last = view_of(status.kind).symbol, None
        assert symbol
        for time, values, doubt, troubles in _course(own, status.alarms, start, end):
            reason = doubt or doubt_of_values(status.kind, values)
            key = (
                status.kind,
                symbol(values),
                reason,
                *((t.code, t.priority, t.test) for t in troubles),
            )
            if key not in known:
                reading = {"values": values, "time": time}
                judged = judge_asset(site, status.asset, status.kind, reading, doubt, troubles)
                known[key] = numbers.setdefault(look_of(judged, words), len(numbers))
            if known[key] != last:
                changes[status.asset].append((round(time - start, 3), last := known[key]))
    raises = [each for each in raises if each[0] <= end - start]
    return Replay(start=start, end=end, looks=list(numbers), changes=changes, alarms=raises)


def _samples(
    view: Viewpoint, site: str, asset: str, start: float, end: float
) -> tuple[list[_Step], set[float]]:
    """An asset's changes and some of its readings, and times at which it was heard of."""
    key, state_key = (site, asset, "reading", ""), (site, asset, "detail", "state")
    states = view.rows(_NEWEST, *state_key, start) + view.rows(
        f"SELECT time, payload {_WITHIN} ORDER BY time, cursor LIMIT {MOST_CHANGES + 1}",
        *(*state_key, start, end),
    )
    heard = view.rows(
        f"SELECT max(time), cursor {_WITHIN} GROUP BY CAST(time / {_HEARD_EVERY_S} AS INTEGER)",
        *(*key, start - FRESH_S, end + FRESH_S),
    )
    readings = view.rows(_NEWEST, *key, start)
    if states:
        wanted = [cursor for time, cursor in heard if start < time <= end]
        wanted = wanted[:: math.ceil(len(wanted) / _READINGS_OF_AN_ASSET) or 1]
        wanted += [new[1] for old, new in pairwise(heard) if new[0] - old[0] > FRESH_S]
        marks = ", ".join("?" * len(wanted))
        readings += view.rows(
            f"SELECT time, payload FROM events WHERE cursor IN ({marks})", *wanted
        )
    else:
        # An older station tells of its changes only in its readings.
        every = f"SELECT time, payload {_WITHIN} ORDER BY time LIMIT {MOST_CHANGES + 1}"
        readings += view.rows(every, *key, start, end)
    steps = [_Step(time, "reading", from_json(payload)["values"]) for time, payload in readings]
    steps += [_Step(time, "state", state_values(payload)) for time, payload in states]
    return steps, {row[0] for row in (*heard, *states, *readings)}


def _batched_samples(
    view: Viewpoint, site: str, assets: list[str], start: float, end: float
) -> tuple[dict[str, list[_Step]], set[float]]:
    """The same of a metered station. Its batches are read once for all assets."""
    steps: dict[str, list[_Step]] = {asset: [] for asset in assets}
    heard: set[float] = set()
    read_at = last_at = -math.inf
    for time, batch in batches(view.connection, site, start - FRESH_S, end + FRESH_S):
        for asset, name, age_ms, data in batch.details:
            if name == "state" and asset in steps and start < (at := moment(time, age_ms)) <= end:
                steps[asset].append(_Step(at, "state", numbers_of(data)))
        # After a silence every asset must be read again, which may take a round.
        if time - last_at > FRESH_S:
            read_at = time
        again = time - read_at <= FRESH_S
        for asset in assets if again and batch.tables else ():
            own = ((moment(time, age_ms), values) for age_ms, values in batch.readings(asset))
            steps[asset] += [_Step(at, "reading", values) for at, values in own if at <= end]
        if time - read_at >= (end - start) / _READINGS_OF_AN_ASSET + FRESH_S:
            read_at = time
        heard |= {time, moment(time, batch.span_ms)}
        last_at = time
    for asset in assets if heard else ():
        if state := batched_before(view.connection, site, asset, "state", start):
            steps[asset].append(_Step(state[0], "state", state_values(state[1])))
    return steps, heard


def _silences(
    view: Viewpoint, site: str, heard: list[float], start: float, end: float
) -> Iterator[_Step]:
    online = view.rows("SELECT 1 FROM stations WHERE site = ? AND online", site) and view.hearing
    horizon = min(end + FRESH_S, view.now) if online or end + FRESH_S < view.now else math.inf
    for before, after in pairwise([-math.inf, *heard, horizon]):
        if after - before > FRESH_S and after > start:
            yield _Step(before + _LAST_WORD_S, "silence", True)
            if after != horizon:
                yield _Step(after, "silence", False)


def _course(
    steps: list[_Step], standing: list[Trouble], start: float, end: float
) -> Iterator[tuple[float, dict[str, float | None], Doubt | None, list[Trouble]]]:
    """What is known of an asset at the start, and after each later step."""
    values: dict[str, float | None] = {}
    troubles, silent = {trouble.code: trouble for trouble in standing}, False
    steps = [_Step(start, "state", {}), *steps]
    for time, together in groupby(steps, key=lambda step: max(step.time, start)):
        if time > end:
            return
        for _, what, content in together:
            if what == "alarm":
                troubles.pop(content["code"], None)
                if content["active"]:
                    aside = {"put_aside": content.get("test", False)}
                    troubles[content["code"]] = Trouble.model_validate(content | aside)
            elif what == "silence":
                silent = content
                # What held before a silence may have changed in it.
                values = {} if silent else values
            else:
                values = content if what == "reading" else values | content
        yield time, values, "no_readings" if silent or not values else None, [*troubles.values()]
