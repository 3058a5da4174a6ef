"""Puts the routes together."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from fastapi import FastAPI

from monitor.hub.context import HubContext


@contextmanager
def build_app(context: HubContext) -> Iterator[FastAPI]:
    app = FastAPI(docs_url=None, redoc_url=None)

    @app.get("/healthz")
    def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/api/alarms")
    def alarms() -> list[dict[str, object]]:
        with closing(context.connect()) as connection:
            rows = connection.execute("SELECT site, asset, code FROM alarms WHERE active")
            return [dict(row) | {"state": "unacknowledged"} for row in rows]

    yield app
