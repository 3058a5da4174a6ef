"""Serves black-box captures: fetching one, its charts and its archive, and the labelled cases."""

import time
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Response
from fastapi.responses import StreamingResponse

from monitor.hub.captures import held
from monitor.hub.handling import Desk, Missing, Raise, find_raise
from monitor.hub.views.details import AssetDescription, read_detail
from monitor.hub.web.access import Hub, Operator, Store
from monitor.hub.web.api_handling import OneRaise
from monitor.hub.web.charts.captures import capture_chart, episodes_chart
from monitor.hub.web.parameters import Cursor, View
from monitor.hub.web.rendering import Words
from monitor.presentation.charts import Json
from monitor.transport.captures import Traces

router = APIRouter()

_ZIP: dict[int | str, dict[str, Any]] = {200: {"content": {"application/zip": {}}}}


def _raise(view: View, site: str, asset: str, code: str, episode: Cursor | None = None) -> Raise:
    return find_raise(view.connection, (site, asset, code), episode)


Raised = Annotated[Raise, Depends(_raise)]


@router.post("/api/capture/fetch", status_code=204)
def fetch_capture(body: OneRaise, store: Store, operator: Operator) -> None:
    """Have the hub fetch the capture of a raise from its station. `/api/capture` shows how far."""
    Desk(store, operator.name, time.time(), body.comment).fetch_capture(body.key, body.episode)


@router.get("/api/capture")
def get_capture(view: View, raised: Raised) -> held.CaptureStatus:
    """How far the capture of a raise has come. By default, of the latest raise."""
    return held.capture_status(view.connection, raised)


@router.get("/api/capture/traces")
def get_traces(view: View, raised: Raised) -> Traces:
    """The asset's inputs around the raise and around each episode, thinned for a chart."""
    if traces := held.capture_traces(view.connection, raised):
        return traces
    raise Missing("the hub does not hold this capture: fetch it first")


@router.get("/api/capture.zip", response_class=Response, responses=_ZIP)
def get_archive(view: View, raised: Raised) -> Response:
    """The capture's folder, whose `site.toml` replays with `wayside analyze`."""
    name, archive = held.capture_archive(view.connection, raised)
    return Response(archive, headers=_attachment(name), media_type="application/zip")


@router.get("/api/cases.zip", response_class=Response, responses=_ZIP)
def get_cases(view: View, hub: Hub, site: str | None = None) -> Response:
    """Every fetched capture whose alarm has an outcome, each with that outcome as `label.json`."""
    file = TemporaryFile(dir=hub.state_dir)  # noqa: SIM115
    held.write_cases(view.connection, site, file)
    headers = _attachment("cases") | {"Content-Length": str(file.tell())}
    return StreamingResponse(_read_and_close(file), headers=headers, media_type="application/zip")


@router.get("/charts/capture", include_in_schema=False)
def chart_capture(view: View, words: Words, raised: Raised) -> Json | None:
    traces = held.capture_traces(view.connection, raised)
    return capture_chart(traces, _description(view, raised), words) if traces else None


@router.get("/charts/episodes", include_in_schema=False)
def chart_episodes(view: View, words: Words, raised: Raised) -> Json | None:
    traces = held.capture_traces(view.connection, raised)
    return episodes_chart(traces, _description(view, raised), words) if traces else None


def _description(view: View, raised: Raise) -> AssetDescription:
    """With the limits that were in force at the raise."""
    then = view.event_before(*raised.key[:2], "detail", "asset", raised.raised_at)
    return read_detail(AssetDescription, then) or AssetDescription(kind="")


def _attachment(name: str) -> dict[str, str]:
    # Naming an encoding keeps the middleware from compressing it a second time.
    disposition = f"attachment; filename*=UTF-8''{quote(name, '')}.zip"
    return {"Content-Disposition": disposition, "Content-Encoding": "identity"}


def _read_and_close(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(2**18):
            yield block
