"""The diagram's states, now and in a replay, and the small aids of the pages."""

import html
import re

import pytest

from monitor.events import STATION_ASSET, rfc3339
from monitor.presentation.quantities import view_of
from tests.support.fleet import alarm, busy_station, circuit_reading, described, detail, reading
from tests.support.plans import at_rest, laid_out, passing_loop, state

PLACES = passing_loop()


@pytest.fixture
def loop(hub):
    """It has been heard every 30 s for ten minutes."""
    hub.store(*laid_out("south", PLACES, hub.now - 600, others={"GB1": "battery"}))
    hub.store(*(e for age in range(600, 0, -30) for e in at_rest("south", PLACES, hub.now - age)))
    return hub


def drawn(hub, **query):
    page = hub.get("/station", site="south", **query)
    found = re.findall(r'data-asset="([^"]*)" data-title="[^"]*"\s+data-state="(\w+)"', page)
    return {html.unescape(asset): shown for asset, shown in found}


def course(hub, asset, start, end, field="state"):
    replay = hub.get("/api/replay", site="south", start=hub.now + start, end=hub.now + end)
    return [(start + at_s, replay["looks"][look][field]) for at_s, look in replay["changes"][asset]]


def test_a_change_shows_before_the_next_reading_and_other_assets_stay_tiles(loop):
    loop.store(
        state("south", "3П", loop.now - 2, True, number=4),
        state("south", "IП", loop.now - 2, True, accounted=False),
        detail("south", "1", loop.now - 2, "state", position=-1),
        detail("south", "Н", loop.now - 2, "state", signal_aspect=5),
        state("south", "ЧАП", loop.now - 45, True),
    )
    shown = drawn(loop)
    wanted = {"3П": "occupied", "IП": "unexplained", "ЧАП": "clear", "1": "reverse", "2": "normal"}
    assert shown.items() >= (wanted | {"Н": "go", "Ч": "stop"}).items()
    tiles = re.findall(r'class="tile[^>]*data-asset="([^"]*)"', loop.get("/station", site="south"))
    assert tiles == ["GB1"]
    assert loop.get("/api/layout", site="south")["places"]["1"]["reverse"] == ["3П"]


@pytest.mark.parametrize(
    "loss",
    ["UPDATE stations SET online = 0", "UPDATE latest SET received = 0 WHERE type = 'reading'"],
)
def test_nothing_of_a_silent_or_stale_station_looks_known(loop, loss):
    with loop.db:
        loop.db.execute(loss)
    assert drawn(loop) == dict.fromkeys(PLACES, "unknown")


def test_a_replay_holds_half_a_second_of_occupancy_and_the_alarm(loop):
    loop.store(
        state("south", "3П", loop.now - 200.25, True, accounted=False),
        state("south", "3П", loop.now - 199.75, False),
        alarm("south", "3П", "TC_INTERMITTENT", loop.now - 199.75, priority="high"),
        alarm("south", "3П", "TC_INTERMITTENT", loop.now - 100, active=False),
    )
    assert course(loop, "3П", -300, -150) == [
        (-300, "clear"),
        (-200.25, "unexplained"),
        (-199.75, "clear"),
    ]
    assert course(loop, "3П", -150, -50, "mark") == [(-150, "high"), (-100, "")]
    assert drawn(loop, at=rfc3339(loop.now - 200))["3П"] == "unexplained"


def test_a_replay_is_unknown_while_the_station_was_dead_or_an_input_lost(hub):
    hub.store(*laid_out("south", PLACES, hub.now - 600))
    for age in (600, 570, 540, 200, 170, 140, 110):
        hub.store(*at_rest("south", PLACES, hub.now - age))
    hub.store(alarm("south", "3П", "SYS_INPUT_STALE", hub.now - 150))
    both = [(-700, "unknown"), (-600, "clear"), (-538, "unknown"), (-200, "clear")]
    assert course(hub, "IП", -700, -1) == [*both, (-108, "unknown")]
    assert course(hub, "3П", -700, -120) == [*both, (-150, "unknown")]
    assert course(hub, "IП", -400, -300) == [(-400, "unknown")]


def test_a_station_that_sends_no_layout_has_tiles_and_a_replay_from_its_readings(hub):
    hub.store(*described("south", hub.now - 60, {"1P": "track_circuit"}))
    for age, level_v in ((60, 0.8), (31, 0.05), (30, 0.8)):
        hub.store(circuit_reading("south", "1P", hub.now - age, level_v))
    assert course(hub, "1P", -50, -1) == [(-50, "clear"), (-31, "occupied"), (-30, "clear")]
    page = hub.get("/station", site="south", at=hub.now - 10)
    assert 'data-condition="clear"' in page and 'id="player"' in page
    assert 'class="drawing"' not in page


@pytest.mark.parametrize("places", [7, {"3П": {"shape": "bridge"}}, {"3П": {"shape": "track"}}])
def test_a_layout_that_makes_no_sense_leaves_tiles(loop, places):
    loop.store(
        detail("south", STATION_ASSET, loop.now, "layout", places=places),
        detail("south", "3П", loop.now - 5, "state", occupied="yes", movement_number=10**400),
        reading("south", "Н", loop.now - 5, signal_aspect=77),
    )
    assert drawn(loop) == {}
    assert course(loop, "3П", -10, -1)[-1] == (-5, "unsure")


def test_a_replay_of_too_long_a_period_is_refused(loop):
    answer = loop.client.get("/api/replay", params={"site": "south", "start": loop.now - 86400})
    assert answer.status_code == 422 and "6 hours" in answer.text


CLEAR = {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2}


@pytest.mark.parametrize(
    ("evidence", "breaches"),
    [
        (CLEAR | {"receiver_v": 1.3}, {"receiver_v": "above"}),
        (CLEAR | {"receiver_v": 0.3}, {"receiver_v": "below"}),
        (CLEAR | {"receiver_v": 0.1}, {}),
        (CLEAR | {"receiver_v": 0.42, "receiver_warn_low_v": 0.48}, {"receiver_v": "below"}),
        ({"receiver_v": 0.3, "shunt_max_v": 0.2}, {"receiver_v": "above"}),
        (CLEAR | {"receiver_v": 0.8, "supply_v": 190, "supply_min_v": 207}, {"supply_v": "below"}),
        ({"receiver_v": 9.0, "supply_v": None, "supply_min_v": 207}, {}),
    ],
)
def test_the_failing_value_of_the_evidence_is_found(evidence, breaches):
    assert view_of("track_circuit").breaches(evidence) == breaches


def test_the_alarms_page_marks_the_failing_value_and_leads_to_the_replay(hub):
    hub.store(*busy_station("south", hub.now))
    page = hub.get("/alarm", site="south", asset="1P", code="FR4")
    assert re.findall('data-breach="(.*?)"', page) == ["receiver_v"]
    (address,) = re.findall('href="([^"]*)">Replay on the diagram', page)
    assert 'data-condition="faulty"' in hub.get(html.unescape(address))


def test_a_station_is_chosen_only_where_there_are_several(hub):
    pages = ("/alarms", "/history", "/figures", "/maintenance", "/reports", "/audit")
    hub.store(*described("south", hub.now, {}))
    assert not any('<select name="site"' in hub.get(page) for page in pages)
    assert 'name="site" value="south"' in hub.get("/reports")
    assert 'data-api="/api/maintenance"' in hub.get("/maintenance")
    hub.store(*described("north", hub.now, {}))
    assert all('<select name="site"' in hub.get(page) for page in pages)


@pytest.mark.parametrize("typed", ["02.03.2025 07:05", "2.3.2025, 7:05:00", "2025-03-02 07:05"])
def test_a_date_is_typed_and_shown_with_the_day_first_in_ukrainian(loop, typed):
    loop.configure(timezone="Europe/Kyiv")
    assert loop.get("/api/station", site="south", at=typed)["at"] == "2025-03-02T05:05:00.000Z"
    assert 'value="02.03.2025 07:05:00"' in loop.get("/history", start=typed, lang="uk")
    assert loop.client.get("/api/history", params={"start": "31.02.2025"}).status_code == 422
