"""Logging in and out."""

import asyncio
import logging
import math
import re
import time
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from monitor.hub.accounts import LONGEST_NAME, Accounts
from monitor.hub.web.access import LOGIN_COOKIE, Deliberate, Hub, Store, check_origin
from monitor.hub.web.rendering import Words, render

log = logging.getLogger(__name__)

router = APIRouter(include_in_schema=False)

Onward = Annotated[str, Query(alias="next")]


@router.get("/login")
def login_page(request: Request, hub: Hub, store: Store, words: Words) -> Response:
    users = Accounts(store).users()
    if hub.settings.web.private and not users:
        return RedirectResponse("/", 303)
    advice = words(
        "There are no users yet. On the hub's computer, run: wayside user add HUB.toml NAME"
    )
    return render(request, "login.html", problem=None if users else advice, name="")


@router.post("/login")
async def log_in(
    request: Request,
    hub: Hub,
    store: Store,
    words: Words,
    name: Annotated[str, Form()] = "",
    password: Annotated[str, Form()] = "",
    onward: Onward = "/",
) -> Response:
    check_origin(request)
    state, settings = request.app.state, hub.settings.web
    name = name.strip()[: LONGEST_NAME + 1]
    address = request.client.host if request.client else ""
    if wait_s := state.attempts.begin(name, address, time.monotonic()):
        problem = words("Too many attempts. Try again in 15 minutes.")
        refusal = render(request, "login.html", 429, problem=problem, name=name)
        refusal.headers["Retry-After"] = str(math.ceil(wait_s))
        return refusal
    lasts_s = round(settings.login_days * 86400)
    # One hash at a time: each takes a core and 19 MiB from the monitoring.
    async with state.hashing:
        secret = await asyncio.to_thread(
            Accounts(store).log_in, name, password, time.time(), lasts_s
        )
    if secret is None:
        # The name is left out, because people type their password into its field.
        log.warning("a login from %s failed", address)
        problem = words("The name or the password is wrong.")
        return render(request, "login.html", 401, problem=problem, name=name)
    state.attempts.succeed(name, address)
    response = RedirectResponse(
        onward if re.fullmatch(r"/(\w[!-~]*|\?[!-~]*)", onward) else "/", 303
    )
    secure = bool(settings.cert_file) or (settings.public_url or "").startswith("https")
    response.set_cookie(LOGIN_COOKIE, secret, lasts_s, secure=secure, httponly=True, samesite="lax")
    return response


@router.post("/logout", status_code=204)
def log_out(request: Request, response: Response, store: Store, _: Deliberate) -> None:
    Accounts(store).log_out(request.cookies.get(LOGIN_COOKIE, ""))
    response.delete_cookie(LOGIN_COOKIE)
