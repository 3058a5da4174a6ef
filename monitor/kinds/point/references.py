"""Reads, imports and words what a station's points have learned, for `wayside reference`."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from monitor.config.site import Site
from monitor.events import rfc3339
from monitor.kinds.point.monitor import PointMonitor
from monitor.presentation.wording import Wording
from monitor.station.assembly import assemble, read_layouts
from monitor.station.learned import FOLDER_NAME, LearnedStore
from monitor.station.replay import Replay
from monitor.storage.locking import exclusive_use

_BARS = "▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 50


def learned_by_points(site: Site, file: Path, only: str | None) -> Iterator[dict[str, Any]]:
    """The stored state of each point, as JSON. This changes nothing, and touches no device."""
    store = LearnedStore(site.state_dir / FOLDER_NAME)
    for name, monitor in assemble(site, file, read_layouts(site, file)).monitors.items():
        if not isinstance(monitor, PointMonitor) or only not in (None, name):
            continue
        note = "relearn_pending" if store.relearn_requested(name) else None
        try:
            if state := store.load([name]).get(name):
                monitor.restore(state)
        except ValueError:
            note = "reference_unusable"
        knowledge = monitor.knowledge
        references = {
            key: _listed(found) | {"learned_at": rfc3339(found["learned_at"])}
            for key, found in knowledge.references()
        }
        yield {
            "asset": name,
            "throws": knowledge.learned_throws,
            "note": note or (None if references else "reference_absent"),
            "references": references,
            "trends": knowledge.trends(),
        }


def import_references(
    site: Site, file: Path, archive: Site, archive_file: Path, ids: list[str], *, replace: bool
) -> dict[str, bool]:
    """Learn from an archive, and store that for a station. Says which points got a reference.

    Raises `InputError`, with nothing changed, unless every point can take what was learned.
    """
    store = LearnedStore(site.state_dir / FOLDER_NAME)
    live = _points(assemble(site, file, read_layouts(site, file)).monitors, ids)
    with exclusive_use(site.state_dir, "station"):
        for name, state in ({} if replace else store.load(ids)).items():
            with suppress(ValueError):
                live[name].restore(state)
            if any(live[name].knowledge.references()) and not store.relearn_requested(name):
                raise InputError(f"{file}: point {name!r} has its own references: add --replace")
        replay = Replay(archive, archive_file)
        deque(replay.events(), maxlen=0)
        if replay.failures:
            raise InputError("\n".join(map(str, replay.failures)))
        taught = _points(replay.pipeline.monitors, ids)
        states = {
            n: each.handover() for n, each in taught.items() if any(each.knowledge.references())
        }
        for name, state in states.items():
            try:
                live[name].restore(state)
            except ValueError:
                raise InputError(
                    f"{file}: point {name!r} has another kind of motor or of load (current, power "
                    f"or contacts alone) than in {archive_file}"
                ) from None
            if _direction_inputs(live[name]) != _direction_inputs(taught[name]):
                raise InputError(
                    f"{file}: point {name!r} needs the same currents and contacts as in "
                    f"{archive_file}, because they tell its directions and its tail"
                )
        try:
            for name, state in states.items():
                store.save(name, state)
                store.relearn_done(name)
        except OSError as error:
            raise InputError(f"{site.state_dir}: cannot be written: {error.strerror}") from None
    return {name: name in states for name in ids}


def _points(monitors: Mapping[str, object], ids: list[str]) -> dict[str, PointMonitor]:
    return {n: each for n in ids if isinstance(each := monitors[n], PointMonitor)}


def _direction_inputs(monitor: PointMonitor) -> set[str]:
    return monitor.signals.keys() - {"power", "voltage"}


def _listed(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: v.round(3).tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}


def import_text(name: str, imported: bool, words: Wording) -> str:
    nothing = words("Nothing was learned, so nothing is imported")
    return f"{name}: {words('References imported') if imported else nothing}"


def reference_text(learned: dict[str, Any], words: Wording) -> str:
    """One point's references as lines of text."""
    term, count = words.term, words("Throws learned")
    lines = [f"{learned['asset']}: {count}: {learned['throws']}"]
    if learned["note"]:
        lines.append(f"  {words.name('reference_note', learned['note'])}")
    for reference in learned["references"].values():
        way, place = reference["direction"], reference["machine"]
        head = words.direction(way) if way else words("Either direction")
        head += f", {term('machine')} {place}" * (place > 1)
        since = words("still learning") if reference["learning"] else reference["learned_at"]
        lines.append(f"  {head} ({count}: {reference['throws']}; {since})")
        curve, rate_hz = np.array(reference["curve"]), reference["curve_rate_hz"]
        lines += [f"    {_sketch(curve)}"] if len(curve) else []
        lines.append(f"    {term('duration_s')}: {words.number(reference['duration_s'])}")
        for phase, (start_s, stop_s) in reference["phases"].items():
            part = curve[int(start_s * rate_hz) : int(stop_s * rate_hz) + 1]
            level = words.value(float(part.max() if phase == "surge" else np.median(part)))
            lines.append(f"    {term(phase + '_' + reference['unit'].lower())}: {level}")
        for trend in learned["trends"]:
            if (trend["direction"], trend["machine"]) == (way, place):
                lines.append(f"    {words('Lately')}. {_trend_text(trend, words)}")
    return "\n".join(lines)


def _trend_text(trend: dict[str, Any], words: Wording) -> str:
    text = f"{words.term(trend['name'])}: {words.value(trend['value'])}"
    text += f"; {words('Limit')}: {words.value(trend['limit'])}"
    if trend["days_left"] is None:
        return text
    days, low, high = (words.brief(trend[f"days_left{end}"], 1) for end in ("", "_low", "_high"))
    return f"{text}; {words.term('days_left')}: {days} ({low}–{high})"


def _sketch(curve: np.ndarray[Any, Any]) -> str:
    """The surge is cut off at twice the usual level, or it would flatten the rest."""
    points = np.interp(np.linspace(0, len(curve) - 1, _SKETCH_WIDTH), range(len(curve)), curve)
    heights = np.minimum(1, points / (2 * np.median(curve)))
    return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)
