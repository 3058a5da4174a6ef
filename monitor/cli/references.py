"""Reads and words what a station's points have learned, for `wayside reference`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from monitor.config.asset import Asset
from monitor.config.site import Site
from monitor.events import rfc3339
from monitor.kinds.point.monitor import PointMonitor
from monitor.kinds.point.table import Point
from monitor.station.assembly import assemble, read_layouts
from monitor.station.learned import FOLDER_NAME, LearnedStore
from rules.catalogue import Language, term

_BARS = "▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 50


def refuse_unknown(file: Path, kind: str, wanted: Sequence[str], known: Sequence[Asset]) -> None:
    """Raise `InputError` for an id that none of these assets has."""
    ids = [asset.id for asset in known]
    for name in wanted:
        if name not in ids:
            others = ", ".join(ids[:30]) + ", …" * (len(ids) > 30)
            raise InputError(f"{file}: no {kind} has the id {name!r}; it has: {others or 'none'}")


def learned_by_points(site: Site, file: Path, only: str | None) -> Iterator[dict[str, Any]]:
    """The stored state of each point, as JSON. This changes nothing, and touches no device."""
    if not site.assets_of(Point):
        raise InputError(f"{file}: there is no [[points]] table")
    refuse_unknown(file, "point", [] if only is None else [only], site.assets_of(Point))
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


def _listed(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: v.round(3).tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}


def reference_text(learned: dict[str, Any], language: Language) -> str:
    """One point's references as lines of text."""

    def word(name: str) -> str:
        return term(name, language)

    lines = [f"{learned['asset']}: {word('learned_throws')}: {learned['throws']}"]
    if learned["note"]:
        lines.append(f"  {word(learned['note'])}")
    for reference in learned["references"].values():
        way, place = reference["direction"], reference["machine"]
        head = word(way or "either_direction") + f", {word('machine')} {place}" * (place > 1)
        since = word("still_learning") if reference["learning"] else reference["learned_at"]
        lines.append(f"  {head} ({word('learned_throws')}: {reference['throws']}; {since})")
        curve, rate_hz = np.array(reference["curve"]), reference["curve_rate_hz"]
        lines.append(f"    {_sketch(curve)}")
        lines.append(f"    {word('duration_s')}: {reference['duration_s']:.2f}")
        for phase, (start_s, stop_s) in reference["phases"].items():
            part = curve[int(start_s * rate_hz) : int(stop_s * rate_hz) + 1]
            level = part.max() if phase == "surge" else np.median(part)
            lines.append(f"    {word(phase + '_' + reference['unit'].lower())}: {level:.4g}")
        for trend in learned["trends"]:
            if (trend["direction"], trend["machine"]) == (way, place):
                lines.append(f"    {word('lately')}. {_trend_text(trend, language)}")
    return "\n".join(lines)


def _trend_text(trend: dict[str, Any], language: Language) -> str:
    text = f"{term(trend['name'], language)}: {trend['value']:.4g}"
    text += f"; {term('limit', language)}: {trend['limit']:.4g}"
    if trend["days_left"] is None:
        return text
    days, low, high = (trend[f"days_left{end}"] for end in ("", "_low", "_high"))
    return f"{text}; {term('days_left', language)}: {days:.0f} ({low:.0f}–{high:.0f})"


def _sketch(curve: np.ndarray[Any, Any]) -> str:
    """The surge is cut off at twice the usual level, or it would flatten the rest."""
    points = np.interp(np.linspace(0, len(curve) - 1, _SKETCH_WIDTH), range(len(curve)), curve)
    heights = np.minimum(1, points / (2 * np.median(curve)))
    return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)
