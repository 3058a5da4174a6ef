"""The morning list: what is on it, in which order, and its way to paper and to a feed."""

import time
from datetime import datetime
from functools import partial

import pytest

from monitor.hub.feeds.channel import UndeliveredError, open_channels
from monitor.hub.feeds.morning import send_if_due
from monitor.hub.morning.visits import morning_list
from monitor.hub.views.viewpoint import Viewpoint
from tests.support import fleet
from tests.support.fleet import circuit_reading, described, detail, throw
from tests.support.processes import wayside

CIRCUITS = ("1P", "2P", "3P", "4P", "5P", "6P", "7P", "<b>8P")
alarm = partial(fleet.alarm, evidence={})


@pytest.fixture
def night(bench):
    now = time.time()
    kinds = dict.fromkeys(CIRCUITS, "track_circuit") | {"5": "point"}
    trend = {"name": "clear_v", "value": 0.42, "limit": 0.4}
    bench.store(
        *described("south", now - 9000, kinds),
        circuit_reading("south", "1P", now - 60, 0.3),
        circuit_reading("south", "2P", now - 60, 0.38),
        circuit_reading("south", "4P", now - 60, 0.41),
        throw("south", "5", now - 60, duration_s=6.0),
        *(alarm("south", asset, "FR7", now - 50) for asset in ("2P", "1P")),
        alarm("south", "5P", "FR8", now - 50, under=("1P", "FR7")),
        alarm("south", "5", "PT_TEST_OVERDUE", now - 50),
        alarm("south", "5", "PT_OBSTRUCTION", now - 40, test=True),
        alarm("south", "3P", "TC_INTERMITTENT", now - 8000, evidence={"count": 4}),
        alarm("south", "3P", "TC_INTERMITTENT", now - 500, active=False),
        *(alarm("south", "<b>8P", "FR4", now - 900 + n, n % 2 == 0) for n in range(6)),
        *(alarm("south", "6P", "FR4", now - 900 + n, n % 2 == 0) for n in range(4)),
        detail("south", "4P", now - 5, "trend", trends=[trend | {"days_left": 12.0}]),
        detail("south", "7P", now - 5, "trend", trends=[trend | {"days_left": 200.0}]),
    )
    return now


def test_assets_come_worst_first_with_their_reason_and_least_margin(bench, night):
    listed = morning_list(Viewpoint(bench.db, night, hearing=True))
    assert [
        (v.asset, v.reason, v.margin and round(v.margin.margin_pct, 1)) for v in listed.visits
    ] == [
        ("<b>8P", "intermittent", None),
        ("1P", "standing", -25.0),  # 0.3 V against 0.4 V
        ("2P", "standing", -5.0),
        ("3P", "intermittent", None),
        ("4P", "trending", 2.5),
        ("5", "overdue", 25.0),  # 6 s against 8 s
    ]
    assert listed.unheard == []
    assert morning_list(Viewpoint(bench.db, night + 600, hearing=True)).unheard == ["south"]


def test_a_fault_that_is_over_leaves_the_list_with_its_outcome(bench, night):
    bench.desk().set_outcome(("south", "<b>8P", "FR4"), None, "confirmed", "a loose bond")
    assert morning_list(Viewpoint(bench.db, night, hearing=True)).visits[0].asset == "1P"


def test_a_feed_gets_its_part_once_a_day_at_its_time(bench, night, peer):
    feed = {"name": "crew", "url": peer.webhook, "asset_kinds": ["point"]}
    context = bench.configure(
        feeds=[feed | {"morning_list": "7:30"}], web={"timezone": "Europe/Kyiv"}
    )
    (channel,) = open_channels(context.settings.feeds)

    def sent_by(moment):
        send_if_due(context, bench.db, channel, datetime.fromisoformat(moment).timestamp())
        return len(peer.requests)

    moments = ("01T05:29Z", "01T05:30Z", "01T15:00Z", "02T05:00Z", "02T09:00Z")
    assert [sent_by(f"2027-02-{moment}") for moment in moments] == [0, 1, 1, 1, 2]
    lines = peer.messages()[0]["message"].splitlines()
    assert lines[0].startswith("Not heard")
    assert [line.partition(" [")[0] for line in lines[1:]] == ["1. south / Point 5"]
    peer.stop()
    for _ in range(2):
        with pytest.raises(UndeliveredError):
            sent_by("2027-02-03T06:00Z")


def test_the_command_prints_it_writes_a_page_and_sends_it(bench, night, peer, tmp_path):
    bench.configure(feeds=[{"name": "crew", "url": peer.webhook}])
    printed = wayside("morning", bench.file).stdout
    assert "2. south / Circuit 1P [High] Standing: FR7" in printed
    assert "Least margin: -25%" in printed
    wayside("morning", bench.file, "-o", tmp_path / "list.html", "--language", "uk")
    assert "Коло &lt;b&gt;8P" in (tmp_path / "list.html").read_text()
    assert wayside("morning", bench.file, "--feed", "crew").stdout == "crew: sent\n"
    assert "Circuit 1P" in peer.messages()[0]["message"]


def test_a_level_that_is_neither_clear_nor_shunted_has_a_negative_margin(bench):
    now = time.time()
    evidence = {"receiver_v": 0.3, "receiver_min_v": 0.4, "shunt_max_v": 0.2}
    bench.store(
        *described("south", now - 900, {"1P": "track_circuit"}),
        circuit_reading("south", "1P", now - 600, 0.8),
        circuit_reading("south", "1P", now - 60, 0.3, clear_v=None),
        alarm("south", "1P", "FR7", now - 50, evidence=evidence),
    )
    (visit,) = morning_list(Viewpoint(bench.db, now, hearing=True)).visits
    assert (visit.margin.name, visit.margin.margin_pct) == ("receiver_v", pytest.approx(-25))
