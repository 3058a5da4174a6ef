"""How near an asset has lately come to any of its limits."""

import math
from collections.abc import Iterator

from pydantic import BaseModel, Field
from pydantic_core import from_json

from monitor.hub.reports.general import spreads
from monitor.hub.reports.model import Scope
from monitor.hub.reports.statistics import HOUR_S, hours_of
from monitor.hub.views.details import AssetDescription, read_detail
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.quantities import view_of
from rules.visits import LOOKBACK_S

_DESCRIBED = (
    "SELECT payload FROM latest WHERE (site, asset, type, name) = (?, ?, 'detail', 'asset')"
)
_LONGEST_THROW = (
    "SELECT max(json_extract(payload, '$.duration_s')) FROM events WHERE site = ? AND asset = ? "
    "AND type = 'throw' AND name = '' AND time >= ? AND json_extract(payload, '$.test') IS NOT 1"
)
_EVIDENCE = (
    "SELECT json_extract(payload, '$.evidence') FROM alarms WHERE site = ? AND asset = ? "
    "AND (active OR cleared_at >= ?) AND json_extract(payload, '$.test') IS NOT 1"
)


class Margin(BaseModel):
    """The value that came nearest to its limit within the last day."""

    name: str
    value: float
    limit: float
    margin_pct: float = Field(description="Of the limit. Negative is beyond it.")


def least_margin(view: Viewpoint, site: str, asset: str) -> Margin | None:
    described = view.rows(_DESCRIBED, site, asset)
    if not (about := read_detail(AssetDescription, described[0][0] if described else None)):
        return None
    margins = (
        Margin(
            name=name,
            value=value,
            limit=limit,
            margin_pct=100 * side * (value - limit) / abs(limit),
        )
        for name, value, limit, side in _extremes(view, site, asset, about)
        # A limit of zero has no share to speak of.
        if value is not None and limit
    )
    return min(margins, key=lambda margin: margin.margin_pct, default=None)


def _extremes(
    view: Viewpoint, site: str, asset: str, about: AssetDescription
) -> Iterator[tuple[str, float | None, float | None, int]]:
    """Each with its limit, and 1 where it should stay above that or -1 where below."""
    # Whole hours, which the rollups answer without reading any event.
    start, end = (view.now - LOOKBACK_S) // HOUR_S * HOUR_S, math.ceil(view.now / HOUR_S) * HOUR_S
    hours = hours_of(Scope(view.connection, site, asset, start, end, about, [], listed=True))
    # What every train takes out of its limits says nothing of a margin.
    quantity = view_of(about.kind).quantity
    names = [name for name in {name for hour in hours for name in hour} if not quantity(name).dips]
    for name, spread in spreads(about, hours, sorted(names)).items():
        yield name, spread.low, spread.limit_low, 1
        yield name, spread.high, spread.limit_high, -1
    # Those values do count where an alarm has judged them, as a level in the forbidden zone.
    for (evidence,) in view.rows(_EVIDENCE, site, asset, view.now - LOOKBACK_S):
        passed = view_of(about.kind).limits_passed(from_json(evidence or "{}"))
        for name, (value, limit) in passed.items():
            yield name, value, limit, 1 if value < limit else -1
    if longest_s := about.limit("max_duration_s"):
        yield "duration_s", view.rows(_LONGEST_THROW, site, asset, start)[0][0], longest_s, -1
