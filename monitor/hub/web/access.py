"""Who may ask, and who may act."""

import hashlib
import hmac
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from monitor.config.web import is_loopback
from monitor.hub.accounts import LOCAL, Account, Accounts
from monitor.hub.context import HubContext

LOGIN_COOKIE = "wayside_login"

_BEARER = HTTPBearer(auto_error=False, description="From `wayside token add`.")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


async def _context(request: Request) -> HubContext:
    context: HubContext = request.app.state.context
    return context


Hub = Annotated[HubContext, Depends(_context)]


def _connection(hub: Hub) -> Iterator[sqlite3.Connection]:
    with closing(hub.connect()) as connection:
        yield connection


Store = Annotated[sqlite3.Connection, Depends(_connection)]


@dataclass(frozen=True, slots=True)
class Visitor:
    """An account that was let in."""

    account: Account
    csrf_token: str | None = None
    """Set for a browser's login, whose cookie another site could make it send."""


def _visitor(
    request: Request,
    hub: Hub,
    store: Store,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)],
) -> Visitor:
    accounts = Accounts(store)
    secret = request.cookies.get(LOGIN_COOKIE, "")
    if bearer:
        if account := accounts.by_token(bearer.credentials):
            return Visitor(account)
    elif hub.settings.web.private and not accounts.users():
        _check_local(request)
        return Visitor(LOCAL)
    elif account := accounts.by_login(secret, time.time()):
        return Visitor(account, hashlib.sha256(f"csrf:{secret}".encode()).hexdigest())
    raise HTTPException(401, "log in, or give a valid API token", {"WWW-Authenticate": "Bearer"})


Viewer = Annotated[Visitor, Depends(_visitor)]


async def _deliberate(request: Request, visitor: Viewer) -> Visitor:
    check_origin(request)
    given = request.headers.get("x-csrf-token", "").encode()
    if visitor.csrf_token and not hmac.compare_digest(given, visitor.csrf_token.encode()):
        raise HTTPException(403, "the X-CSRF-Token header is missing or wrong")
    return visitor


Deliberate = Annotated[Visitor, Depends(_deliberate)]
"""A visitor whose request was not forged by another site."""


async def _operator(visitor: Deliberate) -> Account:
    if visitor.account.role != "operator":
        raise HTTPException(403, "only an operator may do this")
    return visitor.account


Operator = Annotated[Account, Depends(_operator)]


def check_origin(request: Request) -> None:
    """Refuse a request that a page of another site made the browser send."""
    origin = request.headers.get("origin")
    host = request.headers.get("host")
    public_url = request.app.state.context.settings.web.public_url
    if origin not in (None, public_url, f"http://{host}", f"https://{host}"):
        raise HTTPException(403, "the request comes from another site")


def _check_local(request: Request) -> None:
    # A foreign name that resolves to loopback is how a web page reaches a local service.
    host = request.headers.get("host", "")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not is_loopback(name) or any(header in request.headers for header in _PROXY_HEADERS):
        raise HTTPException(
            403,
            "without a login the dashboard answers only to this computer's own address; "
            "behind a proxy, set web.public_url and add a user",
        )
    check_origin(request)
