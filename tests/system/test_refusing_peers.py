"""Brokers, feeds and databases that refuse a part of what they are sent."""

import json
import re
import socket
import struct
import time

import pytest

from tests.support.delivery import Plain, hub, journal_at, query, uplink
from tests.support.hub_bench import alarm, reading, throw
from tests.support.peers import HttpPeer
from tests.support.processes import Mosquitto, eventually, free_port, wayside
from tests.support.sites import Hub, Station


@pytest.fixture
def second_peer():
    peer = HttpPeer().start()
    yield peer
    peer.stop()


def test_each_recipient_is_served_alone_and_failures_are_named(
    processes, mosquitto, mail, peer, second_peer, tmp_path
):
    mail.refused = {"gone@example.org", "copy@example.org"}
    peer.refuse(302, headers={"Location": "/moved"})
    second_peer.answer = lambda body: (200, {}, "{}")
    feeds = [
        {"name": "mail", "url": f"{mail.start().url},gone@example.org&cc=copy@example.org"},
        {"name": "hook", "url": peer.webhook},
        # This service takes 4,000 characters, with the title.
        {"name": "short", "url": f"mmost://127.0.0.1:{second_peer.port}/{'a' * 26}"},
    ]
    centre = Hub(processes, {"port": mosquitto.port}, feeds=feeds).start()
    eventually(lambda: len(centre.rows("SELECT 1 FROM feed_progress")) == 5, "the feeds")
    with journal_at(tmp_path / "station") as journal, uplink(journal, mosquitto.port):
        for count, change in enumerate([alarm(), alarm(asset="2P"), alarm(active=False)], 1):
            journal.append([change])
            eventually(lambda count=count: len(mail.letters) >= count, "a letter")
        assert mail.subjects() == [
            "[HIGH] south / 1P / FR4",
            "[HIGH] south / 2P / FR4",
            "[CLEARED] south / 1P / FR4",
        ]
        failing = "SELECT 1 FROM feed_progress WHERE failing_since"
        eventually(lambda: len(centre.rows(failing)) == 3, "three to fail")
        centre.age("UPDATE feed_progress SET failing_since = failing_since - 60")
        down = eventually(lambda: centre.alarm("system:hub", "SYS_FEED_DOWN"), "the alarm")
        assert down["evidence"]["feed_failures"] == [
            "mail (recipient 2): the service did not take the message",
            "mail (recipient 3): the service did not take the message",
            "hook: the service answered with a redirect (302): give the feed its new address",
        ]
        eventually(lambda: "SYS_FEED_DOWN" in mail.subjects()[-1], "the others to be told")

        names = [f"{n:02} {'горловина ' * 15}" for n in range(40)]
        journal.append(
            alarm(asset=name, priority="critical" if n >= 15 else "low")
            for n, name in enumerate(names)
        )
        digests = eventually(lambda: [body for body in second_peer.taken if "more: see" in body])
    title, *lines, last = json.loads(digests[0])["text"].splitlines()
    assert all(re.fullmatch(r"\[CRITICAL\] south / \d\d .* / FR4", line) for line in lines)
    active = int(re.search(r"(\d+) active", title)[1])
    assert lines and last == f"And {active - len(lines)} more: see the dashboard."
    assert not peer.taken

    mail.refused.clear()
    for status in (301, 303):
        peer.refuse(status, headers={"Location": "/moved"})
        assert f"a redirect ({status})" in wayside("feeds", "test", centre.file, status=1).stdout


@pytest.mark.parametrize("limit", ["max_packet_size 16384", "message_size_limit 16384"])
def test_a_small_packet_limit_holds_nothing_back(processes, tmp_path, monkeypatch, caplog, limit):
    """With the first setting Mosquitto closes the link, and with the second it discards."""
    for module in ("pulse", "answers"):
        monkeypatch.setattr(f"monitor.station.delivery.{module}.HEARTBEAT_S", 0.2)
    port = Mosquitto(processes, f"allow_anonymous true\n{limit}").start().port
    curve = [1.25] * 9000
    with journal_at(tmp_path / "station") as journal, uplink(journal, port):
        journal.append([*(throw(time=time.time() - n) for n in range(97)), throw(curve=curve)])
        journal.append([alarm()])
        eventually(lambda: journal.use(journal.id, lambda file: file.sent.unbroken == 99))
        with hub(tmp_path, port):
            eventually(lambda: journal.use(journal.id, lambda file: file.confirmed == 99))
    rows = query(tmp_path / "hub.sqlite", "SELECT payload FROM events ORDER BY seq")
    assert len(rows) == 99
    assert json.loads(rows[97][0])["curve"] == curve
    assert "raise its packet limit" in caplog.text


def test_a_strict_broker_without_retained_messages_is_named_and_used(processes):
    settings = "allow_anonymous true\nretain_available false\nmax_packet_size 16384"
    mqtt = {
        "port": free_port(),
        "fallback": [f"127.0.0.1:{Mosquitto(processes, settings).start().port}"],
    }
    station = Station(processes, "5 km.", mqtt | {"strict_topics": True})
    with journal_at(station.state, "5 km.") as journal:
        journal.append([throw(site="5 km.", time=time.time() - n) for n in range(97)])
    station.start(fault=True)
    eventually(lambda: station.rows("SELECT 1 FROM journal WHERE sent != '[]'"), "the backlog")
    centre = Hub(processes, mqtt, hub={"state_dir": "state", "sites": ["5 km."]}).start()
    centre.await_each_once(station)
    centre.await_condition("5 km.", "faulty")
    assert "keeps no retained messages" in station.log()
    assert "raise its packet limit" in station.log()
    assert "tls" not in station.log()


def test_old_lines_are_set_aside_at_once_and_a_millisecond_keeps_its_order(
    bench, processes, mosquitto, peer, victoria
):
    now = round(time.time())

    def keep_a_day(body):
        old = sum(int(line.split()[-1]) / 1e9 < now - 86_400 for line in body.split("\n"))
        if old:
            return 422, {}, f"partial write: points beyond retention policy dropped={old}"
        return 204, {}, ""

    peer.answer = keep_a_day
    bench.store(*(reading(time=now - 90_000 - n) for n in range(3000)), reading(asset="new"))
    bench.configure(mqtt={"port": mosquitto.port}, influxdb={"url": peer.url})
    process = processes.wayside("hub", bench.file)
    eventually(lambda: bench.count("refused_lines") == 3000, "the old lines")
    eventually(lambda: any("asset=new" in line for line in peer.lines()), "the new line")
    assert len(peer.requests) <= 25
    process.terminate()
    process.wait()

    bench.configure(mqtt={"port": mosquitto.port}, influxdb={"url": victoria.url})
    processes.wayside("hub", bench.file)
    with journal_at(processes.folder / "station") as journal:
        # These wait for the link, so the last of them arrives first.
        journal.append([alarm("FR1", n % 2 == 0, time=now) for n in range(4)])
        with uplink(journal, mosquitto.port):
            eventually(lambda: bench.count("events WHERE name = 'FR1'") == 4)
            journal.append([alarm(time=now), alarm(active=False, time=now)])
            eventually(lambda: bench.count("events WHERE name = 'FR4'") == 2)

    def values(code):
        found = victoria.export(f'alarm_active{{code="{code}"}}')
        points = {t: v for s in found for t, v in zip(s["timestamps"], s["values"], strict=True)}
        return [points[time_ms] for time_ms in sorted(points)]

    eventually(lambda: (values("FR1"), values("FR4")) == ([1, 0, 1, 0], [1, 0]), "their order")


def test_subscribers_may_leave_the_embedded_broker_during_retained_delivery(processes, tmp_path):
    port, file = free_port(), tmp_path / "hub.toml"
    file.write_text(f'hub.state_dir = "state"\nweb.port = 0\nbroker.port = {port}')
    process = processes.wayside("hub", file)
    eventually(lambda: "the hub is running" in process.log.read_text())
    with Plain(port) as sender:
        for n in range(48):
            sender.publish(f"other/{n}", "x" * 2000, retain=True)
    for n in range(6):
        with socket.create_connection(("127.0.0.1", port)) as leaver:
            leaver.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01%d" % n)
            leaver.recv(4)
            leaver.sendall(b"\x82\x0c\x00\x01\x00\x07other/#\x01")
            leaver.recv(5 if n % 2 else 3000)
            if n < 4:
                leaver.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    with Plain(port, "other/#") as stayer:
        eventually(lambda: len(stayer.messages) == 48, "the retained messages")
    # The broker waits 5 s for each acknowledgement.
    time.sleep(6)
    process.terminate()
    assert process.wait(60) == 0
    assert "Traceback" not in process.log.read_text()
