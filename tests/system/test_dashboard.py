"""The dashboard in Chromium."""

import re
import shutil
import signal
import time
from contextlib import closing

import pytest
from playwright.sync_api import expect

from monitor.hub.accounts import Accounts
from monitor.hub.handling import Desk
from monitor.hub.schema import open_store
from tests.support.boards import PtyBoard
from tests.support.browser import chromium, new_page, overlapping, wait_for_charts
from tests.support.captures import raised_in
from tests.support.dashboards import address_of, hub_context, serving
from tests.support.fleet import (
    CIRCUIT_LIMITS,
    alarm,
    busy_station,
    circuit_reading,
    detail,
    every_page,
    throw,
)
from tests.support.processes import eventually, free_port, wayside
from tests.support.stores import store_events

MARKUP = "<img src=x onerror=alert(1)><b>1/3"
PASSWORD = "correct horse"

SITE = """
[site]
id = "south"
state_dir = "station"
[mqtt]
port = {port}
[journal]
flush_s = 0.1
[alarms.FR4]
on_delay_s = 0.25
off_delay_s = 0.25
[sources.rack]
driver = "ad7714"
port = "board"
rate_hz = 150
[[track_circuits]]
id = "{asset}"
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rack", channel = 0 }}
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def busy_hub(tmp_path):
    context = hub_context(tmp_path, port=free_port())
    with closing(context.connect()) as db:
        store_events(db, busy_station("south", time.time(), point=MARKUP))
        yield context, db


def log_in(browser, url, name):
    page = new_page(browser)
    page.goto(url)
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    return page


def next_refresh(page):
    expect(page.locator("#clock")).not_to_have_text(page.locator("#clock").text_content())


def test_a_fault_goes_from_a_board_to_the_dispatcher_who_answers_it(browser, processes, tmp_path):
    port, hub_file, site_file = free_port(), tmp_path / "hub.toml", tmp_path / "site.toml"
    hub_file.write_text(f'[hub]\nstate_dir = "hub"\n[broker]\nport = {port}\n[web]\nport = 0\n')
    site_file.write_text(SITE.format(port=port, asset=MARKUP))
    for role in ("viewer", "operator"):
        wayside("user", "add", hub_file, role, "--role", role, input=PASSWORD)
    url = address_of(processes.wayside("hub", hub_file))
    with PtyBoard(tmp_path / "board", volts=(0.8, 0, 0, 0)) as board:
        station = processes.wayside("run", site_file, cwd=tmp_path)
        operator, viewer = (log_in(browser, url, role) for role in ("operator", "viewer"))
        tile = operator.locator(".tile[data-asset]").first
        row, seen_by_viewer = (page.locator("[data-code=FR4]") for page in (operator, viewer))
        expect(tile).to_have_attribute("data-condition", "clear")
        expect(tile.locator("b")).to_have_text(MARKUP)
        operator.evaluate("window.neverReloaded = true")

        board.volts = (1.5, 0, 0, 0)
        expect(row).to_contain_text(MARKUP)
        expect(tile).to_have_attribute("data-condition", "faulty")
        expect(seen_by_viewer).to_contain_text("Unacknowledged")
        expect(seen_by_viewer.get_by_role("button")).to_have_count(0)

        row.get_by_role("button", name="Acknowledge").click()
        expect(row).to_have_attribute("data-state", "acknowledged")
        board.volts = (0.8, 0, 0, 0)
        expect(row).to_have_count(0)
        expect(tile).to_have_attribute("data-condition", "clear")

        station.terminate()
        expect(tile).to_have_attribute("data-condition", "unknown")
        expect(operator.locator("[data-site=south]")).to_contain_text("Not heard")
    assert operator.evaluate("window.neverReloaded")
    assert operator.complaints == viewer.complaints == []
    operator.get_by_role("button", name="Log out").click()
    expect(operator.get_by_label("Password")).to_be_visible()
    viewer.close()


def test_an_intermittent_fault_is_proved_by_its_capture_and_gets_a_track_record(
    browser, processes, tmp_path
):
    port, hub_file, site_file = free_port(), tmp_path / "hub.toml", tmp_path / "site.toml"
    hub_file.write_text(f'[hub]\nstate_dir = "hub"\n[broker]\nport = {port}\n[web]\nport = 0\n')
    site = SITE.format(port=port, asset="1P") + "[black_box]\nbefore_s = 7\nafter_s = 3\n"
    site_file.write_text(site.replace("on_delay_s = 0.25", "episode_s = 0.25"))
    with closing(open_store(tmp_path / "hub")) as db:
        for role in ("viewer", "operator"):
            Accounts(db).add_user(role, role, PASSWORD)
    url = address_of(processes.wayside("hub", hub_file))
    with PtyBoard(tmp_path / "board", volts=(0.8, 0, 0, 0)) as board:
        station = processes.wayside("run", site_file, cwd=tmp_path)
        operator, viewer = (log_in(browser, url, role) for role in ("operator", "viewer"))
        eventually(
            lambda: '"clear"' in operator.request.get(f"{url}/api/station?site=south").text()
        )
        for volts in (0.8, 1.5) * 3:
            board.volts = (volts, 0, 0, 0)
            time.sleep(1.5)
        board.volts = (0.8, 0, 0, 0)
        eventually(lambda: list(tmp_path.glob("station/black-box/*FR4/episodes.json")), "a capture")
        station.terminate()
        station.wait()

        # The capture is asked for while its station is away.
        for page in (viewer, operator):
            page.goto(f"{url}/alarm?site=south&asset=1P&code=FR4")
        expect(viewer.locator("#outcome")).to_contain_text("Only an operator")
        expect(viewer.locator("#outcome button, #capture button")).to_have_count(0)
        operator.get_by_role("button", name="Fetch from the station").click()
        expect(operator.locator("#capture")).to_have_attribute("data-state", "waiting")
        site_file.write_text(site_file.read_text().replace("max_v = 1.2", "max_v = 1.25"))
        station = processes.wayside("run", site_file, cwd=tmp_path)
        with operator.expect_download() as download:
            operator.get_by_role("link", name="Download").click()
        site_file.write_text(site_file.read_text().replace("max_v = 1.25", "max_v = 1.3"))
        station.send_signal(signal.SIGHUP)
        wait_for_charts(operator)
        peaks = operator.locator("#chart-episodes").evaluate(
            "c => c.data.map(t => Math.max(...t.y))"
        )
        assert len(peaks) >= 3
        assert set(peaks) == {1.5}
        shutil.unpack_archive(download.value.path(), tmp_path / "downloaded", "zip")
        (again,) = raised_in(next((tmp_path / "downloaded").iterdir()))
        assert (again["code"], again["evidence"]["count"]) == ("FR4", 3)

        said = {"site": "south", "asset": "1P", "code": "FR4", "outcome": "nothing_found"}
        csrf = {"X-CSRF-Token": viewer.locator("[name=csrf-token]").get_attribute("content")}
        refused = viewer.request.post(f"{url}/api/alarms/outcome", data=said, headers=csrf)
        assert (refused.status, refused.json()) == (403, {"detail": "only an operator may do this"})
        expect(operator.locator("#track-record")).to_have_count(0)
        operator.get_by_role("button", name="Nothing found").click()
        on_this_asset = viewer.locator("#track-record dd").first
        expect(on_this_asset).to_have_text("confirmed 0, nothing found 1, own work 0")
        viewer.goto(f"{url}/audit")
        for edit in ("by restart.*receiver_max_v: 1.2 → 1.25", "by reload.*1.25 → 1.3"):
            expect(viewer.locator("main")).to_contain_text(re.compile(edit, re.S))
    assert operator.complaints == viewer.complaints == []
    operator.close()
    viewer.close()


def test_a_comment_being_typed_survives_and_acknowledges_only_the_raise_it_was_about(
    browser, busy_hub
):
    context, db = busy_hub
    with serving(context) as url, new_page(browser) as page:
        page.goto(f"{url}/alarm?site=south&asset=1P&code=FR4")
        comment = page.get_by_label("Comment")
        comment.fill("joint at km 12")
        store_events(db, [alarm("south", "1P", "FR4", time.time(), on) for on in (False, True)])
        expect(page.locator("#changes tbody tr")).to_have_count(3)
        expect(comment).to_be_focused()
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#toast")).to_contain_text("raised again")
        expect(comment).to_have_value("joint at km 12")
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#trail")).to_contain_text("joint at km 12")
        comment.fill("until the morning")
        page.get_by_role("button", name="Shelve").click()
        expect(page.locator("article")).to_have_attribute("data-state", "shelved")


def test_zoom_scroll_and_open_lists_survive_new_data(browser, busy_hub):
    context, db = busy_hub
    with serving(context) as url, new_page(browser) as page:
        page.goto(f"{url}/asset?site=south&asset=1P")
        wait_for_charts(page)
        page.get_by_text("Consequences").click()
        chart = page.locator("#levels .chart")
        area = chart.locator(".nsewdrag").first.bounding_box()
        page.mouse.move(area["x"] + 200, area["y"] + 100)
        page.mouse.down()
        page.mouse.move(area["x"] + 400, area["y"] + 100, steps=3)
        page.mouse.up()
        page.evaluate("scrollTo(0, 200)")
        shown = "chart => chart.layout.xaxis.range.map(Date.parse)"
        zoomed = chart.evaluate(shown)
        assert zoomed[1] - zoomed[0] < 300_000

        store_events(db, [circuit_reading("south", "1P", time.time(), 1.234)])
        while not chart.evaluate("chart => chart.data[0].y.includes(1.234)"):
            next_refresh(page)
        assert chart.evaluate(shown) == zoomed
        assert page.evaluate("scrollY") == 200
        expect(page.locator(".consequences")).to_be_visible()


def test_a_lost_connection_is_unmistakable_and_heals_by_itself(browser, busy_hub):
    context, _ = busy_hub
    with new_page(browser) as page:
        page.clock.install()
        with serving(context) as url:
            page.goto(url)
        page.clock.fast_forward(7000)
        expect(page.locator("#lost")).to_contain_text("No connection to the hub")
        expect(page.locator("#lost")).to_be_visible()
        expect(page.locator(".tile .level").first).to_be_hidden()
        with serving(context):
            page.clock.fast_forward(7000)
            expect(page.locator("#lost")).to_be_hidden()


def test_the_horn_sounds_for_a_new_alarm_once_it_is_switched_on(browser, tmp_path):
    context = hub_context(tmp_path, port=0)
    with serving(context) as url, closing(context.connect()) as db, new_page(browser) as page:
        page.add_init_script(
            "window.tones = 0; const start = OscillatorNode.prototype.start;"
            "OscillatorNode.prototype.start = function (at) { tones++; start.call(this, at) }"
        )
        page.goto(url)
        page.get_by_role("button", name="Sound off").click()
        expect(page.get_by_role("button", name="Sound on")).to_be_visible()
        store_events(db, [alarm("south", "1P", "FR4", time.time())])
        expect(page.locator("[data-code=FR4]")).to_be_visible()
        assert page.evaluate("tones") == 1 + 3


def test_every_page_fits_a_phone_and_draws_its_charts_without_complaint(browser, busy_hub):
    context, db = busy_hub
    link = '<a href="https://elsewhere.example">x</a>'
    store_events(db, [throw("south", MARKUP, time.time(), direction=link, findings=[MARKUP])])
    close = CIRCUIT_LIMITS | {"shunt_max_v": 0.33}
    store_events(
        db, [detail("south", "1P", time.time(), "asset", kind="track_circuit", limits=close)]
    )
    with serving(context) as url, new_page(browser, 360, 700, locale="uk") as page:
        for address in every_page("south", time.time(), point=MARKUP):
            page.goto(url + address)
            wait_for_charts(page)
            expect(page.locator(".chart[data-status], .chart a, main img")).to_have_count(0)
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
            assert overlapping(page, ".chart .main-svg text") == [], address
        Desk(db, "olena", time.time(), "").set_outcome(
            ("south", "1P", "FR4"), None, "nothing_found", ""
        )
        for address in ("/morning", "/outcomes"):
            page.goto(url + address)
            edges = page.locator("td").evaluate_all(
                "c => c.map(e => e.getBoundingClientRect().right)"
            )
            assert max(edges) <= 360, address
        for language, width, rows in (("uk", 360, 2), ("uk", 1200, 1), ("en", 1200, 1)):
            page.set_viewport_size({"width": width, "height": 700})
            page.goto(f"{url}/outcomes?lang={language}")
            parts = page.locator(".top nav a" if width < 1200 else ".top nav a, .tools")
            assert len(set(parts.evaluate_all("parts => parts.map(e => e.offsetTop)"))) == rows
        assert page.complaints == []
