"""Puts the routes together, and words what goes wrong in them."""

import asyncio
import logging
import sqlite3
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from monitor.hub.context import HubContext
from monitor.hub.handling import Missing
from monitor.hub.web import (
    api_handling,
    api_reading,
    captures,
    health,
    login,
    outcomes,
    pages,
    reports,
    static_files,
)
from monitor.hub.web.attempts import Attempts
from monitor.hub.web.charts import routes as charts
from monitor.hub.web.rendering import link, render
from monitor.hub.web.safeguards import Safeguards
from monitor.presentation.quantities import hooks

log = logging.getLogger(__name__)


def build_app(context: HubContext) -> FastAPI:
    # FastAPI's own documentation pages load from a CDN, and relay rooms have no internet.
    app = FastAPI(
        title="Wayside Monitor",
        version=version("wayside-monitor"),
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.context = context
    app.state.attempts = Attempts()
    app.state.pulse = health.Pulse()
    app.state.hashing = asyncio.Lock()
    for routes in (
        api_reading,
        api_handling,
        captures,
        outcomes,
        reports,
        health,
        pages,
        charts,
        login,
        static_files,
    ):
        app.include_router(routes.router)
    for router in hooks("routes").values():
        app.include_router(router)
    for failure in (HTTPException, RequestValidationError, Missing, sqlite3.Error):
        app.add_exception_handler(failure, _explain)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Safeguards)
    return app


def _explain(request: Request, error: Exception) -> Response:
    refusal = _as_refusal(error)
    status, path = refusal.status_code, request.url.path
    for_people = "text/html" in request.headers.get("accept", "")
    if not for_people or request.method != "GET":
        return JSONResponse({"detail": refusal.detail}, status, refusal.headers)
    if status == 401:
        return RedirectResponse(link("/login", next=link(path, **request.query_params)), 303)
    return render(request, "error.html", status, code=status, detail=refusal.detail)


def _as_refusal(error: Exception) -> HTTPException:
    match error:
        case HTTPException():
            return error
        case Missing():
            return HTTPException(404, str(error))
        case RequestValidationError():
            problems = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:10])
            return HTTPException(422, ascii("; ".join(problems))[1:-1])
    log.error("the dashboard cannot use the store: %s", error)
    return HTTPException(503, f"the hub's store cannot be used: {error}")
