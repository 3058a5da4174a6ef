"""The API's actions. The pages have no other way to change anything."""

import time
from typing import Annotated

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from monitor.events import Name
from monitor.hub.handling import Desk, Key
from monitor.hub.web.access import Hub, Operator, Store
from monitor.hub.web.parameters import Cursor, Moment, unix_s
from rules.catalogue import entries

router = APIRouter(prefix="/api")

LONGEST_SHELVING_S = 7 * 86400
LONGEST_WINDOW_S = 31 * 86400

Comment = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]
Reason = Annotated[Comment, Field(min_length=1)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Alarm(_Body):
    site: Name
    asset: Name
    code: Name

    @property
    def key(self) -> Key:
        return self.site, self.asset, self.code


class SeenAlarm(_Alarm):
    episode: int = Field(description="As the alarm was listed.")


class Acknowledgement(_Body):
    alarms: list[SeenAlarm] = Field(min_length=1, max_length=1000)
    comment: Comment = ""


class WithComment(_Alarm):
    comment: Comment = ""


class OneRaise(WithComment):
    episode: Cursor | None = Field(
        default=None,
        description="An alarm's `episode`, or a raise's `cursor`. By default the latest.",
    )


class WithReason(_Alarm):
    comment: Reason


class Shelving(WithReason):
    duration_s: float = Field(gt=0, le=LONGEST_SHELVING_S)


class NewWindow(_Body):
    site: Name
    asset: Name | None = Field(default=None, description="By default the whole station.")
    starts: Moment | None = Field(default=None, description="By default now.")
    duration_s: float = Field(gt=0, le=LONGEST_WINDOW_S)
    comment: Reason
    codes: list[Name] = Field(
        default=[],
        max_length=100,
        description="Dangerous failures and `SYS_` alarms that the work will cause. "
        "A window hides these only by name.",
    )


class WindowId(_Body):
    id: int = Field(ge=0, lt=2**63)


class Closing(WindowId):
    comment: Comment = ""


def _desk(store: Store, operator: Operator, comment: str) -> Desk:
    return Desk(store, operator.name, time.time(), comment)


@router.post("/alarms/acknowledge", status_code=204)
def acknowledge(body: Acknowledgement, store: Store, operator: Operator) -> None:
    """Acknowledge alarms. Any that was raised again since is left alone, and the answer is 409."""
    seen = [(alarm.key, alarm.episode) for alarm in body.alarms]
    if raised_again := _desk(store, operator, body.comment).acknowledge(seen):
        names = "; ".join(" ".join(key) for key in raised_again)
        raise HTTPException(409, f"raised again since, and still unacknowledged: {names}")


@router.post("/alarms/shelve", status_code=204)
def shelve(body: Shelving, store: Store, operator: Operator) -> None:
    """Put an alarm aside for up to a week. It comes back by itself."""
    _desk(store, operator, body.comment).shelve(body.key, body.duration_s)


@router.post("/alarms/unshelve", status_code=204)
def unshelve(body: WithComment, store: Store, operator: Operator) -> None:
    """End a shelving early."""
    _desk(store, operator, body.comment).unshelve(body.key)


@router.post("/alarms/remove-from-service", status_code=204)
def remove_from_service(body: WithReason, store: Store, operator: Operator) -> None:
    """Put an alarm aside until someone returns it to service."""
    _desk(store, operator, body.comment).remove_from_service(body.key)


@router.post("/alarms/return-to-service", status_code=204)
def return_to_service(body: WithComment, store: Store, operator: Operator) -> None:
    """Let an alarm call people out again."""
    _desk(store, operator, body.comment).return_to_service(body.key)


@router.post("/alarms/comment", status_code=204)
def comment(body: WithReason, store: Store, operator: Operator) -> None:
    """Add to an alarm's audit trail."""
    _desk(store, operator, body.comment).note(body.key)


@router.post("/maintenance", status_code=201)
def open_window(body: NewWindow, hub: Hub, store: Store, operator: Operator) -> WindowId:
    """Declare maintenance, for up to 31 days. Ordinary alarms within it call nobody out."""
    desk = _desk(store, operator, body.comment)
    starts = unix_s(body.starts, hub) if body.starts else desk.now
    if starts + body.duration_s <= desk.now:
        raise HTTPException(422, "the window would have ended already")
    known = {*entries(), *(code for (code,) in store.execute("SELECT DISTINCT code FROM alarms"))}
    if unknown := sorted(set(body.codes) - known):
        raise HTTPException(422, f"codes: no such alarm code: {', '.join(unknown)}")
    ends, codes = starts + body.duration_s, sorted(set(body.codes))
    return WindowId(id=desk.open_window(body.site, body.asset, starts, ends, codes))


@router.post("/maintenance/close", status_code=204)
def close_window(body: Closing, store: Store, operator: Operator) -> None:
    """End a window now, or cancel one that has not begun."""
    _desk(store, operator, body.comment).close_window(body.id)
