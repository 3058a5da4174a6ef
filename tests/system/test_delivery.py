"""Journal, uplink and hub in this process, with a real broker between them."""

import json
import shutil
import socket
from collections import Counter

import pytest

from monitor.config.delivery import BrokerSettings
from monitor.hub import inbox
from monitor.station.delivery import pulse
from monitor.station.delivery import uplink as uplink_module
from monitor.transport.broker import embedded_broker
from tests.support.delivery import (
    T0,
    Plain,
    alarm,
    hub,
    in_background,
    journal_at,
    listing,
    query,
    reading,
    throw,
    uplink,
)
from tests.support.processes import eventually, free_port

EVERYTHING = "wayside/v1/#"


@pytest.fixture(autouse=True)
def _brisk_heartbeat(monkeypatch):
    monkeypatch.setattr(pulse, "HEARTBEAT_S", 0.1)


@pytest.fixture(params=["mosquitto", "embedded"])
def port(request):
    if request.param == "mosquitto":
        yield request.getfixturevalue("mosquitto").port
    else:
        settings = BrokerSettings(port=free_port())
        with in_background(embedded_broker(settings)):
            yield settings.port


def confirmed(journal):
    return journal.use(journal.id, lambda file: file.confirmed == file.head)


def heartbeats(subscriber, count=3):
    """Wait until the station has had several turns in which to send anything more."""
    wanted = len(subscriber.payloads("status")) + count
    eventually(lambda: len(subscriber.payloads("status")) >= wanted, "heartbeats")


def retained(port):
    with Plain(port, "wayside/v1/+/alarm/#") as late:
        late.subscribe("end")
        late.publish("end", {"type": "end"})
        eventually(lambda: late.payloads("end"))
        return {(event["code"], event["active"]) for event in late.events()}


def stored(folder, columns="seq"):
    return query(folder / "hub.sqlite", f"SELECT {columns} FROM events ORDER BY seq")


def test_with_no_hub_a_subscriber_gets_each_event_once_on_its_topic(tmp_path, port):
    site, asset = "Південна/1", "2+4#СП%\n"
    events = [reading(asset=asset, site=site), alarm(asset=asset, site=site), throw(site=site)]
    with Plain(port, EVERYTHING) as subscriber:
        with journal_at(tmp_path, site) as journal, uplink(journal, port, site):
            heartbeats(subscriber)
            journal.append(events)
            heartbeats(subscriber)
        eventually(lambda: subscriber.payloads("status")[-1]["state"] == "offline")
        with journal_at(tmp_path, site) as journal, uplink(journal, port, site):
            heartbeats(subscriber)
            assert not confirmed(journal)
    assert [m.topic for m in subscriber.messages if not m.topic.endswith("/status")] == [
        "wayside/v1/Південна%2F1/reading/2%2B4%23СП%25%0A",
        "wayside/v1/Південна%2F1/alarm/2%2B4%23СП%25%0A/FR4",
        "wayside/v1/Південна%2F1/throw/1%2F3",
    ]
    assert {message.qos for message in subscriber.messages} == {1}
    for seq, (event, payload) in enumerate(zip(events, subscriber.events(), strict=True), 1):
        assert payload == event.payload() | {"seq": seq, "id": payload["id"]}


def test_a_flood_of_every_size_arrives_whole(tmp_path, mosquitto):
    """Messages end inside a read from the socket, at its end, and several reads later."""
    curves = [[1.5] * length for length in (1, 100_000, 7, 33_000, 32_700, *range(200))]
    with hub(tmp_path, mosquitto.port) as context, Plain(mosquitto.port) as sender:
        eventually(lambda: context.broker_connected)
        for seq, curve in enumerate(curves, 1):
            event = throw().payload() | {"curve": curve, "seq": seq, "id": str(seq)}
            sender.client.publish("wayside/v1/south/throw/1%2F3", json.dumps(event), qos=1)
        eventually(lambda: len(stored(tmp_path)) == len(curves))
    assert [json.loads(text)["curve"] for (text,) in stored(tmp_path, "payload")] == curves


def test_what_an_overloaded_hub_drops_is_an_alarm_and_is_asked_for_again(
    tmp_path, mosquitto, monkeypatch
):
    with hub(tmp_path, mosquitto.port) as context, journal_at(tmp_path) as journal:
        eventually(lambda: context.broker_connected)
        journal.append([reading(time=T0 + n) for n in range(100)])
        with uplink(journal, mosquitto.port):
            with monkeypatch.context() as overload:
                overload.setattr(inbox, "MAX_BYTES", -1)
                journal.append([throw()])
                active = "SELECT code FROM alarms WHERE active"
                eventually(lambda: query(tmp_path / "hub.sqlite", active) == [("SYS_HUB_BEHIND",)])
            eventually(lambda: confirmed(journal))
    assert stored(tmp_path)[1:] == [(seq,) for seq in range(1, 102)]


def test_where_no_hub_is_expected_the_broker_confirms(tmp_path, mosquitto):
    with journal_at(tmp_path, expect_hub=False) as journal, uplink(journal, mosquitto.port):
        journal.append([alarm()])
        eventually(lambda: confirmed(journal))


def test_after_an_outage_current_alarms_go_first_and_history_never_has_the_last_word(
    tmp_path, port
):
    with journal_at(tmp_path) as journal, Plain(port, EVERYTHING) as subscriber:
        journal.append([alarm(code="FR1"), alarm(False, code="FR1"), alarm(), alarm(False)])
        journal.append([reading(time=T0 + n) for n in range(300)])
        journal.append([alarm(), alarm(code="FR9", priority="critical")])
        with uplink(journal, port):
            eventually(lambda: len({event["id"] for event in subscriber.events()}) == 306)
            heartbeats(subscriber)
    assert [event["seq"] for event in subscriber.events()[:4]] == [306, 305, 2, 1]
    last = {event["code"]: event["active"] for event in subscriber.payloads("alarm")}
    assert last == {"FR1": False, "FR4": True, "FR9": True}
    assert retained(port) == set(last.items())
    repeated = [seq for seq, n in Counter(e["seq"] for e in subscriber.events()).items() if n > 1]
    assert sorted(repeated) == [2, 305]


def test_stopping_sends_the_readings_that_were_still_gathering(tmp_path, mosquitto):
    with Plain(mosquitto.port, EVERYTHING) as subscriber:
        with journal_at(tmp_path, flush_s=30) as journal, uplink(journal, mosquitto.port):
            heartbeats(subscriber)
            journal.append([reading(1.0)])
            journal.append([reading(2.0)])
        eventually(lambda: subscriber.payloads("status")[-1]["state"] == "offline")
    assert len(subscriber.events()) == 2


def test_a_broker_that_lost_its_retained_alarms_gets_them_again(tmp_path, mosquitto):
    with journal_at(tmp_path) as journal, uplink(journal, mosquitto.port):
        journal.append([alarm()])
        eventually(lambda: journal.use(journal.id, lambda file: 1 in file.sent))
        mosquitto.kill()
        mosquitto.start()
        eventually(lambda: retained(mosquitto.port) == {("FR4", True)})


def test_retained_alarms_of_a_wiped_journal_are_cleared(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(uplink_module, "REASSERT_S", 0.2)
    with journal_at(tmp_path / "old") as journal, uplink(journal, mosquitto.port):
        journal.append([alarm(code="FR1"), alarm()])
        eventually(lambda: len(retained(mosquitto.port)) == 2)
    with journal_at(tmp_path / "new") as journal:
        journal.append([alarm()])
        with uplink(journal, mosquitto.port):
            eventually(lambda: retained(mosquitto.port) == {("FR1", False), ("FR4", True)})


def test_a_late_or_restored_hub_catches_up_unseen_by_subscribers(tmp_path, port):
    centre = tmp_path / "hub"
    with (
        Plain(port, EVERYTHING) as subscriber,
        journal_at(tmp_path / "station") as journal,
        uplink(journal, port),
    ):
        heartbeats(subscriber)
        journal.append([listing("1P"), *(reading(time=T0 + n) for n in range(398)), alarm()])
        eventually(lambda: len(subscriber.events()) == 400)
        with hub(centre, port):
            eventually(lambda: confirmed(journal))
        shutil.copytree(centre, tmp_path / "backup")
        with hub(centre, port):
            journal.append([throw(T0 + n) for n in range(50)])
            eventually(lambda: confirmed(journal))
        shutil.rmtree(centre)
        shutil.copytree(tmp_path / "backup", centre)
        with hub(centre, port):
            eventually(lambda: len(stored(centre)) == 450)
    assert stored(centre) == [(seq,) for seq in range(1, 451)]
    assert len(subscriber.events()) == 450


def test_shed_events_are_not_asked_for_again_and_the_alarm_ends(tmp_path, mosquitto):
    with journal_at(tmp_path / "station", max_mb=0.1) as journal:
        for step in range(20):
            journal.append([*(reading(time=T0 + n) for n in range(100)), throw(T0 + step)])
        assert journal.conditions()["SYS_JOURNAL_SHEDDING"]
        with hub(tmp_path, mosquitto.port) as context, uplink(journal, mosquitto.port):
            eventually(lambda: confirmed(journal))
            shed = 2020 - sum(seq > 0 for (seq,) in stored(tmp_path))
            eventually(lambda: context.metrics["ingest_events_gone_total"] == shed > 1000)
        assert not journal.conditions()["SYS_JOURNAL_SHEDDING"]
    assert stored(tmp_path, "type").count(("throw",)) == 20


def test_a_station_restored_from_a_copy_is_not_taken_for_a_repeater(tmp_path, mosquitto):
    station, copy = tmp_path / "station", tmp_path / "copy"
    with hub(tmp_path, mosquitto.port):
        for folder, times in ((station, [1, 2]), (station, [3, 4, 5]), (copy, [6])):
            with journal_at(folder) as journal:
                journal.append([throw(T0 + n) for n in times])
                with uplink(journal, mosquitto.port):
                    eventually(lambda times=times: (T0 + times[-1],) in stored(tmp_path, "time"))
            if not copy.exists():
                shutil.copytree(station, copy)
    assert sorted(stored(tmp_path, "time")) == [(T0 + n,) for n in range(1, 7)]


def test_a_broker_that_never_answers_does_not_hold_up_a_stop(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute, journal_at(tmp_path) as journal:
        with uplink(journal, mute.getsockname()[1]):
            connection, _ = mute.accept()
            journal.append([alarm()])
        connection.close()
        assert journal.use(journal.id, lambda file: file.sent.runs) == []


def test_an_event_from_another_makers_sender_waits_for_a_stopped_hub(tmp_path, mosquitto):
    event = {
        **{"type": "throw", "site": "east", "asset": "5", "time": "2026-12-20T14:03:01+02:00"},
        **{"duration_s": 3, "peak": 5, "mean": 2, "unit": "A", "direction": None},
        **{"findings": [], "curve": [5, 2, 2], "seq": 0, "id": "first"},
    }
    with hub(tmp_path, mosquitto.port) as context:
        eventually(lambda: context.broker_connected)
    with Plain(mosquitto.port) as sender:
        sender.publish("wayside/v1/east/throw/5", event)
    with hub(tmp_path, mosquitto.port):
        [(payload,)] = eventually(lambda: stored(tmp_path, "payload"))
    assert json.loads(payload)["time"] == "2026-12-20T12:03:01.000Z"
