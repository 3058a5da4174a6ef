"""The API's questions."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from pydantic import create_model

from monitor.hub.accounts import Account
from monitor.hub.views import asset as assets
from monitor.hub.views import records
from monitor.hub.views.alarms import AlarmFilter, CurrentAlarm, current_alarms, one_alarm
from monitor.hub.views.figures import Figures, alarm_figures
from monitor.hub.views.layout import Layout, station_places
from monitor.hub.views.levels import Levels, levels
from monitor.hub.views.outcomes import AlarmOutcome, AlarmRecords, Outcomes
from monitor.hub.views.replay import LONGEST_REPLAY_H, Replay, replay
from monitor.hub.views.station import StationView, presence, station_at, station_now
from monitor.hub.views.stations import StationSummary, station_summaries
from monitor.hub.views.viewpoint import Page
from monitor.hub.web.access import Viewer
from monitor.hub.web.parameters import About, Bounds, Pager, Paging, Past, Period, View
from monitor.hub.web.rendering import Words
from monitor.presentation.quantities import hooks

router = APIRouter(prefix="/api")

# Every asset has the fields of every kind, which are empty unless they are its own.
_ASSET = create_model(
    "AssetView",
    __base__=(*hooks("extras").values(), assets.AssetView),
    __doc__=assets.AssetView.__doc__,
)


class AnsweredAlarm(CurrentAlarm):
    """An alarm with its handling, and with what came of it and of those like it."""

    outcome: AlarmOutcome | None
    track_record: AlarmRecords


def _answered(alarm: CurrentAlarm, known: Outcomes) -> AnsweredAlarm:
    return AnsweredAlarm(
        **vars(alarm),
        outcome=known.of_raise(alarm.key, alarm.raised_at),
        track_record=known.records(alarm.key, alarm.cause),
    )


@router.get("/alarms")
def list_alarms(
    view: View, wanted: Annotated[AlarmFilter, Depends()], span: Paging, pager: Pager
) -> Sequence[AnsweredAlarm]:
    """Current alarms, the most pressing first. Consequences are included and marked."""
    shown = pager(Page.of(list(filter(wanted.matches, current_alarms(view))), span))
    known = Outcomes(view.connection)
    return [_answered(alarm, known) for alarm in shown]


@router.get("/alarm")
def get_alarm(view: View, site: str, asset: str, code: str) -> AnsweredAlarm:
    """One alarm, whatever its state."""
    return _answered(one_alarm(view, (site, asset, code)), Outcomes(view.connection))


@router.get("/history")
def list_history(
    view: View, subject: About, bounds: Bounds, span: Paging, pager: Pager
) -> Sequence[records.AlarmChange]:
    """Raises and clears, newest first."""
    return pager(records.alarm_history(view, subject, span, *bounds))


@router.get("/figures")
def get_figures(view: View, period: Period, site: str | None = None) -> Figures:
    """Alarm rate, floods, and frequent, chattering and stale alarms."""
    return alarm_figures(view, site, *period)


@router.get("/stations")
def list_stations(view: View, span: Paging, pager: Pager) -> Sequence[StationSummary]:
    """Every station, worst first."""
    return pager(Page.of(station_summaries(view, current_alarms(view)), span))


@router.get("/station")
def get_station(view: View, site: str, at: Past) -> StationView:
    """A station's assets now, or as they stood at a past moment."""
    if at:
        return station_at(view, site, at)
    return station_now(view, site, current_alarms(view, site))


@router.get("/layout")
def get_layout(view: View, site: str) -> Layout:
    """Where a station's assets stand, as the station stated it."""
    presence(view, site)
    return station_places(view, site)


@router.get("/replay")
def get_replay(view: View, words: Words, site: str, bounds: Bounds) -> Replay:
    """Each change of the assets that the diagram draws. By default, of the last 15 minutes."""
    end = bounds[1] or view.now
    start = bounds[0] or end - 900
    if not 0 < end - start <= LONGEST_REPLAY_H * 3600:
        raise HTTPException(422, f"end should follow start, by {LONGEST_REPLAY_H} hours at most")
    return replay(view, site, start, end, words)


@router.get("/asset", response_model=_ASSET)
def get_asset(view: View, site: str, asset: str, at: Past) -> dict[str, object]:
    """An asset's condition, values, limits, spectra and trends, and what its kind adds."""
    shown = assets.asset_view(view, site, asset, current_alarms(view, site), at)
    return dict(shown) | shown.extras()


@router.get("/levels")
def get_levels(view: View, site: str, asset: str, period: Period) -> Levels:
    """An asset's values over a period."""
    return levels(view, site, asset, *period)


@router.get("/maintenance")
def list_windows(
    view: View, span: Paging, pager: Pager, site: str | None = None
) -> Sequence[records.Window]:
    """Maintenance windows, the latest to end first."""
    return pager(records.windows(view, site, span))


@router.get("/audit")
def list_audit(
    view: View, subject: About, span: Paging, pager: Pager
) -> Sequence[records.AuditEntry]:
    """Who did what, newest first."""
    return pager(records.audit_trail(view, subject, span))


@router.get("/account")
def get_account(visitor: Viewer) -> Account:
    """Who the hub takes the caller to be."""
    return visitor.account
