"""The track diagram and its replay in Chromium."""

import re
import time
from contextlib import closing
from itertools import groupby

import pytest
from playwright.sync_api import expect

from tests.support.boards import PtyBoard
from tests.support.browser import chromium, new_page, overlapping
from tests.support.dashboards import address_of, hub_context, serving
from tests.support.fleet import alarm
from tests.support.plans import at_rest, laid_out, state, train, two_throats, yard
from tests.support.stores import store_events

MARKUP = '</text><b x="'
CIRCUITS = ("1П", MARKUP, "5П")
SITE = """
[site]
id = "south"
state_dir = "station"
[web]
port = 0
[journal]
flush_s = 0.1
[sources.rack]
driver = "ad7714"
port = "board"
rate_hz = 150
"""
CIRCUIT = """
[[track_circuits]]
id = '{name}'
neighbours = {neighbours}
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rack", channel = {channel} }}
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def symbol(page, name):
    return page.locator("a.symbol").filter(has=page.get_by_text(name, exact=True))


def shows(page, **states):
    for name, wanted in states.items():
        expect(symbol(page, name)).to_have_attribute("data-state", re.compile(f"^({wanted})$"))


def test_a_board_shows_an_intermittent_fault_and_a_train_in_their_places(
    browser, processes, tmp_path
):
    circuits = (
        CIRCUIT.format(name=name, channel=channel, neighbours=[] if name == MARKUP else [MARKUP])
        for channel, name in enumerate(CIRCUITS)
    )
    (tmp_path / "site.toml").write_text(SITE + "".join(circuits), "utf-8")

    def shunt(*names):
        board.volts = (*(0.05 if name in names else 0.8 for name in CIRCUITS), 0)

    with PtyBoard(tmp_path / "board", volts=(0.8, 0.8, 0.8, 0)) as board, new_page(browser) as page:
        station = processes.wayside("run", tmp_path / "site.toml", cwd=tmp_path)
        page.goto(address_of(station))
        shows(page, **dict.fromkeys(CIRCUITS, "clear"))
        page.locator("[data-site=south]").click()
        for _ in range(3):
            shunt(MARKUP)
            time.sleep(0.8)
            shunt()
            time.sleep(2.5)
        expect(symbol(page, MARKUP)).to_have_attribute("data-mark", re.compile("high|low"))
        expect(page.locator('a.symbol[data-mark=""]')).to_have_count(2)
        for under in (CIRCUITS[:1], CIRCUITS[:2], CIRCUITS[1:2], CIRCUITS[1:], CIRCUITS[2:]):
            shunt(*under)
            shows(page, **{name: "occupied" if name in under else "clear" for name in CIRCUITS})
        expect(symbol(page, "5П").locator(".movement")).to_have_text("1")

        page.get_by_role("link", name="TC_INTERMITTENT", exact=True).click()
        page.get_by_role("link", name="Replay on the diagram").click()
        expect(page.locator(".lane")).to_have_count(3)
        # So soon after the start, the station model may not yet rule out a train.
        bars = page.locator(".lane").nth(1).locator(".is-unexplained, .is-occupied")
        expect(bars.nth(2)).to_be_visible()
        expect(symbol(page, MARKUP)).not_to_have_attribute("data-mark", "")
        seen = []
        for _ in range(20):
            page.get_by_role("button", name="Previous change").dispatch_event("click")
            seen.append(symbol(page, MARKUP).get_attribute("data-state"))
        assert (
            sum(taken for taken, _ in groupby(seen, {"unexplained", "occupied"}.__contains__)) == 3
        )
        expect(symbol(page, MARKUP)).to_have_attribute("data-mark", "")
        expect(page.locator(".drawing b, b[x]")).to_have_count(0)
        assert page.complaints == []


def test_a_station_on_a_phone_by_keyboard_in_replay_and_without_its_hub(browser, tmp_path):
    places, now = two_throats(), round(time.time())
    events = laid_out("south", places, now - 200) + train("south", ["НАП", "НП"], now - 100, 7, 5)
    events += [state("south", "4П", now - 70, True, False), state("south", "4П", now - 69.5, False)]
    events += [event for age in (200, 130, 60, 0) for event in at_rest("south", places, now - age)]
    events.append(alarm("south", "ЧП", "FR4", now - 5))
    context = hub_context(tmp_path, port=0)
    with closing(context.connect()) as db:
        store_events(db, sorted(events, key=lambda event: event.time))
    with new_page(browser, 360, 700, locale="uk") as page:
        with serving(context) as url:
            page.goto(f"{url}/station?site=south&at={now - 105}&hours=0.05&lanes=x&asset=4П")
            expect(page.locator(".lane")).to_have_count(3)
            page.get_by_label("Швидкість").select_option("60")
            page.evaluate(
                """() => { window.seen = []; new MutationObserver(changes => changes.forEach(
                ({target}) => seen.push(`${target.dataset.asset} ${target.dataset.state}`))
                ).observe(document.body, {subtree: true, attributeFilter: ["data-state"]}) }"""
            )
            expect(page.locator(".is-unexplained")).to_have_count(0)
            page.get_by_label("Тривалість").select_option("0.25")
            expect(page.locator(".is-unexplained")).to_have_count(1)
            page.evaluate("seen.length = 0")
            page.locator("[name=play]").click()
            expect(symbol(page, "ЧП")).to_have_attribute("data-mark", "critical")
            assert page.evaluate("seen")[:6] == [
                *("НАП occupied", "НП occupied", "НАП clear", "НП clear"),
                *("4П unexplained", "4П clear"),
            ]

            page.clock.install()
            page.goto(f"{url}/station?site=south")
            expect(symbol(page, "ЧП").locator(".name")).to_be_in_viewport()
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert overlapping(page, ".drawing .name") == []
            symbol(page, "15СП").focus()
            page.keyboard.press("ArrowRight")
            expect(symbol(page, "Ч4")).to_be_focused()
            page.get_by_label("Уся станція").check()
            for end in ("НАП", "ЧАП"):
                expect(symbol(page, end).locator(".name")).to_be_in_viewport()
            assert page.complaints == []
        rail = symbol(page, "IП").locator(".rail")
        expect(rail).to_have_css("stroke-dasharray", "none")
        page.clock.fast_forward(7000)
        expect(rail).to_have_css("stroke", "rgb(106, 52, 163)")
        expect(rail).not_to_have_css("stroke-dasharray", "none")


def test_a_station_nearly_as_wide_as_the_screen_is_fitted_and_a_yard_keeps_its_names(
    browser, tmp_path
):
    context, now = hub_context(tmp_path, port=0), time.time()
    with closing(context.connect()) as db:
        store_events(db, laid_out("south", two_throats(), now) + laid_out("yard", yard(), now))
    with serving(context) as url, new_page(browser, 1280, 800) as page:
        page.goto(f"{url}/station?site=south")
        expect(page.get_by_label("Whole station")).to_be_checked()
        for end in ("НАП", "ЧАП"):
            expect(symbol(page, end).locator(".name")).to_be_in_viewport(ratio=1)
        page.goto(f"{url}/station?site=yard")
        expect(page.get_by_label("Whole station")).not_to_be_checked()
        widths = page.locator("a.track .rail").evaluate_all(
            "rails => rails.map(r => r.getBBox().width)"
        )
        longest = page.locator("a.track").nth(widths.index(max(widths)))
        longest.evaluate(
            """track => { const view = track.closest(".scroll");
            const [a, b] = [track.querySelector(".rail"), view].map(e => e.getBoundingClientRect());
            view.scrollBy(a.x + 200 - b.right, a.y - b.y - 100) }"""
        )
        expect(longest.locator(".name")).to_be_in_viewport(ratio=1)
        page.get_by_label("Whole station").check()
        expect(longest.locator(".name")).to_have_css("transform", re.compile(r"matrix\(1\.75, "))
        assert overlapping(page, ".drawing .name") == []
        assert page.complaints == []
