"""What can be checked of deploy/ with no container engine and no running systemd."""

import getpass
import json
import re
import shutil
import subprocess
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
import yaml

from monitor.config.hub import load_hub
from monitor.hub.timeseries.lines import line_of
from rules.catalogue import term
from tests.support.delivery import journal_at, uplink
from tests.support.hub_bench import alarm, throw
from tests.support.processes import eventually, free_port, http_get, listening, program

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = DEPLOY / "compose"
STACK = yaml.safe_load((COMPOSE / "compose.yaml").read_text())


@pytest.fixture
def prepared(tmp_path):
    """A copy of deploy/compose/ after prepare.sh."""
    program("openssl")
    folder = shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=lambda *_: ["secrets"]) / "compose"
    subprocess.run([folder / "prepare.sh", "127.0.0.1"], check=True, capture_output=True)
    return folder


def relocate(file, places):
    """Point a file that is meant for a container at this computer."""
    text = re.sub(
        "|".join(map(re.escape, places)), lambda found: str(places[found[0]]), file.read_text()
    )
    file.write_text(text)
    return file


@pytest.mark.parametrize(
    "unit", ["wayside-station.service", "wayside-hub.service", "wayside-nats.service"]
)
def test_systemd_accepts_the_unit_and_rates_it_well_confined(unit):
    path = DEPLOY / "systemd" / unit
    for check in (["verify", "--man=no"], ["security", "--offline=true", "--threshold=25"]):
        done = subprocess.run(
            [program("systemd-analyze"), *check, path], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        # An unknown key is only a warning to systemd.
        assert unit not in done.stderr


def test_the_station_may_open_any_serial_port_and_no_terminal():
    unit = (DEPLOY / "systemd/wayside-station.service").read_text()
    patterns = re.findall(r"(?m)^DeviceAllow=char-(\S+) rw$", unit)
    serial = ["ttyUSB", "ttyACM", "ttyS", "ttyAMA", "ttymxc", "ttySC", "ttySTM", "ttyLP"]
    names = [*serial, "tty", "pts", "mem", "/dev/tty", "/dev/console"]
    assert [name for name in names if any(fnmatchcase(name, p) for p in patterns)] == serial


def test_the_services_user_is_created(tmp_path):
    (tmp_path / "etc").mkdir()
    command = [program("systemd-sysusers"), f"--root={tmp_path}", "--dry-run", "-"]
    text = (DEPLOY / "systemd/wayside.sysusers").read_text()
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    assert "Creating user 'wayside'" in done.stderr


def test_the_example_hub_file_is_valid_with_and_without_its_commented_tables(tmp_path):
    example = DEPLOY / "examples/hub.toml"
    assert load_hub(example).feeds == ()
    full = tmp_path / "hub.toml"
    full.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", example.read_text()))
    hub = load_hub(full)
    assert (len(hub.feeds), hub.influxdb.bucket, hub.mqtt.tls) == (2, "wayside", True)


def test_the_stack_listens_on_loopback_and_has_every_file_it_mounts(prepared):
    for service in STACK["services"].values():
        for port in service["ports"]:
            assert re.match(r"(127\.0\.0\.1|\$\{\w+:-127\.0\.0\.1\}):", port)
        sources = (volume.partition(":")[0] for volume in service["volumes"])
        files = [prepared / source for source in sources if source not in STACK["volumes"]]
        files += [prepared / STACK["secrets"][name]["file"] for name in service["secrets"]]
        assert all(file.exists() for file in files)
        texts = [file.read_text() for file in files if file.is_file()]
        named = re.findall(r"/run/secrets/(\w+)", str([service, texts]))
        assert set(named) == set(service["secrets"])
    assert (prepared / "secrets").stat().st_mode & 0o077 == 0


def test_hub_database_and_grafana_agree_on_the_bucket():
    hub = tomllib.loads((COMPOSE / "hub.toml").read_text())["influxdb"]
    made = STACK["services"]["influxdb"]["environment"]
    (source,) = yaml.safe_load((COMPOSE / "grafana/datasource.yaml").read_text())["datasources"]
    assert hub["url"] == source["url"]
    assert hub["org"] == made["DOCKER_INFLUXDB_INIT_ORG"] == source["jsonData"]["organization"]
    assert hub["bucket"] == made["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert hub["bucket"] == source["jsonData"]["defaultBucket"]


def test_the_dashboard_asks_only_for_what_the_writer_writes():
    written = {
        event.type: line_of(json.dumps(event.payload()), 0, 0) for event in (alarm(), throw())
    }
    panels = json.loads((COMPOSE / "grafana/wayside.json").read_text())["panels"]
    asked = [
        (re.search(r'_measurement == "(\w+)"', query)[1], field)
        for query in (panel["targets"][0]["query"] for panel in panels)
        for field in re.findall(r'_field == "(\w+)"', query)
    ]
    assert {measurement for measurement, _ in asked} == {"reading", "alarm", "throw"}
    for measurement, field in asked:
        if measurement == "reading":
            # The catalogue words every value that a station reports.
            assert term(field, "uk") != field
        else:
            assert re.search(f"[ ,]{field}=", written[measurement])


def test_the_stacks_broker_and_hub_carry_an_alarm_outside_containers(prepared, processes, peer):
    secrets, shared = prepared / "secrets", prepared.parent / "mosquitto"
    port, web_port, user = free_port(), free_port(), getpass.getuser()
    places = {"/run/secrets": secrets, "/etc/mosquitto": prepared / "etc", "/var/lib": prepared}
    with (secrets / "mqtt_users").open("a") as users:
        users.write("south:s3cret\n")
    listener = f"user {user}\nlistener {port} 127.0.0.1"
    relocate(shared / "wayside.conf", places | {"listener 8883": listener})
    start = places | {
        " /wayside/": f" {shared}/",
        "mosquitto:mosquitto": user,
        "exec mosquitto": f"exec {program('mosquitto')}",
    }
    processes.start("sh", relocate(prepared / "start-mosquitto.sh", start))
    eventually(lambda: listening(port), "the broker")
    hosts = {'"mosquitto"': '"127.0.0.1"', "0.0.0.0": "127.0.0.1", "http://influxdb:8086": peer.url}
    ports = {"8883": port, "8080": web_port}
    processes.wayside("hub", relocate(prepared / "hub.toml", places | hosts | ports))
    login = {"username": "south", "password": "s3cret", "ca_file": secrets / "ca_pem"}
    with journal_at(prepared / "station") as journal, uplink(journal, port, **login):
        journal.append([alarm()])
        eventually(lambda: any("code=FR4" in line for line in peer.lines()), "the alarm")
    token = (secrets / "influxdb_token").read_text().strip()
    assert peer.requests[0][1]["Authorization"] == f"Token {token}"
    assert json.loads(http_get(f"http://127.0.0.1:{web_port}/healthz"))["status"] == "ok"
