"""A station's track plan, from the `layout` detail that it sent."""

import logging
from functools import lru_cache

from pydantic import BaseModel, Field

from monitor.config.places import Place
from monitor.events import STATION_ASSET
from monitor.hub.views.details import read_detail
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.diagram.plan import Plan, plan_of

log = logging.getLogger(__name__)


class Layout(BaseModel):
    """Where the assets stand, by id. Empty for a station that has sent no layout."""

    places: dict[str, Place] = Field(default_factory=dict, max_length=2000)


def station_places(view: Viewpoint, site: str) -> Layout:
    return read_detail(Layout, _payload(view, site, None)) or Layout()


def station_plan(view: Viewpoint, site: str, assets: list[str], at: float | None = None) -> Plan:
    """The plan of those `assets` that have a place. Callers share it, and must not change it."""
    return _plan(_payload(view, site, at), frozenset(assets))


def _payload(view: Viewpoint, site: str, at: float | None) -> str | None:
    then = view.event_before(site, STATION_ASSET, "detail", "layout", at) if at else None
    return then or view.latest_details(site, "layout").get(STATION_ASSET)


@lru_cache(maxsize=256)
def _plan(payload: str | None, assets: frozenset[str]) -> Plan:
    places = (read_detail(Layout, payload) or Layout()).places
    try:
        return plan_of({name: place for name, place in places.items() if name in assets})
    except Exception:
        # The page of the station's alarms must open, whatever becomes of its diagram.
        log.exception("a layout cannot be drawn, so its assets are shown as tiles")
        return Plan()
