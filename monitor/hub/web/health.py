"""`/healthz` and `/metrics`, for the programs that watch the hub."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse

from monitor.hub.views.alarms import current_alarms
from monitor.hub.views.stations import station_summaries
from monitor.hub.web.access import Hub, Store
from monitor.hub.web.parameters import View
from rules.catalogue import PRIORITIES

router = APIRouter()

# Ingest may wait 30 s for the store's lock, and then needs time for its batch.
_STUCK_AFTER_S = 90.0


@dataclass(slots=True)
class Pulse:
    """Tells from one probe to the next whether ingest still turns."""

    turns: int | None = None
    since_s: float = 0.0

    def stuck(self, turns: int, now_s: float) -> bool:
        if turns != self.turns:
            self.turns, self.since_s = turns, now_s
        return now_s - self.since_s > _STUCK_AFTER_S


@router.get("/healthz")
def health(request: Request, hub: Hub, store: Store) -> dict[str, str | bool]:
    """Needs no login. 503 if ingest is stuck or the store cannot be read, and otherwise 200."""
    if request.app.state.pulse.stuck(hub.turns, time.monotonic()):
        raise HTTPException(503, "the hub has stopped taking events in")
    store.execute("SELECT 1 FROM stations LIMIT 1")
    return {"status": "ok", "broker_connected": hub.broker_connected, "storing": hub.storing}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(hub: Hub, view: View) -> PlainTextResponse:
    """The hub's figures in Prometheus' text format."""
    alarms = current_alarms(view)
    stations = station_summaries(view, alarms)
    active = Counter(alarm.priority for alarm in alarms if alarm.active and not alarm.suppressed)
    plain = {
        **hub.metrics,
        "broker_connected": hub.broker_connected,
        "storing": hub.storing,
        "stations": len(stations),
        "stations_online": sum(station.online for station in stations),
        "assets_unknown": sum(station.unknown_assets for station in stations),
        "alarms_unacknowledged": sum(alarm.awaits_answer for alarm in alarms),
    }
    families = [_family(name, {"": value}) for name, value in plain.items()]
    by_priority = {f'{{priority="{priority}"}}': active[priority] for priority in PRIORITIES}
    families.append(_family("alarms_active", by_priority))
    return PlainTextResponse("".join(families), media_type="text/plain; version=0.0.4")


def _family(name: str, samples: Mapping[str, float]) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = (f"wayside_{name}{labels} {value:.15g}\n" for labels, value in samples.items())
    return f"# TYPE wayside_{name} {kind}\n{''.join(lines)}"
