"""`metered = true` through the real commands, Mosquitto and VictoriaMetrics."""

import time
from contextlib import closing

from monitor.hub.batches import batched_readings
from monitor.hub.schema import open_store
from monitor.station.delivery import pulse
from monitor.transport.protocol import Receipt
from tests.support.delivery import Plain, alarm, journal_at, query, reading, uplink
from tests.support.delivery import hub as hub_in_process
from tests.support.processes import Subscriber, eventually
from tests.support.sites import CIRCUIT, FAULT, Hub, Station, released_command


def test_an_old_hub_is_an_alarm_and_its_successor_gets_everything(processes, mosquitto, victoria):
    mqtt = {"port": mosquitto.port}
    station = Station(processes, "south", mqtt | {"metered": True})
    release = released_command(processes.folder / "release")
    hub = Hub(processes, mqtt, command=release, influxdb={"url": victoria.url})
    with Subscriber(mosquitto.port) as plain:
        hub.start()
        station.start(fault=True)
        eventually(lambda: hub.alarm("south", "SYS_HUB_TOO_OLD") and hub.alarm("south", FAULT))
        eventually(lambda: station.rows("SELECT 1 FROM events WHERE topic = 'batch'"))
        assert hub.condition("south") == "unknown"
        station.process.kill()
        station.process.wait()
        hub.stop()
        hub.command = station.command
        hub.start(station)
        hub.await_condition("south", "clear")
        eventually(lambda: not hub.alarm("south", "SYS_HUB_TOO_OLD"), "the alarm to clear")
        hub.await_each_once(station)
        assert plain.all(type="alarm", code=FAULT) and not plain.all(type="reading")
    chart = hub.ask("levels", site="south", asset=CIRCUIT)["values"]["receiver_v"]
    assert {0.1, 0.8} <= set(chart)

    def exported():
        return {v for series in victoria.export("reading_receiver_v") for v in series["values"]}

    eventually(lambda: exported() == {0.1, 0.8}, "both levels in the database")
    assert "SYS_EVENTS_LOST" not in [alarm["code"] for alarm in hub.ask("alarms", site="south")]
    station.stop()
    hub.stop()


def test_statuses_do_not_wait_for_batches_while_an_old_hub_listens(
    tmp_path, mosquitto, monkeypatch
):
    """It takes no batch for a sign of life. Otherwise the next status is half a minute away."""
    monkeypatch.setattr("monitor.station.delivery.uplink.METERED_HEARTBEAT_S", 0.1)
    with (
        Plain(mosquitto.port, "wayside/v1/south/status") as old,
        journal_at(tmp_path, metered=True) as journal,
        uplink(journal, mosquitto.port),
    ):
        eventually(lambda: len(old.messages) == 2)
        receipt = Receipt(journal=journal.id, confirmed=0, highest=0, missing=[])
        old.publish("wayside/sync/v1/south/receipt", receipt.model_dump_json(exclude_none=True))
        eventually(lambda: len(old.messages) == 3, "another status", 15)


def test_nothing_is_lost_without_a_link_or_a_hub_or_across_a_restart(
    tmp_path, mosquitto, monkeypatch
):
    monkeypatch.setattr(pulse, "METERED_HEARTBEAT_S", 0)
    start, values = round(time.time()) - 30, [0.8, 0.1, 0.7, 0.2, 0.9, 0.3]
    readings = [reading(value, time=start + n) for n, value in enumerate(values)]
    with journal_at(tmp_path, metered=True) as journal:
        journal.append(readings[:2])
        journal.end_round()
        with uplink(journal, mosquitto.port):
            journal.append([*readings[2:4], alarm(time=start + 3)])
            journal.end_round()
            eventually(lambda: journal.use(journal.id, lambda file: file.sent.unbroken == 3))
        # The broker has taken all that, for nobody. This has no link, and is in no batch yet.
        journal.append(readings[4:])
    with (
        hub_in_process(tmp_path, mosquitto.port),
        journal_at(tmp_path, metered=True) as journal,
        uplink(journal, mosquitto.port),
    ):
        eventually(lambda: journal.use(journal.id, lambda file: file.confirmed == 4))
    with closing(open_store(tmp_path)) as db:
        kept = sorted(batched_readings(db, "south", "1P", start, start + 60))
    assert kept == [(each.time, each.values) for each in readings]
    assert query(tmp_path / "hub.sqlite", "SELECT code FROM alarms WHERE active") == [("FR4",)]
