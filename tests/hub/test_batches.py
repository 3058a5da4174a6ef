"""A metered station in the store looks like any other, to everything that reads the store."""

import base64
import json
from contextlib import closing

import pytest

from monitor.config.hub import HubTable
from monitor.events import Detail, Reading, rfc3339
from monitor.hub.batch_writer import BatchWriter
from monitor.hub.reports.period import build_report
from monitor.hub.schema import open_store
from monitor.hub.timeseries.lines import line_of, lines_of_batch
from monitor.hub.views.levels import levels
from monitor.hub.views.replay import replay
from monitor.hub.views.station import station_at, station_now
from monitor.hub.views.viewpoint import Viewpoint
from monitor.presentation.wording import Wording
from monitor.transport.batch import pack, unpack
from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import batch_message
from tests.hub.test_batch_writer import A, B, Hub, hub, sent, status  # noqa: F401
from tests.support.delivery import T0, alarm, listing, reading
from tests.support.stores import store_events
from tests.transport.test_batch import made

REPLAY = "wayside/sync/v1/south/replay"
START = T0 // 3600 * 3600 + 3000


def batched(seq, *events, journal=A):
    return Arrival(REPLAY, batch_message(f"{journal}-{seq}", pack(events)), False)


def metered_status(ahead_s=0, at_s=0, retained=False):
    fields = {
        "state": "online",
        "journal": A,
        "heartbeat_s": 30,
        "time": rfc3339(T0 + at_s + ahead_s),
    }
    return Arrival("wayside/v1/south/status", json.dumps(fields).encode(), retained)


def story():
    """Twenty minutes across the hour, with short occupancies, and a silence in the middle."""
    for second in (*range(0, 500, 10), *range(820, 1200, 10)):
        for n, asset in enumerate(("1P", "2P")):
            head = {"site": "south", "asset": asset, "time": START + second + n}
            level = round(0.7 + second % 70 / 500, 2)
            values = {"receiver_v": level, "clear_v": level, "residual_v": None, "occupied": 0}
            yield Reading(**head, values=values)
            for after_s, occupied in ((2.25, True), (2.75, False)) if second % 110 == 0 else ():
                head["time"] = START + second + n + after_s
                yield Detail(**head, name="state", data={"occupied": occupied})


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """A view of the story as single events, and one of it in batches."""
    events, now = list(story()), START + 1200
    with (
        closing(open_store(tmp_path_factory.mktemp("plain"))) as plain,
        closing(open_store(tmp_path_factory.mktemp("metered"))) as metered,
        pytest.MonkeyPatch.context() as patch,
    ):
        store_events(plain, [listing("1P", "2P", time=START), *events], now)
        store_events(metered, [listing("1P", "2P", time=START)], now)
        groups = {}
        for event in events:
            groups.setdefault(((event.time - START + 30) // 60, event.type), []).append(event)
        arrivals = [batched(seq, *own) for seq, own in enumerate(groups.values(), 2)]
        server = Hub(metered, patch)
        server.take(status(), *arrivals[::-1], *arrivals[:3], after_s=now - T0)
        patch.undo()
        yield Viewpoint(plain, now, True), Viewpoint(metered, now, True)


@pytest.mark.parametrize(
    "read",
    [
        lambda view: levels(view, "south", "2P", START + 100, START + 1100),
        lambda view: station_now(view, "south", []).assets,
        lambda view: [station_at(view, "south", START + s).assets for s in (1, 112.5, 113.5, 700)],
        lambda view: replay(view, "south", START + 112.5, START + 1150, Wording("en")),
        lambda view: [
            (circuit.clear_v.low, round(circuit.clear_v.mean, 9), circuit.clear_v.high)
            for span in ((25, 45), (300, 850), (-3000, 4200))
            for circuit in build_report(
                view.connection, "south", *(START + s for s in span)
            ).circuits
        ],
    ],
    ids=["chart", "now", "past", "replay", "report"],
)
def test_a_reader_finds_the_same_in_batches(both, read):
    plain, metered = map(read, both)
    assert plain == metered and plain


def test_the_database_gets_the_same_lines(both):
    plain, metered = both
    alone = plain.rows("SELECT payload, time, 7 FROM events WHERE type = 'reading'")
    batches = metered.rows("SELECT payload, site, time, 7 FROM events WHERE name = 'readings'")
    lines = [line for row in batches for line in lines_of_batch(*row).split("\n")]
    assert sorted(lines) == sorted(line_of(*row) for row in alone) and len(lines) == 176


def test_a_batch_counts_once_even_from_another_journal(hub):  # noqa: F811
    hub.take(
        batched(1, reading(0.5)), batched(1, reading(0.5)), batched(4, reading(0.5), journal=B)
    )
    assert hub.rows("SELECT stats FROM rollups") == [('{"receiver_v":[0.5,0.5,0.5,1]}',)]


def test_an_alarm_under_the_id_of_a_batch_is_kept(hub):  # noqa: F811
    hub.take(batched(1, reading()), sent(alarm(), 1))
    assert hub.active() == [("south", "FR4")]


def test_a_chart_unpacks_only_the_hours_of_its_asset(hub, monkeypatch):  # noqa: F811
    others = [batched(n, reading(0.5, "2P", T0 - 7200 * n)) for n in range(2, 30)]
    hub.take(batched(1, reading(0.6)), *others)
    opened = []
    monkeypatch.setattr("monitor.hub.batches._unpacked", lambda b: opened.append(b) or unpack(b))
    chart = levels(Viewpoint(hub.db, T0, True), "south", "1P", T0 - 7 * 86_400, T0)
    assert (chart.values["receiver_v"][0], len(opened)) == (0.6, 1)


def test_a_wrong_clock_is_corrected(hub):  # noqa: F811
    hub.take(
        metered_status(ahead_s=7200),
        batched(1, reading(0.5, time=T0 + 7190), reading(0.6, time=T0 + 7200)),
    )
    chart = levels(Viewpoint(hub.db, T0, True), "south", "1P", T0 - 60, T0)
    assert chart.time_s[:2] == [T0 - 10, T0]
    [(payload,)] = hub.rows("SELECT payload FROM latest")
    assert json.loads(payload)["station_time"] == rfc3339(T0 + 7200)


def test_a_metered_station_is_given_its_heartbeat_and_no_more(hub):  # noqa: F811
    hub.restart(silent_s=10)
    assert hub.take(metered_status(retained=True))["south"].wants_status
    assert not hub.take(metered_status())["south"].wants_status
    hub.take(after_s=40)
    hub.take(batched(1, reading()))
    hub.take(after_s=44)
    assert (hub.active(), hub.rows("SELECT online FROM stations")) == ([], [(1,)])
    hub.take(after_s=2)
    assert hub.active() == [("south", "SYS_STATION_SILENT")]


def test_bad_batches_stop_nothing_else(tmp_path):
    bomb = batch_message(f"{A}-1", made([[], []], bytes(30_000_000)))
    many = {
        "journal": A,
        "covers": [],
        "events": [],
        "batches": [base64.b64encode(bomb).decode()] * 20,
    }
    bad = (bomb, bomb[:5], b"\xb7", json.dumps(many).encode())
    writer = BatchWriter(HubTable(), "en")
    with closing(open_store(tmp_path)) as db:
        arrivals = [Arrival(REPLAY, payload, False) for payload in bad]
        writer.take(db, [*arrivals, batched(2, reading()), sent(alarm(), 3)], {})
    assert (writer.counts["refused"], writer.counts["events_stored"]) == (4, 2)
