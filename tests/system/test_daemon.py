"""`wayside run` with a board on a pty, real Mosquitto, `wayside hub` and VictoriaMetrics."""

import json
import os
import signal
import socket
from datetime import datetime

import pytest

from tests.support.boards import PtyBoard
from tests.support.processes import Subscriber, analyze, eventually, free_port, wayside

CIRCUIT = """
[[track_circuits]]
id = "{id}"
carrier_hz = 480
modulation_hz = 8
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rack", channel = {channel}, scale = 0.2 }}
"""
HEALTHY, TOO_HIGH = 4.0, 7.5


@pytest.fixture
def board(tmp_path):
    with PtyBoard(tmp_path / "tty", (HEALTHY, HEALTHY, 0, 0)) as plugged:
        yield plugged


def write_site(folder, mosquitto, rest):
    path = folder / "site.toml"
    path.write_text(
        f'[site]\nid = "south"\nstate_dir = "state"\n[mqtt]\nport = {mosquitto.port}\n{rest}'
    )
    return path


def rack_site(folder, mosquitto, *ids):
    return write_site(
        folder,
        mosquitto,
        '[sources.rack]\ndriver = "ad7714"\nport = "tty"\n[black_box]\nafter_s = 1\n'
        "[alarms.FR4]\non_delay_s = 1\noff_delay_s = 1\n"
        + "".join(CIRCUIT.format(id=name, channel=n) for n, name in enumerate(ids)),
    )


def start_hub(processes, mosquitto, victoria):
    path = processes.folder / "hub.toml"
    path.write_text(
        f'[hub]\nstate_dir = "hub"\n[mqtt]\nport = {mosquitto.port}\n[web]\nport = {free_port()}\n'
        f'[influxdb]\nurl = "{victoria.url}"\n'
    )
    return processes.wayside("hub", path)


def stop(process):
    process.terminate()
    assert process.wait(30) == 0
    assert "Traceback" not in process.log.read_text()


def test_an_alarm_goes_from_the_pty_to_the_database_and_the_black_box(
    tmp_path, processes, board, mosquitto, victoria
):
    hub = start_hub(processes, mosquitto, victoria)
    with Subscriber(mosquitto.port) as heard:
        station = processes.wayside("run", rack_site(tmp_path, mosquitto, "1/3П"))
        reading = heard.wait(type="reading", asset="1/3П")
        board.volts = (TOO_HIGH, 0, 0, 0)
        alarm = heard.wait(code="FR4", active=True)
    assert reading["topic"] == "wayside/v1/south/reading/1%2F3П"
    assert alarm["topic"] == "wayside/v1/south/alarm/1%2F3П/FR4"
    assert alarm["evidence"]["receiver_v"] == pytest.approx(TOO_HIGH * 0.2)

    selector = '{__name__=~".*active", site="south", asset="1/3П", code="FR4"}'
    (series,) = eventually(lambda: victoria.export(selector), "the alarm in the database")
    assert series["values"] == [1]

    (replay,) = eventually(lambda: list(tmp_path.glob("state/black-box/*FR4/site.toml")))
    (again,) = (event for event in analyze(replay) if event.get("code") == "FR4")
    assert (again["asset"], again["evidence"]) == ("1/3П", alarm["evidence"])
    assert abs(seconds(again) - seconds(alarm)) <= 0.3
    stop(station)
    stop(hub)


def seconds(event):
    return datetime.fromisoformat(event["time"]).timestamp()


def test_a_measured_throw_played_in_real_time_reaches_the_database(
    tmp_path, processes, mosquitto, victoria, outside_data
):
    start_hub(processes, mosquitto, victoria)
    recording = json.dumps(str(outside_data / "throws-raw" / "zd6_a_LR.csv.gz"))
    tables = (
        f'[sources.rec]\ndriver = "file"\npath = {recording}\nrate_hz = 20000\n'
        '[[points]]\nid = "5"\nmotor = "dc"\n'
        'inputs.current = { source = "rec", channel = "i", kind = "waveform" }'
    )
    processes.wayside("run", write_site(tmp_path, mosquitto, tables))
    (series,) = eventually(lambda: victoria.export('{__name__=~".*throw_duration_s", asset="5"}'))
    assert series["values"] == [pytest.approx(3.16, abs=0.15)]


def test_an_unplugged_board_is_an_alarm_until_it_is_back(tmp_path, processes, board, mosquitto):
    with Subscriber(mosquitto.port) as heard:
        processes.wayside("run", rack_site(tmp_path, mosquitto, "1P"))
        heard.wait(type="reading", asset="1P")
        board.unplug()
        try:
            silent = heard.wait(code="SYS_SOURCE_SILENT", active=True)
            heard.wait(code="SYS_INPUT_STALE", asset="1P", active=True)
            assert heard.all(type="reading", asset="1P")[-1]["values"]["receiver_v"] is None
        finally:
            board.plug()
        heard.wait(code="SYS_INPUT_STALE", asset="1P", active=False)
    assert "tty" in silent["evidence"]["reason"]


def test_reloads_and_restarts_neither_repeat_nor_forget_alarms(
    tmp_path, processes, board, mosquitto
):
    board.volts = (TOO_HIGH, TOO_HIGH, 0, 0)
    site = rack_site(tmp_path, mosquitto, "1P", "2P")
    with Subscriber(mosquitto.port) as heard:
        station = processes.wayside("run", site)
        heard.wait(code="FR4", asset="2P")
        assert "state" in wayside("run", site, status=2).stderr, "a second daemon is refused"

        site.write_text(site.read_text() + "surprise = 1\n")
        station.send_signal(signal.SIGHUP)
        assert "surprise" in heard.wait(code="SYS_SITE_FILE", active=True)["evidence"]["error"]

        rack_site(tmp_path, mosquitto, "1P")
        station.send_signal(signal.SIGHUP)
        heard.wait(code="FR4", asset="2P", active=False)
        heard.wait(code="SYS_SITE_FILE", active=False)

        station.kill()
        station.wait()
        before = len(heard.all(type="reading", asset="1P"))
        processes.wayside("run", site)
        eventually(lambda: len(heard.all(type="reading", asset="1P")) > before)
        board.volts = (HEALTHY, 0, 0, 0)
        heard.wait(code="FR4", asset="1P", active=False)
        changes = {event["id"]: event["active"] for event in heard.all(code="FR4", asset="1P")}
    assert list(changes.values()) == [True, False]


def test_systemd_hears_readiness_and_the_watchdog_with_no_broker_or_board(tmp_path, processes):
    site = tmp_path / "site.toml"
    site.write_text(
        f'[site]\nid = "s"\n[mqtt]\nport = {free_port()}\n'
        '[sources.rack]\ndriver = "ad7714"\nport = "absent"'
    )
    name = f"wayside-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        station = processes.wayside("run", site, env={**os.environ, "NOTIFY_SOCKET": f"@{name}"})
        assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    stop(station)
