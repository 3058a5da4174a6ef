"""Fills templates in the reader's language."""

from dataclasses import replace
from functools import cache, partial
from typing import Annotated, Any, get_args
from urllib.parse import quote, urlencode

from fastapi import Depends, Request, Response
from fastapi.responses import HTMLResponse

from monitor.events import HUB_SITE, STATION_ASSET, rfc3339, source_asset
from monitor.hub.views.alarms import current_alarms
from monitor.hub.views.outcomes import Outcomes
from monitor.hub.views.station import station_layout
from monitor.hub.views.stations import station_names
from monitor.hub.web.access import Hub, Viewer
from monitor.hub.web.parameters import View
from monitor.presentation.pages import environment, fill
from monitor.presentation.quantities import view_of, views
from monitor.presentation.wording import Wording
from rules.catalogue import Language

_LANGUAGE_COOKIE = "wayside_language"
_TEN_YEARS_S = 10 * 365 * 86400


def link(path: str, **fields: object) -> str:
    """An address. Ids go in the query, where `1/3` and `..` mean nothing to a browser."""
    given = {name: value for name, value in fields.items() if value is not None}
    return f"{path}?{urlencode(given, doseq=True, quote_via=quote)}" if given else path


@cache
def _template_names() -> frozenset[str]:
    return frozenset(environment().list_templates())


def template_for(kind: str, name: str) -> str:
    """A kind's own template, or else the general one."""
    return own if (own := f"{kind}/{name}") in _template_names() else name


environment().globals.update(
    link=link,
    rfc3339=rfc3339,
    template_for=template_for,
    view_of=view_of,
    views=views,
    HUB_SITE=HUB_SITE,
    STATION_ASSET=STATION_ASSET,
    SOURCE_PREFIX=source_asset(""),
)


def wording_for(request: Request) -> Wording:
    """The reader's own choice of language, or else the hub's, or else the browser's."""
    settings = request.app.state.context.settings.web
    accepted = request.headers.get("accept-language", "").lower().split(",")
    wishes: list[Any] = [
        request.query_params.get("lang"),
        request.cookies.get(_LANGUAGE_COOKIE),
        settings.language,
        *(wish.strip()[:2] for wish in accepted),
    ]
    language: Language = next((wish for wish in wishes if wish in get_args(Language)), "en")
    return Wording(language, settings.zone)


Words = Annotated[Wording, Depends(wording_for)]


def render(request: Request, template: str, status: int = 200, /, **values: object) -> Response:
    words = wording_for(request)

    def here(**changes: object) -> str:
        return link(request.url.path, **{**request.query_params, **changes})

    page = fill(
        template, words, here=here, path=request.url.path, query=request.query_params, **values
    )
    response = HTMLResponse(page, status)
    if "lang" in request.query_params:
        response.set_cookie(_LANGUAGE_COOKIE, words.language, _TEN_YEARS_S, httponly=True)
    return response


class _Screen:
    """A page inside the dashboard's frame, which shows the state of all alarms on every page."""

    def __init__(self, request: Request, hub: Hub, view: View, visitor: Viewer) -> None:
        self.view = replace(view, language=wording_for(request).language)
        self.alarms = current_alarms(self.view)
        self._request = request
        self._visitor = visitor
        self._broker_connected = hub.broker_connected

    def __call__(self, template: str, **values: object) -> Response:
        return render(
            self._request,
            template,
            now=self.view.now,
            hearing=self.view.hearing,
            broker_connected=self._broker_connected,
            names=station_names(self.view),
            layout_of=cache(partial(station_layout, self.view)),
            awaiting=[alarm for alarm in self.alarms if alarm.awaits_answer],
            outcomes=Outcomes(self.view.connection),
            visitor=self._visitor,
            may_act=self._visitor.account.role == "operator",
            **values,
        )


Screen = Annotated[_Screen, Depends()]
