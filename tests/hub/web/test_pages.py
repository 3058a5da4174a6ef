import html
import re
from pathlib import Path

import pytest

from monitor.presentation.wording import Wording
from tests.support.fleet import alarm, busy_station, circuit_reading, described, detail, every_page

MARKUP = '<b id="x">&amp;\'</b>'


def links_of(page):
    return {html.unescape(link) for link in re.findall(r'(?:href|data-chart)="(/[^"]*)"', page)}


@pytest.mark.parametrize("language", ["en", "uk"])
def test_every_page_and_chart_answers_whatever_the_ids(hub, language):
    ids = {"site": "../" + MARKUP, "circuit": "..", "point": "1/3 #?&%2F+", "current": MARKUP}
    hub.store(*busy_station(now=hub.now, name=MARKUP, **ids))
    hub.post("/api/maintenance", 201, site=ids["site"], duration_s=60, comment=MARKUP)
    hub.client.headers["Accept-Language"] = language
    linked = set()
    for address in every_page(now=hub.now, **ids):
        page = hub.get(address)
        assert f'<html lang="{language}">' in page
        assert "<b id=" not in page
        linked |= links_of(page)
    wanted = {link for link in linked if not re.search(r"[?&](at|throw|hours|lang)=", link)}
    charts = {link for link in linked if link.startswith("/charts/")}
    assert len({chart.partition("?")[0] for chart in charts}) == 6
    for address in wanted | charts:
        answer = hub.get(address)
        assert address not in charts or answer["data"]


def test_pages_answer_before_any_station_has_reported(hub):
    assert "nothing is being monitored" in hub.get("/")
    for address in ("/alarms", "/history", "/figures", "/maintenance", "/reports", "/audit"):
        hub.get(address)


def test_the_first_page_says_what_is_wrong_where_and_what_to_do(hub):
    hub.store(*busy_station("south", hub.now, name="Південна"))
    (first,) = re.findall(r"<article.*?</article>", hub.get("/"), re.DOTALL)
    for words in (
        "Південна",
        "Circuit 1P",
        "too high",
        "Failed insulated joint",
        "adjustment table",
    ):
        assert words in first


def test_the_interference_chart_leads_with_the_worst_band_and_leaves_out_quiet_ones(hub):
    hub.store(*busy_station("south", hub.now))
    traces = {
        t["name"]: t["y"] for t in hub.get("/charts/levels", site="south", asset="DT1")["data"]
    }
    assert traces["The worst band, % of its limit"][0] == pytest.approx(100 * 0.42 / 0.35)
    assert "420 Hz band, A" in traces
    assert "25 Hz band, A" not in traces
    chosen = hub.get("/charts/levels", site="south", asset="DT1", value="band_25_a")["data"]
    assert [(trace["name"], trace["y"][0]) for trace in chosen] == [("25 Hz band, A", 0.2)]


def test_a_circuits_page_puts_states_into_words(hub):
    hub.store(*described("south", hub.now, {"1P": "track_circuit"}))
    hub.store(circuit_reading("south", "1P", hub.now, 0.05, code_aspect=1))
    facts = re.sub(r"<[^>]*>|\s+", "", hub.get("/asset", site="south", asset="1P"))
    for words in ("Codered-yellow", "Occupiedyes", "receivershunted", "k2:filternotwired"):
        assert words in facts


def test_the_hubs_own_alarms_and_lost_broker_are_shown(hub):
    hub.store(alarm("system:hub", "system:hub", "SYS_BROKER_LOST", hub.now))
    hub.context.broker_connected = False
    page = hub.get("/")
    assert "lost its MQTT broker" in page
    for address in links_of(page):
        hub.get(address)


def test_details_of_a_strange_shape_break_no_page(hub):
    kinds = {"1P": "track_circuit", "5": "point"}
    hub.store(*described("south", hub.now, kinds))
    for asset in kinds:
        for name in ("asset", "trend", "spectrum_x", "reference_a"):
            hub.store(detail("south", asset, hub.now, name, kind=[1], trends=3, curve="x"))
        for address in links_of(hub.get("/asset", site="south", asset=asset)):
            hub.get(address)


def test_a_chosen_language_is_remembered_over_the_browsers(hub):
    hub.client.headers["Accept-Language"] = "de, uk-UA;q=0.8, en;q=0.5"
    assert "Огляд" in hub.get("/")
    hub.get("/", lang="en")
    assert "Overview" in hub.get("/alarms")


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/station?site=nowhere", 404),
        ("/asset?site=south&asset=nothing", 404),
        ("/static/..%2Fapp.py", 404),
        ("/station?site=south&at=yesterday", 422),
        ("/station?site=south&at=0001-01-01T00:00", 422),
        ("/figures?hours=nan", 422),
        ("/figures?start=2026-02-01T00:00&end=2026-01-01T00:00", 422),
        ("/history?offset=99999999999999999999", 422),
        ("/asset?site=south&asset=1P&hours=soon", 422),
        ("/asset?site=south&asset=5&throw=last", 422),
    ],
)
def test_a_bad_address_gets_a_page_that_says_so(hub, address, status):
    hub.store(*described("south", hub.now, {"1P": "track_circuit", "5": "point"}))
    response = hub.client.get(address, headers={"Accept": "text/html"})
    assert response.status_code == status
    assert f"{status}: " in response.text


def test_a_report_is_served_as_data_as_a_page_and_for_excel(hub):
    hub.store(*busy_station("Пд/1", hub.now))
    (circuit,) = hub.get("/api/report", site="Пд/1")["circuits"]
    assert (circuit["clear_v"]["high"], circuit["clear_v"]["verdict"]) == (1.31, "outside")
    assert "1,31" in hub.get("/api/report.html", site="Пд/1", lang="uk")
    sheet = hub.client.get("/api/report.csv", params={"site": "Пд/1"})
    assert sheet.content.startswith(b"\xef\xbb\xbf")
    assert "filename*=UTF-8''%D0%9F%D0%B4%2F1_" in sheet.headers["content-disposition"]
    assert hub.client.get("/api/report.csv?site=nowhere").status_code == 404


def test_scripts_come_from_the_hub_under_a_strict_policy(hub):
    policy = hub.client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    script = hub.client.get("/static/morph.js")
    again = hub.client.get("/static/morph.js", headers={"If-None-Match": script.headers["etag"]})
    assert (script.status_code, again.status_code) == (200, 304)


def test_every_route_of_the_api_is_described(hub):
    paths = hub.get("/api/openapi.json")["paths"]
    assert all(operation["description"] for path in paths.values() for operation in path.values())
    page = hub.get("/api/docs")
    assert all(f" {path}<" in page for path in paths)
    manual = (Path(__file__).parents[3] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [path for path in paths if f"{path}`" not in manual] == []


@pytest.mark.parametrize(
    ("value", "english", "ukrainian"),
    [
        (0.4, "0.4", "0,4"),
        (241.5, "241.5", "241,5"),
        (1.00001, "1", "1"),
        (12000.4, "12000", "12000"),
        (0.00073141, "0.0007", "0,0007"),
        (-2.8e-5, "≈ 0", "≈ 0"),
        (None, "?", "?"),
        (True, "yes", "так"),
    ],
)
def test_values_are_written_as_each_language_writes_them(value, english, ukrainian):
    assert Wording("en", None).value(value) == english
    assert Wording("uk", None).value(value) == ukrainian
