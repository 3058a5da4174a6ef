"""Restored cards, clones, wrong clocks, restored hubs and other releases, as real processes."""

import shutil
import time
from contextlib import closing
from datetime import datetime
from types import SimpleNamespace

import pytest

from monitor.hub.accounts import Accounts
from monitor.hub.schema import open_store
from tests.support.delivery import journal_at, uplink
from tests.support.hub_bench import alarm, throw
from tests.support.peers import HttpPeer
from tests.support.processes import Mosquitto, Processes, eventually, free_port, wayside
from tests.support.sites import FAULT, Hub, Station, released_command

YEAR_S = 365 * 86_400


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    """A broker and a hub with a feed and a database, shared by stations of different sites."""
    feed, database = HttpPeer().start(), HttpPeer().start()
    with Processes(tmp_path_factory.mktemp("centre")) as processes:
        mqtt = {"port": Mosquitto(processes).start().port}
        feeds = [{"name": "staff", "url": feed.webhook, "digest_after": 1000}]
        hub = Hub(processes, mqtt, feeds=feeds, influxdb={"url": database.url}).start()
        yield SimpleNamespace(mqtt=mqtt, hub=hub, feed=feed, database=database)
        hub.stop()
    feed.stop()
    database.stop()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return released_command(tmp_path_factory.mktemp("release"))


def unix_s(text):
    return datetime.fromisoformat(text).timestamp()


def test_a_card_from_an_older_copy_delivers_its_alarm_and_both_histories_stay(processes, centre):
    hub, station = centre.hub, Station(processes, "card", centre.mqtt)
    with journal_at(station.state, "card") as journal:
        journal.append([throw(site="card")])
    copy = shutil.copytree(station.state, station.folder / "copy")
    station.start()
    hub.await_condition("card", "clear")
    station.stop()
    hub.await_each_once(station)
    before = hub.rows("SELECT journal, seq FROM events WHERE site = 'card' AND seq")
    shutil.rmtree(station.state)
    copy.rename(station.state)

    station.mqtt = {"port": free_port()}
    station.start(fault=True)
    eventually(lambda: station.changes() and station.head() > len(before), "reused numbers")
    station.stop()
    station.mqtt = centre.mqtt
    station.start(fault=True)
    eventually(lambda: hub.alarm("card", FAULT), "the alarm")
    hub.await_condition("card", "faulty")
    total = "SELECT count(*) FROM events WHERE site = 'card' AND seq BETWEEN 2 AND ?"
    eventually(lambda: hub.rows(total, len(before)) == [(2 * (len(before) - 1),)], "both")
    assert hub.changes("card") == [True]
    eventually(lambda: any(f"card / 5-7 СП.А / {FAULT}" in t for t in centre.feed.titles()))
    assert not any(hub.alarm("card", code) for code in ("SYS_SITE_DUPLICATE", "SYS_EVENTS_LOST"))


def test_two_stations_from_one_image_are_an_alarm_and_never_clear(processes, centre):
    hub = centre.hub
    station, clone = (Station(processes, "twin", centre.mqtt, name) for name in ("one", "two"))
    with journal_at(station.state, "twin") as journal:
        journal.append([throw(site="twin")])
    shutil.copytree(station.state, clone.state)
    station.start(fault=True)
    hub.await_condition("twin", "faulty")
    clone.start(fault=False)
    seen = []
    eventually(
        lambda: seen.append(hub.condition("twin")) or hub.alarm("twin", "SYS_SITE_DUPLICATE")
    )
    for _ in range(25):
        seen.append(hub.condition("twin"))
    assert "clear" not in seen
    assert set(seen[-25:]) == {"unknown"}
    assert hub.alarm("twin", FAULT)
    assert not [t for t in centre.feed.titles() if "CLEARED] twin" in t and FAULT in t]


def test_a_wrong_clock_is_an_alarm_and_its_times_are_corrected_everywhere(processes, centre):
    hub, began = centre.hub, time.time()
    skews_s = {"ahead": YEAR_S, "behind": -YEAR_S, "1970": 30 - began}
    stations = {
        site: Station(processes, site, centre.mqtt).set_clock(skew_s).start(fault=True)
        for site, skew_s in skews_s.items()
    }
    for site, skew_s in skews_s.items():
        hub.await_condition(site, "faulty")
        wrong = hub.alarm(site, "SYS_CLOCK_WRONG")
        assert wrong["evidence"]["clock_ahead_s"] == pytest.approx(skew_s, abs=20)
        [raised] = hub.ask("history", site=site, code=FAULT)
        assert began < unix_s(raised["time"]) < time.time() + 20
        assert unix_s(raised["station_time"]) - unix_s(raised["time"]) == pytest.approx(
            skew_s, abs=20
        )
        [told] = eventually(
            lambda site=site: [
                m for m in centre.feed.messages() if f"{site} / 5-7 СП.А / {FAULT}" in m["title"]
            ]
        )
        assert "LATE" not in told["title"]
        assert f"{datetime.fromisoformat(raised['time']).astimezone():%Y-%m-%d}" in told["message"]
        lines = eventually(lambda s=site: [n for n in centre.database.lines() if f"site={s} " in n])
        assert all(began < int(line.split()[-1]) / 1e9 < time.time() + 20 for line in lines)
    stations["1970"].set_clock(0)
    eventually(lambda: not hub.alarm("1970", "SYS_CLOCK_WRONG"), "the clock's alarm to clear")
    hub.await_each_once(stations["1970"])
    # Retention goes by these two columns.
    apart = "SELECT max(abs(time - received)) FROM events WHERE site IN ('ahead', 'behind', '1970')"
    assert hub.rows(apart)[0][0] < 60


def test_events_lost_for_good_are_an_alarm_that_names_the_period(tmp_path, centre):
    hub, began = centre.hub, round(time.time()) - 10_000
    with journal_at(tmp_path, "gone", keep_days=0) as journal:
        journal.append([alarm(site="gone", time=began)])
        journal.append([throw(site="gone", time=began + 100 * n) for n in range(1, 51)])
        journal.append([alarm("FR1", site="gone", time=began + 6000)])

        def confirmed_by_a_hub_that_has_since_been_restored(file):
            file.sent.add(1, file.head)
            file.confirmed = file.head
            file.expire(0)

        journal.use(journal.id, confirmed_by_a_hub_that_has_since_been_restored)
    with journal_at(tmp_path, "gone") as journal, uplink(journal, centre.mqtt["port"], "gone"):
        lost = eventually(lambda: hub.alarm("gone", "SYS_EVENTS_LOST"), "the alarm")
    evidence = lost["evidence"]
    assert (unix_s(evidence["lost_from"]), unix_s(evidence["lost_until"])) == (began, began + 6000)
    assert evidence["lost_count"] == 50
    key = {name: lost[name] for name in ("site", "asset", "code", "episode")}
    hub.ask("alarms/acknowledge", {"alarms": [key]})
    eventually(lambda: not hub.alarm("gone", "SYS_EVENTS_LOST"), "the alarm to clear")


def test_a_restored_hub_keeps_accounts_and_handling_or_lists_them_and_floods_no_feed(
    processes, mosquitto, peer, tmp_path
):
    feeds = [{"name": "staff", "url": peer.webhook, "digest_after": 100}]
    hub = Hub(processes, {"port": mosquitto.port}, feeds=feeds)
    with closing(open_store(hub.state)) as db:
        accounts = Accounts(db)
        accounts.add_user("leaver", "operator", "long enough")
        hub.token, revoked = (accounts.add_token(n, "operator", 0) for n in ("kept", "revoked"))
        hub.start()
        with journal_at(tmp_path / "station") as journal, uplink(journal, mosquitto.port):
            journal.append([alarm(asset="0P")])
            eventually(lambda: len(peer.taken) == 1, "the first message")
            wayside("backup", hub.file, tmp_path / "backup.zip")
            accounts.remove_user("leaver")
            accounts.remove_token("revoked")
            db.close()
            journal.append([alarm(asset=f"{n}P") for n in range(1, 8)])
            eventually(lambda: len(peer.taken) == 8, "every message")
            names = ("site", "asset", "code", "episode")
            seen = [{name: each[name] for name in names} for each in hub.ask("alarms")]
            hub.ask("alarms/acknowledge", {"alarms": seen})
            hub.stop()

            said = wayside("restore", hub.file, tmp_path / "backup.zip").stdout
            assert "The present users and tokens are kept" in said
            hub.start()
            journal.append([alarm(asset="news")])
            eventually(lambda: len(peer.taken) > 8, "a new alarm's message")
            eventually(lambda: journal.use(journal.id, lambda file: file.confirmed == file.head))
            assert peer.titles()[8:] == ["[HIGH] south / news / FR4"]
            assert len(hub.ask("alarms", state="acknowledged")) == len(hub.ask("audit")) == 8
            assert hub.ask("alarms", token=revoked) == 401
            assert hub.rows("SELECT name FROM users") == []
            hub.stop()

            shutil.rmtree(hub.state)
            said = wayside("restore", hub.file, tmp_path / "backup.zip").stdout
            assert "user leaver (operator)" in said and "token revoked (operator)" in said
            hub.start()
            eventually(lambda: len(peer.taken) > 9, "the digest")
            assert peer.titles()[9:] == ["Alarms: 8 active, 0 cleared"]


def test_a_released_station_works_with_this_hub_and_is_upgraded_in_place(
    processes, centre, released
):
    hub = centre.hub
    station = Station(processes, "old", centre.mqtt, command=released).start(fault=True)
    hub.await_condition("old", "faulty")
    eventually(lambda: station.rows("SELECT 1 FROM journal WHERE confirmed"), "a receipt")
    station.stop()
    station.command = hub.command
    station.start(fault=False)
    hub.await_condition("old", "clear")
    hub.await_each_once(station)
    assert hub.changes("old") == [True, False]
    assert {each["code"] for each in hub.ask("alarms", site="old") if each["active"]} == set()


def test_this_station_works_with_a_released_hub_across_a_restart(processes, mosquitto, released):
    mqtt = {"port": mosquitto.port}
    hub = Hub(processes, mqtt, command=released).start()
    station = Station(processes, "south", mqtt).start(fault=True)
    hub.await_condition("south", "faulty")
    episode = hub.alarm("south", FAULT)["episode"]
    station.stop()
    head = station.head()
    station.start(fault=True)
    eventually(lambda: station.rows(f"SELECT 1 FROM journal WHERE confirmed > {head}"), "a receipt")
    # That hub clears, after 45 s, every alarm that is not under the station's present id.
    under_present_id = "SELECT code FROM alarms JOIN stations USING (site, journal) WHERE active"
    assert (FAULT,) in hub.rows(under_present_id)
    assert hub.alarm("south", FAULT)["episode"] == episode
    station.set_fault(False)
    hub.await_condition("south", "clear")
    hub.await_each_once(station)
    assert hub.changes("south") == [True, False]
