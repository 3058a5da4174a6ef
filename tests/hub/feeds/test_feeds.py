"""What feeds say, at what pace, and what they do about services that fail."""

import json
import logging
import socket
import time
from threading import Event
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from drivers.errors import InputError
from monitor.config.outputs import FeedSettings
from monitor.hub.feeds import report_health, run_feeds, store_failure
from monitor.hub.feeds.calls import Call
from monitor.hub.feeds.channel import Channel, UndeliveredError, open_channels
from monitor.hub.feeds.feed import Feed, Pace
from monitor.hub.feeds.wording import message_of
from rules.catalogue import entries
from tests.support.hub_bench import alarm
from tests.support.processes import eventually, wayside

NOON = 1_797_768_000  # 2026-12-20 12:00:00 UTC
KYIV = ZoneInfo("Europe/Kyiv")


def settings(url="unused", **keys):
    return FeedSettings(name="staff", url=url, **keys)


def call(raises=1, cleared_at=None, late=False, **fields):
    return Call(alarm(time=NOON, **fields), raises, cleared_at, late)


def stepper(bench, url):
    context = bench.configure(feeds=[{"name": "staff", "url": url}])
    feed = Feed(context, bench.db, Channel(context.settings.feeds[0]), time.time())
    return lambda: feed.step(Event())


def test_a_message_says_what_where_when_and_what_to_do():
    evidence = {"one": 1.25, "many": ["xy", True], "unknown": None}
    message = message_of([call(cause="some_cause", evidence=evidence)], settings(), KYIV)
    assert (message.title, message.tone) == ("[HIGH] south / 1P / FR4", "warning")
    assert message.body.splitlines() == [
        "Too high",
        "Raised: 2026-12-20 14:00:00 EET",
        "Likely cause: some_cause",
        "What to do: Adjust it",
        "one: 1.25",
        "many: xy, yes",
    ]


@pytest.mark.parametrize(
    ("news", "keys", "marks"),
    [
        (call(raises=0, cleared_at=NOON + 5), {}, "[CLEARED]"),
        (call(cleared_at=NOON + 5, late=True), {}, "[HIGH, REPORTED LATE, CLEARED]"),
        (call(priority="critical"), {"escalate_after_s": 60}, "[CRITICAL, NOT ACKNOWLEDGED]"),
    ],
)
def test_the_title_tells_fresh_news_from_the_rest(news, keys, marks):
    assert message_of([news], settings(**keys), None).title == f"{marks} south / 1P / FR4"


def test_a_feed_speaks_its_own_language_or_else_the_stations():
    entry = entries()["SYS_SOURCE_SILENT"]
    translated = message_of([call(code=entry.code)], settings(language="uk"), None)
    assert translated.body.startswith(entry.text["uk"])
    assert f"Що робити: {entry.action['uk']}" in translated.body
    as_sent = message_of([call(code=entry.code, text=entry.text["uk"])], settings(), None)
    assert "Що робити: Adjust it" in as_sent.body
    newer = message_of([call(code="TC_OF_A_NEWER_STATION")], settings(language="uk"), None)
    assert newer.body.startswith("Too high")


def test_a_digest_leads_with_the_worst_and_counts_the_rest():
    calls = [call(raises=0, cleared_at=NOON), *[call()] * 28, call(asset="9P", priority="critical")]
    message = message_of(calls, settings(), KYIV)
    lines = message.body.splitlines()
    assert (message.title, message.tone) == ("Alarms: 29 active, 1 cleared", "failure")
    assert lines[0] == "[CRITICAL] south / 9P / FR4: Too high (2026-12-20 14:00:00 EET)"
    assert lines[20:] == ["And 10 more: see the dashboard."]


def test_a_steady_flood_gives_a_few_messages_and_then_a_digest_a_window():
    pace, due, sent = Pace(settings(digest_after=3, digest_window_s=60)), [], {}
    for second in range(181):
        due.append(call())
        if calls := pace.next_message(due, second):
            pace.sent(calls, second)
            sent[second], due = len(calls), due[len(calls) :]
    assert sent == {0: 1, 1: 1, 2: 1, 60: 58, 120: 60, 180: 60}


def test_a_critical_alarm_does_not_wait_for_the_next_digest():
    pace = Pace(settings())
    pace.sent([call()] * 40, 0)
    due = [call(), call(priority="critical")]
    assert pace.next_message(due[:1], 10) == []
    assert pace.next_message(due, 1) == []
    assert pace.next_message(due, 10) == due


def test_forty_alarms_at_once_are_one_message(bench, peer):
    step = stepper(bench, peer.webhook)
    bench.store(*(alarm(asset=f"{number}P") for number in range(40)))
    step()
    step()
    assert peer.titles() == ["Alarms: 40 active, 0 cleared"]


@pytest.mark.parametrize(("keys", "messages"), [({}, 2), ({"sites": ["south"]}, 0)])
def test_each_lasting_spell_of_an_unwritable_store_is_told_once(bench, peer, keys, messages):
    context = bench.configure()
    storing_at_each_check = [False, True, False, False, False, True, False, False]

    def wait(_seconds):
        if not storing_at_each_check:
            return True
        context.storing = storing_at_each_check.pop(0)
        return False

    channel = Channel(settings(peer.webhook, **keys))
    store_failure.warn_of_store_failure(context, channel, SimpleNamespace(wait=wait))
    assert peer.titles() == ["[HIGH] system:hub / system:hub / SYS_STORE_UNWRITABLE"] * messages


def test_markup_and_line_breaks_in_an_id_stay_text_in_a_letter(bench, mail):
    step = stepper(bench, mail.start().url)
    bench.store(alarm(asset="2-4СП\nBcc: x@example.org", text="<script>alert(1)</script>"))
    step()
    (letter,) = mail.letters
    assert letter["Subject"] == "[HIGH] south / 2-4СП Bcc: x@example.org / FR4"
    assert letter["Bcc"] is None
    for part in letter.walk():
        if part.get_content_type() == "text/html":
            assert "&lt;script&gt;" in part.get_content()
    assert "<script>alert(1)</script>" in letter.get_body(["plain"]).get_content()


def test_a_failing_feed_backs_off_raises_an_alarm_and_never_logs_its_address(bench, peer, caplog):
    caplog.set_level(logging.DEBUG, "monitor")
    step = stepper(bench, f"{peer.webhook}/s3cret")
    peer.refuse(500, "no such hook: s3cret")
    bench.store(alarm())
    assert [step() for _ in range(7)] == [1, 2, 4, 8, 15, 15, 15]
    assert "feed staff: the service answered with status 500" in caplog.text
    assert "s3cret" not in caplog.text
    report_health(bench.context, bench.db, time.time() - 50)
    assert not bench.reports
    report_health(bench.context, bench.db, time.time() + 61)
    assert bench.reports == {"SYS_FEED_DOWN": {"failing_feeds": ["staff"]}}
    peer.accept()
    step()
    report_health(bench.context, bench.db, time.time() + 61)
    assert (len(peer.titles()), bench.reports) == (1, {})


def test_after_a_long_outage_retries_are_rare_but_a_new_alarm_goes_soon(bench, peer, monkeypatch):
    monkeypatch.setattr("monitor.hub.feeds.feed._NEWS_WAITS_S", 0)
    stepper(bench, peer.webhook)
    with bench.db:
        bench.db.execute("UPDATE feed_progress SET failing_since = ?", (time.time() - 86_400,))
    peer.refuse(401)
    bench.store(alarm())
    assert stepper(bench, peer.webhook)() == 300
    peer.answer = lambda body: (204 if len(peer.requests) > 2 else 401, {}, "")
    with bench.running(run_feeds):
        eventually(lambda: len(peer.requests) == 2)
        bench.store(alarm(asset="2P"))
        eventually(lambda: len(peer.taken) == 2)


def test_a_message_that_is_always_refused_blocks_no_other(bench, peer):
    step = stepper(bench, peer.webhook)
    peer.answer = lambda body: (400 if "odd" in body else 204, {}, "")
    bench.store(alarm(asset="odd", priority="critical"), alarm())
    step()
    step()
    assert peer.titles() == ["[HIGH] south / 1P / FR4"]


def test_a_message_is_escaped_and_cut_for_a_service_that_needs_it(monkeypatch):
    posted = []

    def post(url, data, **_):
        posted.append(json.loads(data))
        return SimpleNamespace(status_code=200, content=b"{}", headers={})

    monkeypatch.setattr("requests.post", post)
    feed = settings("tgram://123456789:abcdefg_hijklmnop/100")
    channel = Channel(feed)
    channel.send(message_of([call(asset="<i>1P", text="<a href='x'>")], feed, None))
    channel.send(message_of([call(text="<" * 300)] * 20, feed, None))
    single, digest = (message["text"] for message in posted)
    assert "&lt;i&gt;1P" in single
    assert "&lt;a" in single
    assert 1000 < len(digest) <= 4096


@pytest.mark.parametrize("status", [307, 308])
def test_a_redirect_that_keeps_the_message_is_followed(peer, status):
    moved = (status, {"Location": "/new"}, "")
    peer.answer = lambda body: (204, {}, "") if peer.requests[-1][0] == "/new" else moved
    feed = settings(peer.webhook)
    Channel(feed).send(message_of([call()], feed, None))
    assert peer.titles() == ["[HIGH] south / 1P / FR4"]


@pytest.mark.parametrize("chain", [(301,), (302,), (303,), (307, 302), (308, 307, 301)])
def test_a_redirect_that_drops_the_message_fails_wherever_it_stands_in_a_chain(peer, chain):
    places = [*(f"/{n}" for n in range(1, len(chain))), "/moved"]
    hops = iter(zip(chain, places, strict=True))

    def redirect(_):
        status, place = next(hops)
        return status, {"Location": place}, ""

    peer.answer = redirect
    feed = settings(peer.webhook)
    with pytest.raises(UndeliveredError, match=rf"a redirect \({chain[-1]}\)"):
        Channel(feed).send(message_of([call()], feed, None))


@pytest.mark.parametrize(("count", "more"), [(25, 0), (100, 1)])
def test_telegram_gets_a_digest_in_whole_lines(monkeypatch, count, more):
    posted = []

    def post(url, data, **_):
        posted.append(json.loads(data)["text"])
        return SimpleNamespace(status_code=200, content=b"{}", headers={})

    monkeypatch.setattr("requests.post", post)
    feed = settings("tgram://123456789:abcdefg_hijklmnop/100")
    channel = Channel(feed)
    calls = [call(asset=f"<{n}>P", priority="critical", text="a b " * 40) for n in range(count)]
    channel.send(message_of(calls, feed, None, channel.fits))
    [text] = posted
    named = text.count("/ FR4")
    assert text.count("[CRITICAL]") == named >= 25
    assert text.rstrip().endswith(f"{count - named} more: see the dashboard." if more else "FR4")


def test_a_recipient_that_is_added_takes_over_what_the_feed_owed(bench, mail):
    step = stepper(bench, mail.url)
    bench.store(alarm())
    step()
    mail.start()
    bench.configure(feeds=[{"name": "staff", "url": f"{mail.url},other@example.org"}])
    with bench.running(run_feeds):
        eventually(lambda: len(mail.letters) == 2)
    assert sorted(letter["To"] for letter in mail.letters) == [
        "other@example.org",
        "staff@example.org",
    ]
    assert bench.count("feed_progress") == 2


def test_a_service_that_hangs_holds_up_neither_other_feeds_nor_stopping(bench, peer):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        hanging = f"json://127.0.0.1:{deaf.getsockname()[1]}/?rto=600"
        bench.configure(feeds=[{"name": "a", "url": hanging}, {"name": "b", "url": peer.webhook}])
        with bench.running(run_feeds):
            eventually(lambda: bench.count("feed_progress") == 2)
            bench.store(alarm())
            connection, _ = deaf.accept()
            bench.store(alarm(asset="2P"))
            eventually(lambda: len(peer.titles()) == 2)
        connection.close()


@pytest.mark.parametrize("url", ["s3cret", "nosuch://s3cret", "tgram://s3cret", "json://", "://["])
def test_a_bad_address_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match=r"feeds\['staff'\].url: apprise cannot use") as refusal:
        open_channels([settings(url)])
    assert "s3cret" not in str(refusal.value)


def test_two_feeds_cannot_share_a_name():
    with pytest.raises(InputError, match="another feed has this name"):
        open_channels([settings("json://127.0.0.1")] * 2)


def test_the_test_command_tells_which_feeds_work(bench, peer, mail, tmp_path):
    (tmp_path / "hook").write_text(f"{peer.webhook}\r\n")
    hook = {"name": "hook", "url": {"file": "hook"}, "language": "uk"}
    bench.configure(feeds=[{"name": "mail", "url": f"{mail.url}&name=s3cret"}, hook])
    done = wayside("--verbose", "feeds", "test", bench.file, status=1)
    assert done.stdout.splitlines() == [
        "mail: not sent: the service could not be reached, or refused the login",
        "hook: sent",
    ]
    assert done.stderr == ""
    assert peer.titles() == ["Wayside Monitor: тестове повідомлення"]
