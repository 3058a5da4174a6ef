from monitor.hub import inbox as inbox_module
from monitor.hub.inbox import Inbox
from monitor.transport.mqtt import Arrival


def arrival(below, size=10):
    return Arrival(f"wayside/v1/south/{below}", b"x" * size, False)


READING, STATUS, ALARM = map(arrival, ("reading/1P", "status", "alarm/1P/FR4"))


def test_with_no_backlog_the_order_is_kept_and_only_news_wakes_the_store():
    inbox = Inbox()
    assert [inbox.put(a, 0) for a in (READING, ALARM, STATUS)] == [False, True, False]
    assert inbox.take(0.5) == ([READING, ALARM, STATUS], 0)
    assert not inbox


def test_an_alarm_overtakes_a_backlog_and_a_status_does_not(monkeypatch):
    monkeypatch.setattr(inbox_module, "BATCH", 2)
    inbox = Inbox()
    for now_s, message in enumerate([READING, READING, READING, STATUS, ALARM]):
        inbox.put(message, now_s)
    assert inbox.take(10) == ([READING, READING, ALARM], 8)
    assert inbox.take(11) == ([READING, STATUS], 0)


def test_a_full_inbox_drops_readings_before_alarms_and_recovers(monkeypatch):
    monkeypatch.setattr(inbox_module, "MAX_BYTES", 1_000_000)
    inbox, large = Inbox(), 100_000
    for below in ["reading/1P"] * 12 + ["alarm/1P/FR4"] * 8:
        inbox.put(arrival(below, large), 0)
    kinds = [message.topic.split("/")[3] for message in inbox.take(0)[0]]
    assert (kinds, inbox.dropped) == (["reading"] * 10 + ["alarm"] * 5, 5)
    inbox.put(READING, 0)
    assert len(inbox) == 1
