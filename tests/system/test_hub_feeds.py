"""Feeds through `wayside hub`, with real Mosquitto, a real SMTP server and a webhook."""

from tests.support.delivery import journal_at, uplink
from tests.support.hub_bench import alarm
from tests.support.processes import eventually, wayside


def test_mail_and_webhook_get_each_alarm_across_their_outage_and_a_killed_hub(
    bench, processes, mosquitto, mail, peer, tmp_path
):
    feeds = [{"name": "mail", "url": mail.url}, {"name": "hook", "url": f"{peer.webhook}/s3cret"}]
    bench.configure(mqtt={"port": mosquitto.port}, feeds=feeds)
    mail.start()

    def all_sent(count):
        arrived = len(mail.letters) == len(peer.taken) == count
        return arrived and bench.count("feed_calls WHERE raises") == 0

    first = processes.wayside("hub", bench.file)
    eventually(lambda: bench.count("feed_progress") == 2, "the feeds to start")
    with journal_at(tmp_path / "station") as journal, uplink(journal, mosquitto.port):
        journal.append([alarm()])
        eventually(lambda: all_sent(1), "the first alarm")
        mail.stop()
        peer.stop()
        journal.append([alarm(asset="2-4СП", priority="critical")])
        eventually(lambda: bench.count("feed_progress WHERE failing_since") == 2, "both to fail")
        first.kill()
        first.wait()
        second = processes.wayside("hub", bench.file)
        mail.start()
        peer.start()
        eventually(lambda: all_sent(2), "the second alarm")
        second.terminate()
        assert second.wait(60) == 0
    expected = ["[HIGH] south / 1P / FR4", "[CRITICAL] south / 2-4СП / FR4"]
    assert mail.subjects() == peer.titles() == expected
    log = first.log.read_text() + second.log.read_text()
    assert "feed hook: the service could not be reached" in log
    assert "s3cret" not in log
    assert "Traceback" not in log


def test_a_hub_with_a_bad_feed_does_not_start(bench, mosquitto):
    bench.configure(mqtt={"port": mosquitto.port}, feeds=[{"name": "a", "url": "nosuch://s3cret"}])
    complaint = wayside("hub", bench.file, status=2).stderr
    assert "feeds['a'].url: apprise cannot use this address" in complaint
    assert "s3cret" not in complaint
