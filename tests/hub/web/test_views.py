import pytest

from monitor.events import rfc3339
from monitor.hub.store import writing
from tests.support.fleet import (
    alarm,
    busy_station,
    circuit_reading,
    described,
    detail,
    reading,
    spectrum,
    throw,
)

HOUR_S = 3600
CIRCUIT = {"site": "south", "asset": "1P"}


def one_circuit(hub, site="south", ago_s=0, **changes):
    hub.store(*described(site, hub.now - 9000, {"1P": "track_circuit"}))
    hub.store(circuit_reading(site, "1P", hub.now - ago_s, **changes))


def condition(hub, **query):
    (status,) = hub.get("/api/station", site="south", **query)["assets"]
    return status["condition"], status["unknown_because"]


def test_a_circuit_is_clear_occupied_or_faulty(hub):
    one_circuit(hub)
    assert condition(hub) == ("clear", None)
    hub.store(circuit_reading("south", "1P", hub.now, 0.05))
    assert condition(hub) == ("occupied", None)
    hub.store(alarm("south", "1P", "FR3", hub.now))
    assert condition(hub) == ("faulty", None)


def test_shelving_takes_away_the_colour_but_not_the_fault(hub):
    one_circuit(hub)
    hub.store(alarm("south", "1P", "FR3", hub.now))
    hub.post("/api/alarms/shelve", **CIRCUIT, code="FR3", duration_s=600, comment="known")
    status = hub.get("/api/asset", **CIRCUIT)["status"]
    assert (status["condition"], status["priority"]) == ("faulty", None)


def go_offline(hub, site="south"):
    with writing(hub.db) as transaction:
        transaction.set_station(site, False, None)


def lose_input_and_shelve(hub):
    hub.store(alarm("south", "1P", "SYS_INPUT_STALE", hub.now))
    hub.post("/api/alarms/shelve", **CIRCUIT, code="SYS_INPUT_STALE", duration_s=600, comment="x")


def unwire(hub):
    station = {"assets": {"1P": "track_circuit"}, "unwired": ["1P"]}
    hub.store(detail("south", "system:station", hub.now, "station", **station))


BLINDINGS = {
    "station_silent": go_offline,
    "hub_deaf": lambda hub: setattr(hub.context, "broker_connected", False),
    "stale": lambda hub: hub.store(circuit_reading("south", "1P", hub.now), now=hub.now - 100),
    "delayed": lambda hub: hub.store(circuit_reading("south", "1P", hub.now - HOUR_S)),
    "no_readings": lambda hub: hub.db.executescript("DELETE FROM latest WHERE type = 'reading'"),
    "input_lost": lose_input_and_shelve,
    "not_wired": unwire,
    "undetermined": lambda hub: hub.store(reading("south", "1P", hub.now, supply_v=None)),
}


@pytest.mark.parametrize("doubt", BLINDINGS)
def test_a_circuit_in_doubt_is_unknown_and_so_is_its_station(hub, doubt):
    one_circuit(hub)
    BLINDINGS[doubt](hub)
    assert condition(hub) == ("unknown", doubt)
    (station,) = hub.get("/api/stations")
    assert (station["condition"], station["unknown_assets"]) == ("unknown", 1)
    assert "No alarm needs attention" not in hub.get("/")
    values = hub.get("/api/asset", **CIRCUIT)["status"]["values"]
    assert doubt == "input_lost" or set(values.values()) <= {None}


@pytest.mark.parametrize("code", ["SYS_INPUT_GAPS", "SYS_PROBE_REVERSED", "SYS_MONITOR_FAULT"])
def test_an_asset_that_cannot_be_measured_is_unknown(hub, code):
    one_circuit(hub)
    hub.store(alarm("south", "1P", code, hub.now))
    assert condition(hub)[1] == "input_lost"
    assert hub.get("/api/stations")[0]["unknown_assets"] == 1


def test_a_circuit_whose_inputs_do_not_tell_is_not_called_clear(hub):
    one_circuit(hub, occupied=None, relay_v=None)
    assert condition(hub) == ("unknown", "undetermined")
    assert hub.get("/api/stations")[0]["unknown_assets"] == 1


def test_a_train_on_its_way_in_is_not_clear_but_no_trouble_either(hub):
    one_circuit(hub, receiver_v=0.3, occupied=None)
    assert condition(hub) == ("unknown", "between_levels")
    assert hub.get("/api/stations")[0]["condition"] == "normal"
    page = hub.get("/station", site="south")
    assert "Between levels" in page
    assert "mark unknown" not in page


def test_a_hub_that_cannot_store_knows_nothing_and_says_so(hub):
    one_circuit(hub)
    hub.context.storing = False
    assert condition(hub) == ("unknown", "hub_deaf")
    assert "cannot write to its store" in hub.get("/")
    assert hub.get("/healthz")["storing"] is False


def test_liveness_fails_while_ingest_is_stuck(hub):
    hub.get("/healthz")
    hub.pulse.since_s -= 100
    assert hub.client.get("/healthz").status_code == 503
    hub.context.turns += 1
    assert hub.get("/healthz")["status"] == "ok"


def test_a_station_that_never_described_itself_still_shows_what_it_sent(hub):
    hub.store(circuit_reading("south", "1P", hub.now), throw("south", "5", hub.now))
    assets = hub.get("/api/station", site="south")["assets"]
    shown = [(status["asset"], status["kind"], status["condition"]) for status in assets]
    assert shown == [("1P", "", "unknown"), ("5", "point", "unknown")]


def test_stations_come_worst_first(hub):
    for site in ("fine 10", "fine 9", "low", "high", "silent", "critical"):
        one_circuit(hub, site)
    hub.store(*(alarm(p, "1P", "FR4", hub.now, priority=p) for p in ("low", "critical", "high")))
    go_offline(hub, "silent")
    order = [station["site"] for station in hub.get("/api/stations")]
    assert order == ["critical", "silent", "high", "low", "fine 9", "fine 10"]


def test_a_station_is_replayed_as_it_stood(hub):
    start = hub.now - 5000
    hub.store(
        *described("south", start, {"1P": "track_circuit"}),
        circuit_reading("south", "1P", start + 10),
        circuit_reading("south", "1P", start + 40, 0.05),
        circuit_reading("south", "1P", start + 70),
        alarm("south", "1P", "FR3", start + 80),
        alarm("south", "1P", "FR3", start + 90, active=False),
        alarm("south", "1P", "FR3", start + 120),
        *described("south", start + 4000, {"2P": "track_circuit", "3P": "track_circuit"}),
    )
    go_offline(hub)
    moments = (5, 20, 50, 85, 100, 130, 500)
    assert [condition(hub, at=rfc3339(start + after_s))[0] for after_s in moments] == [
        *("unknown", "clear", "occupied", "faulty", "clear", "faulty", "unknown")
    ]


def test_a_station_that_was_dead_is_replayed_as_unknown_unless_it_sends_that_time_later(hub):
    one_circuit(hub, ago_s=500)
    hub.store(alarm("south", "system:station", "SYS_STATION_SILENT", hub.now - 490))
    moment = rfc3339(hub.now - 470)
    assert condition(hub, at=moment)[0] == "unknown"
    hub.store(circuit_reading("south", "1P", hub.now - 475))
    assert condition(hub, at=moment)[0] == "clear"


def test_a_time_with_no_offset_is_in_the_dashboards_zone(hub):
    hub.configure(timezone="Europe/Kyiv")
    one_circuit(hub)
    replayed = hub.get("/api/station", site="south", at="2026-07-01T15:00:00")
    assert replayed["at"] == "2026-07-01T12:00:00.000Z"
    assert "01.07.2026 15:00:00" in hub.get("/station", site="south", at=replayed["at"], lang="uk")


def test_levels_draw_no_line_across_an_outage(hub):
    start = hub.now - 1000
    hub.store(*(reading("south", "1P", start + t, receiver_v=t / 1000) for t in (0, 60, 700)))
    levels = hub.get("/api/levels", **CIRCUIT, hours=1)
    assert [time - start for time in levels["time_s"]] == [0, 60, 150, 150, 700, 790, 790]
    assert levels["values"] == {"receiver_v": [0, 0.06, 0.06, None, 0.7, 0.7, None]}


def test_levels_fall_back_to_hours_once_readings_are_gone(hub):
    hour = hub.now // HOUR_S * HOUR_S - 10 * HOUR_S
    hub.store(*(reading("south", "1P", hour + n, clear_v=v) for n, v in enumerate((0.5, 1.5, 0.4))))
    hub.db.executescript("DELETE FROM events")
    levels = hub.get("/api/levels", **CIRCUIT)
    assert levels["resolution"] == "hour"
    first = [levels[column]["clear_v"][0] for column in ("low", "values", "high")]
    assert first == pytest.approx([0.4, 0.8, 1.5])
    hub.store(*described("south", hub.now, {"1P": "track_circuit"}))
    marked = hub.get("/charts/levels", **CIRCUIT)["data"][-1]
    assert (marked["name"], marked["y"][0]) == ("Outside the limits", 1.5)


def test_throws_are_compared_around_the_relearning(hub):
    hub.store(*busy_station("south", hub.now))
    point = {"site": "south", "asset": "1/3"}
    maintained_at = hub.get("/api/asset", **point)["maintained_at"]
    assert maintained_at == rfc3339(hub.now - 3650)
    changes = hub.get("/api/throws/comparison", **point, at=maintained_at)["changes"]
    assert {c["direction"]: c["mean"] for c in changes} == {"normal": [2.6, 2], "reverse": [2.6, 2]}


def test_a_reference_from_before_relearning_is_not_shown(hub):
    hub.store(*busy_station("south", hub.now))
    assert len(hub.get("/api/asset", site="south", asset="1/3")["references"]) == 2
    hub.store(detail("south", "1/3", hub.now, "relearned"))
    assert hub.get("/api/asset", site="south", asset="1/3")["references"] == []


def test_figures_count_rate_floods_chatter_and_stale_alarms(hub):
    start = hub.now - 6 * HOUR_S
    burst = [start + 600 + n for n in range(11)] + [start + 1200 + n for n in range(5)]
    hub.store(*(alarm("south", f"{n}P", "FR7", time) for n, time in enumerate(burst)))
    for asset, step_s in (("quick", 290), ("slow", 310)):
        for n in range(6):
            hub.store(alarm("south", asset, "FR6", start + 7200 + n * step_s / 2, not n % 2))
    hub.store(
        alarm("south", "old", "FR5", hub.now - 25 * HOUR_S),
        alarm("south", "5", "FR3", start + 650, test=True),
        alarm("south", "6", "FR3", start + 650, under=("0P", "FR7")),
        alarm("north", "1P", "FR3", start + 650),
    )
    figures = hub.get("/api/figures", site="south", start=start, end=hub.now)
    assert (figures["raised"], figures["peak_per_10_min"]) == (22, 11)
    assert figures["per_hour"] == pytest.approx(22 / 6)
    flood = {"start": rfc3339(start + 600), "end": rfc3339(start + 1800), "count": 16}
    assert figures["floods"] == [flood]
    assert figures["flood_share"] == pytest.approx(20 / 360)
    assert [(row["asset"], row["count"]) for row in figures["chattering"]] == [("quick", 3)]
    assert [row["asset"] for row in figures["stale"]] == ["old"]


def test_alarms_are_a_plain_list_that_is_paged_by_headers(hub):
    hub.store(*(alarm("south", f"{n}П", "FR6", hub.now) for n in range(5)))
    hub.store(alarm("north", "1P", "FR6", hub.now))
    address, assets = "/api/alarms?limit=2&site=south", []
    while address:
        response = hub.client.get(address)
        assert response.headers["x-total-count"] == "5"
        assets.append([item["asset"] for item in response.json()])
        address = response.links.get("next", {}).get("url")
    assert assets == [["4П", "3П"], ["2П", "1П"], ["0П"]]


def test_alarms_are_filtered_and_translated(hub):
    hub.store(alarm("south", "2-4СП", "FR4", hub.now), alarm("south", "1P", "FR6", hub.now))
    hub.store(alarm("south", "1P", "FR5", hub.now).model_copy(update={"code": "NEW", "text": "?"}))
    assert [a["code"] for a in hub.get("/api/alarms", search="4сп")] == ["FR4"]
    assert [a["code"] for a in hub.get("/api/alarms", priority="critical", site="")] == ["FR4"]
    texts = {a["code"]: a["text"] for a in hub.get("/api/alarms", lang="uk")}
    assert "приймача" in texts["FR4"]
    assert texts["NEW"] == "?"


def test_metrics_are_prometheus_text(hub):
    one_circuit(hub)
    hub.store(alarm("south", "1P", "FR4", hub.now))
    hub.context.metrics["events_total"] = 12_345_678_901
    lines = hub.get("/metrics").splitlines()
    assert {
        "# TYPE wayside_events_total counter",
        "wayside_events_total 12345678901",
        "# TYPE wayside_stations_online gauge",
        "wayside_stations_online 1",
        'wayside_alarms_active{priority="critical"} 1',
        'wayside_alarms_active{priority="low"} 0',
    } <= set(lines)


def test_an_asset_is_replayed_with_its_values_and_spectrum_of_that_moment(hub):
    hub.store(*busy_station("south", hub.now))
    hub.store(spectrum("south", "1P", hub.now - 400, "receiver"))
    hub.store(detail("south", "1P", hub.now - 50, "pass", residual_v=0.05, shunt_losses=0))
    then = hub.get("/api/asset", **CIRCUIT, at=rfc3339(hub.now - 295))
    assert (then["status"]["condition"], then["status"]["values"]["receiver_v"]) == (
        "occupied",
        0.05,
    )
    assert then["spectra"]["receiver"]["time"] == rfc3339(hub.now - 400)
    assert then["last_pass"] is None
    assert hub.get("/api/asset", **CIRCUIT)["last_pass"]["residual_v"] == 0.05


def test_an_intermittent_alarms_page_shows_the_latest_count(hub):
    one_circuit(hub)
    hub.store(alarm("south", "1P", "TC_INTERMITTENT", hub.now - 60, evidence={"count": 3}))
    episodes = [{"time": rfc3339(hub.now - 9), "duration_s": 0.75}]
    hub.store(
        detail("south", "1P", hub.now, "episodes_TC_INTERMITTENT", count=417, episodes=episodes)
    )
    page = hub.client.get("/alarm", params=CIRCUIT | {"code": "TC_INTERMITTENT"}).text
    assert "417" in page and "0.75" in page and rfc3339(hub.now - 9) not in page
