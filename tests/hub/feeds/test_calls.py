"""Which alarms a feed is due to send, and when."""

import time

import pytest

from monitor.config.outputs import FeedSettings
from monitor.events import Detail
from monitor.hub.feeds.calls import Calls
from monitor.hub.payloads import delivery_of
from monitor.hub.retention import forget_removed_feeds
from monitor.hub.store import writing
from tests.support.hub_bench import alarm

KEY = ("south", "1P", "FR4")
ROOT = {"asset": "supply", "code": "FR15"}


def feed(bench, **keys):
    """A function that sends what is due so many seconds from now, and names it."""
    calls = Calls(bench.db, FeedSettings(name="f", url="unused", **keys), time.time())

    def send(after_s=0):
        calls.take_in()
        due = calls.due(time.time() + after_s)
        calls.sent(due)
        return [f"{c.alarm.asset}{'+' * c.raises}{'-' if c.cleared_at else ''}" for c in due]

    return send


def arrive(bench, seq, event, journal="a" * 16):
    with writing(bench.db) as transaction:
        transaction.add(delivery_of(event, seq, f"{journal}-{seq}"))


def duplicate(bench, active):
    with writing(bench.db) as transaction:
        transaction.set_alarm(("south", "system:station", "SYS_SITE_DUPLICATE"), active, {}, "en")


def acknowledge(bench):
    episode = bench.db.execute("SELECT episode FROM alarms").fetchone()[0]
    bench.desk().acknowledge([(KEY, episode)])


@pytest.mark.parametrize(("clears", "expected"), [(True, ["1P-"]), (False, [])])
def test_a_raise_is_sent_once_and_its_clear_if_wanted(bench, clears, expected):
    send = feed(bench, clears=clears)
    bench.store(alarm())
    assert (send(), send()) == (["1P+"], [])
    bench.store(alarm(active=False))
    assert (send(), send()) == (expected, [])
    assert bench.count("feed_calls") == 0


def test_a_clear_from_a_new_start_waits_until_it_cannot_be_a_copys(bench):
    send = feed(bench, asset_kinds=["track_circuit"])
    arrive(bench, 1, alarm())
    assert send() == ["1P+"]
    arrive(bench, 2, alarm(active=False), journal="b" * 16)
    assert send(5) == []
    duplicate(bench, True)
    assert send(100) == []
    duplicate(bench, False)
    with bench.db:
        bench.db.execute("INSERT INTO disputes VALUES (?, ?, ?)", KEY)
    assert send(100) == []
    with bench.db:
        bench.db.execute("DELETE FROM disputes")
    assert send(11) == ["1P-"]


def test_a_raise_is_not_held_up_by_a_clear_that_is_in_doubt(bench):
    send = feed(bench, asset_kinds=["track_circuit"])
    duplicate(bench, True)
    bench.store(alarm(), alarm(active=False))
    assert send() == ["1P+"]
    duplicate(bench, False)
    assert send() == ["1P-"]


def test_chatter_that_waited_for_a_dead_service_becomes_one_call(bench):
    send = feed(bench)
    bench.store(*(alarm(active=active) for active in [True, False] * 3))
    assert send() == ["1P+++-"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"sites": ["north"]}, ["2P+"]),
        ({"priorities": ["critical", "low"]}, ["3+", "source:rack+"]),
        ({"asset_kinds": ["point"]}, ["3+", "5+"]),
        ({"asset_kinds": ["system"]}, ["source:rack+"]),
        ({"asset_kinds": ["track_circuit"], "sites": ["south"]}, ["1P+"]),
    ],
)
def test_alarms_are_routed_by_site_kind_and_priority(bench, keys, expected):
    send = feed(bench, **keys)
    bench.store(
        Detail(site="south", asset="5", time=0, name="asset", data={"kind": "point"}),
        alarm(),
        alarm(site="north", asset="2P"),
        alarm("PT_SLOW", asset="3", priority="low"),
        alarm("SYS_INPUT_STALE", asset="5"),
        alarm("SYS_SOURCE_SILENT", asset="source:rack", priority="critical"),
    )
    assert sorted(send()) == expected


def test_a_new_feed_does_not_replay_history_but_a_restarted_one_catches_up(bench):
    bench.store(alarm(asset="before"))
    assert feed(bench)() == []
    bench.store(alarm(asset="meanwhile"))
    assert feed(bench)() == ["meanwhile+"]


def test_a_feed_that_was_removed_and_put_back_is_new(bench):
    feed(bench)
    forget_removed_feeds(bench.configure(), bench.db)
    bench.store(alarm())
    assert feed(bench)() == []


def test_a_test_alarm_calls_nobody(bench):
    send = feed(bench)
    bench.store(alarm(test=True))
    assert send(3600) == []
    bench.store(alarm(active=False))
    assert send(3600) == []


def shelve(bench):
    bench.desk().shelve(KEY, 600)


def open_window(bench):
    bench.desk().open_window("south", None, time.time() - 60, time.time() + 600, ["FR4"])


def test_a_false_clear_is_sent_from_inside_a_window(bench):
    send = feed(bench)
    bench.store(alarm())
    open_window(bench)
    bench.store(alarm("TC_FALSE_CLEAR", asset="1P"))
    assert send() == ["1P+"]


@pytest.mark.parametrize("silence", [shelve, open_window])
def test_an_alarm_that_outlasts_its_shelf_or_window_is_then_sent(bench, silence):
    send = feed(bench)
    bench.store(alarm())
    silence(bench)
    assert (send(), send(590), send(610)) == ([], [], ["1P+"])


@pytest.mark.parametrize("silence", [shelve, open_window])
def test_an_alarm_that_ends_within_its_shelf_or_window_is_never_sent(bench, silence):
    send = feed(bench)
    bench.store(alarm())
    silence(bench)
    bench.store(alarm(active=False))
    assert (send(), send(610)) == ([], [])


def test_an_alarm_out_of_service_waits_for_its_return(bench):
    send = feed(bench)
    bench.store(alarm())
    bench.desk().remove_from_service(KEY)
    assert send(86_400) == []
    bench.desk().return_to_service(KEY)
    assert send() == ["1P+"]


def test_only_a_consequence_that_outlasts_its_root_is_sent(bench):
    send = feed(bench)
    bench.store(alarm(grouped_under=ROOT), alarm(asset="2P", grouped_under=ROOT))
    assert send(-5) == []
    bench.store(alarm(**ROOT))
    assert send(600) == ["supply+"]
    bench.store(alarm(active=False, **ROOT))
    assert send() == ["supply-"]
    bench.store(alarm(asset="2P", active=False))
    assert send(600) == ["1P+"]


def test_an_alarm_that_nobody_acknowledges_is_escalated_once(bench):
    send = feed(bench, escalate_after_s=600)
    bench.store(alarm())
    assert (send(), send(500), send(610), send(5000)) == ([], [], ["1P+"], [])


def test_an_acknowledged_alarm_is_not_escalated_nor_is_its_clear_sent(bench):
    send = feed(bench, escalate_after_s=600)
    bench.store(alarm())
    acknowledge(bench)
    assert send(610) == []
    bench.store(alarm(active=False))
    assert send(610) == []


@pytest.mark.parametrize(("priority", "expected"), [("critical", ["1P+-"]), ("high", [])])
def test_an_unanswered_alarm_that_is_over_escalates_only_if_critical(bench, priority, expected):
    send = feed(bench, escalate_after_s=600)
    bench.store(alarm(priority=priority), alarm(active=False))
    assert send(610) == expected


def test_chatter_does_not_put_off_escalation(bench):
    send = feed(bench, escalate_after_s=600)
    bench.store(alarm(), alarm(active=False), received=time.time() - 500)
    assert send() == []
    bench.store(alarm())
    assert send(110) == ["1P++"]


def test_of_old_backfill_only_what_is_still_active_or_critical_is_sent(bench):
    send, then = feed(bench), time.time() - 7200
    bench.store(alarm(asset="over", time=then), alarm(asset="lasting", time=then))
    assert send(-5) == []
    bench.store(
        alarm(asset="over", active=False, time=then + 5),
        alarm(asset="grave", priority="critical", time=then + 6),
        alarm(asset="grave", active=False, time=then + 7),
    )
    assert send(60) == ["lasting+", "grave+-"]


def test_history_that_arrives_after_the_present_state_does_not_call_again(bench):
    send, now = feed(bench), time.time()
    arrive(bench, 3, alarm(time=now - 10))
    assert send() == ["1P+"]
    arrive(bench, 1, alarm(time=now - 30))
    arrive(bench, 2, alarm(active=False, time=now - 20))
    assert send() == []


def test_a_raise_that_arrives_after_its_clear_is_sent_as_over(bench):
    send, now = feed(bench), time.time()
    arrive(bench, 2, alarm(active=False, time=now - 20))
    assert send() == []
    arrive(bench, 1, alarm(time=now - 30))
    assert send() == ["1P+-"]
