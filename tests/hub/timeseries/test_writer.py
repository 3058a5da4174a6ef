"""The writer against a scripted server, one round at a time."""

import socket
import ssl
import time
from email.utils import formatdate

import pytest
import trustme

from monitor.config.outputs import InfluxSettings
from monitor.events import Detail
from monitor.hub.timeseries import write_timeseries
from monitor.hub.timeseries.progress import Progress
from monitor.hub.timeseries.server import Server
from monitor.hub.timeseries.writer import Writer
from tests.support.hub_bench import reading
from tests.support.processes import eventually, wayside


def writer_for(bench, peer, **keys):
    context = bench.configure(influxdb={"url": peer.url} | keys)
    return Writer(context, bench.db, Server(context.settings.influxdb))


def assets(peer):
    return [line.split(",")[1].removeprefix("asset=") for line in peer.lines()]


def readings(names):
    return [reading(asset=name) for name in names]


def test_events_go_once_in_order_to_the_bucket_with_the_token(bench, peer, monkeypatch):
    monkeypatch.setenv("DB_TOKEN", "s3cret")
    writer = writer_for(bench, peer, org="rail", bucket="b", token={"env": "DB_TOKEN"})
    bench.store(*readings("ab"), Detail(site="south", asset="x", time=0, name="asset", data={}))
    writer.step()
    bench.store(*readings("c"))
    writer.step()
    writer.step()
    assert assets(peer) == ["a", "b", "c"]
    path, headers = peer.requests[0]
    assert path == "/api/v2/write?org=rail&bucket=b&precision=ns"
    assert headers["Authorization"] == "Token s3cret"
    assert bench.context.metrics["database_backlog_events"] == 0


@pytest.mark.parametrize("status", [301, 400, 401, 403, 404, 422, 429, 500, 503, 200])
def test_a_server_that_takes_nothing_costs_no_event(bench, peer, status):
    writer = writer_for(bench, peer)
    bench.store(*readings("abc"))
    peer.refuse(status, "<html>no</html>", {"Content-Type": "text/html"})
    assert [writer.step() for _ in range(7)] == [0.5, 1, 2, 4, 8, 15, 15]
    assert bench.context.metrics["database_backlog_events"] == 3
    peer.accept()
    peer.taken.clear()
    writer.step()
    assert assets(peer) == ["a", "b", "c"]
    assert bench.count("refused_lines") == 0


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured_as_seconds_or_as_a_date(bench, peer, status):
    writer = writer_for(bench, peer)
    bench.store(reading())
    peer.refuse(status, headers={"Retry-After": "7"})
    assert writer.step() == 7
    peer.refuse(status, headers={"Retry-After": formatdate(time.time() + 900, usegmt=True)})
    assert 800 < writer.step() <= 900
    peer.refuse(status, headers={"Retry-After": "soon"})
    assert writer.step() == 2


def test_a_lasting_outage_is_an_alarm_that_does_not_show_the_token(bench, peer, caplog):
    writer = writer_for(bench, peer, token="s3cret")
    bench.store(reading())
    peer.refuse(401, '{"message": "bad token s3cret"}')
    writer.step()
    assert not bench.reports
    peer.refuse(429, '{"message": "slow down, s3cret"}', {"Retry-After": "60"})
    writer.step()
    assert bench.reports == {"SYS_DATABASE_DOWN": {"database_answer": "HTTP 429: slow down, ***"}}
    assert "bad token ***" in caplog.text
    peer.accept()
    writer.step()
    assert not bench.reports


def refuse_bad(status):
    return lambda body: (status, {}, "type conflict") if "asset=bad" in body else (204, {}, "")


@pytest.mark.parametrize("status", [400, 413, 422])
def test_only_the_refused_lines_are_set_aside(bench, peer, status):
    writer = writer_for(bench, peer)
    peer.answer = refuse_bad(status)
    bench.store(*readings(["a", "bad1", "b", "c", "d", "bad2", "e"]))
    writer.step()
    asked = len(peer.requests)
    writer.step()
    assert len(peer.requests) == asked
    assert assets(peer) == list("abcde")
    assert bench.reports == {"SYS_DATABASE_REFUSED": {"refused_lines": 2}}


def test_a_partial_write_that_names_no_cause_costs_few_requests(bench, peer):
    peer.answer = refuse_bad(422)
    bench.store(*readings([f"bad{n}" for n in range(2000)]))
    writer_for(bench, peer).step()
    assert bench.count("refused_lines") == 2000
    assert len(peer.requests) < 100


def test_a_batch_that_is_too_large_is_sent_in_parts(bench, peer):
    peer.answer = lambda body: (413 if body.count("\n") > 1 else 204, {}, "")
    bench.store(*readings("abcdefg"))
    writer_for(bench, peer).step()
    assert assets(peer) == list("abcdefg")
    assert not bench.reports


def test_refused_lines_can_be_seen_retried_and_discarded(bench, peer):
    peer.answer = refuse_bad(422)
    bench.store(*readings(["bad1", "bad2"]))
    writer_for(bench, peer).step()
    listing = wayside("database", "refused", bench.file).stdout.splitlines()
    assert listing[0].endswith("HTTP 422: type conflict")
    assert listing[1].startswith("reading,asset=bad1,site=south receiver_v=0.8")
    peer.answer = lambda body: (422 if "bad2" in body else 204, {}, "")
    retried = wayside("database", "retry", bench.file, status=1)
    assert retried.stdout == "1 written, 1 still refused\n"
    assert assets(peer) == ["bad1"]
    assert wayside("database", "discard", bench.file).stdout == "1 discarded\n"
    assert bench.count("refused_lines") == 0


def test_recent_events_are_written_again_after_an_outage_but_not_after_throttling(bench, peer):
    writer = writer_for(bench, peer)
    bench.store(*readings("a"))
    writer.step()
    bench.store(*readings("b"))
    peer.refuse(429)
    writer.step()
    peer.accept()
    writer.step()
    assert assets(peer) == ["a", "b"]
    peer.stop()
    bench.store(*readings("c"))
    writer.step()
    peer.start()
    writer.step()
    assert assets(peer) == ["a", "b", "a", "b", "c"]


def progress_of(bench, url="http://127.0.0.1:1"):
    return Progress(bench.db, InfluxSettings(url=url, settle_s=60))


def test_a_restarted_server_gets_again_only_what_it_had_held_for_under_a_minute(bench):
    progress = progress_of(bench)
    for now, written in ((0, 0), (10, 100), (50, 500), (80, 800)):
        progress.written = written
        assert progress.confirm(now, 111.0, after_gap=True) == 0
        progress.settle(now)
    progress.save()
    progress = progress_of(bench)
    assert progress.confirm(0, 111.0, after_gap=True) == 0
    assert progress.confirm(10, 222.0, after_gap=False) == 700
    assert progress.written == 100


def test_servers_that_answer_in_turn_are_not_taken_for_restarts(bench):
    progress = progress_of(bench)
    for started in (111.0, 222.0):
        progress.confirm(0, started, after_gap=False)
    progress.written = 50
    assert progress.confirm(10, 111.0, after_gap=False) == 0


def test_a_link_that_keeps_failing_does_not_make_the_writer_go_back_ever_further(bench):
    progress, went_back = progress_of(bench), []
    for round_number in range(1, 30):
        progress.written = 100 * round_number
        went_back.append(progress.confirm(round_number, None, after_gap=True))
    assert max(went_back) == 500


def test_a_new_destination_is_sent_everything(bench):
    progress = progress_of(bench)
    progress.written = progress.settled = 9
    progress.save()
    assert progress_of(bench).written == 9
    assert progress_of(bench, "http://127.0.0.1:2").written == 0


def test_a_certificate_is_trusted_only_by_its_authority(bench, peer, tmp_path, caplog):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    peer.stop()
    peer.start(tls)
    peer.url = peer.url.replace("http", "https")
    bench.store(*readings("a"))
    writer_for(bench, peer).step()
    assert "CERTIFICATE_VERIFY_FAILED" in caplog.text
    assert not peer.taken
    writer_for(bench, peer, ca_file="ca.pem").step()
    assert assets(peer) == ["a"]


def test_a_server_that_never_answers_does_not_hold_up_stopping(bench):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        bench.configure(influxdb={"url": url, "timeout_s": 600})
        with bench.running(write_timeseries):
            connection, _ = deaf.accept()
        with connection:
            assert connection.recv(3) == b"GET"


def test_the_writer_outlasts_a_store_that_fails_for_a_while(bench, peer, monkeypatch, caplog):
    monkeypatch.setattr("monitor.hub.worker._STORE_RETRY_S", 0.01)
    bench.configure(influxdb={"url": peer.url})
    bench.store(*readings("a"))
    bench.db.execute("ALTER TABLE refused_lines RENAME TO away")
    with bench.running(write_timeseries):
        eventually(lambda: "cannot use the store" in caplog.text)
        bench.db.execute("ALTER TABLE away RENAME TO refused_lines")
        assert eventually(lambda: assets(peer)) == ["a"]
