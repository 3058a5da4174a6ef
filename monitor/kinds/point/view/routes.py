"""What the hub serves of a point: its throws as data, as charts and on its page."""

from collections.abc import Mapping, Sequence

from fastapi import APIRouter
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError

from monitor.hub.views.asset import AssetView, asset_view
from monitor.hub.views.viewpoint import Span, Viewpoint
from monitor.hub.web.access import Hub
from monitor.hub.web.parameters import (
    Bounds,
    Cursor,
    Moment,
    Offset,
    Pager,
    Paging,
    Past,
    Period,
    View,
    unix_s,
)
from monitor.hub.web.rendering import Words
from monitor.kinds.point.view import throws
from monitor.kinds.point.view.charts import comparison_chart, overlay_chart, trend_chart
from monitor.presentation.charts import Json

router = APIRouter()

_OVERLAID = Span(16)
_LISTED = 15


class _Choices(BaseModel):
    maintained: Moment | None = None
    throw: Cursor | None = None
    offset: Offset = 0


def page_values(
    view: Viewpoint, hub: Hub, asset: AssetView, at: float | None, query: Mapping[str, str]
) -> dict[str, object]:
    try:
        wish = _Choices.model_validate(dict(query))
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    point = view, asset.status.site, asset.status.asset
    around = unix_s(wish.maintained, hub) if wish.maintained else asset.maintained_at
    listed = throws.throws(*point, Span(_LISTED, wish.offset), end=at)
    newest = next(iter(listed.items), None)
    return {
        "throws": listed,
        "chosen": throws.one_throw(*point, wish.throw) if wish.throw else newest,
        "comparison": throws.compare_throws(*point, around) if around else None,
    }


@router.get("/api/throws")
def list_throws(
    view: View, site: str, asset: str, bounds: Bounds, span: Paging, pager: Pager
) -> Sequence[throws.StoredThrow]:
    """A point's throws with their curves, newest first."""
    return pager(throws.throws(view, site, asset, span, *bounds))


@router.get("/api/throws/trend")
def get_throw_trend(view: View, site: str, asset: str, period: Period) -> list[throws.ThrowFigures]:
    """Duration and load of a period's newest 2,000 throws, oldest first, without tests."""
    return throws.throw_trend(view, site, asset, *period)


@router.get("/api/throws/comparison")
def get_throw_comparison(
    view: View, hub: Hub, site: str, asset: str, at: Moment
) -> throws.Comparison:
    """The throws just before and just after a moment, such as an asset's `maintained_at`."""
    return throws.compare_throws(view, site, asset, unix_s(at, hub))


@router.get("/charts/throws", include_in_schema=False)
def chart_throws(
    view: View,
    words: Words,
    site: str,
    asset: str,
    at: Past,
    throw: Cursor | None = None,
) -> Json | None:
    chosen = throws.one_throw(view, site, asset, throw) if throw else None
    recent = throws.throws(view, site, asset, _OVERLAID, end=chosen.time if chosen else at)
    references = throws.References.of(asset_view(view, site, asset, [])).references
    return overlay_chart(recent.items, chosen, references, words)


@router.get("/charts/trend", include_in_schema=False)
def chart_trend(view: View, words: Words, site: str, asset: str, period: Period) -> Json | None:
    maintained_at = asset_view(view, site, asset, []).maintained_at
    return trend_chart(throws.throw_trend(view, site, asset, *period), maintained_at, words)


@router.get("/charts/comparison", include_in_schema=False)
def chart_comparison(
    view: View, hub: Hub, words: Words, site: str, asset: str, at: Moment
) -> Json | None:
    return comparison_chart(throws.compare_throws(view, site, asset, unix_s(at, hub)), words)
