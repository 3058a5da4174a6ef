"""Strangers are refused by Mosquitto as deploy/ sets it up, and by the embedded broker."""

import getpass
import ssl
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme

from drivers.errors import InputError
from monitor.config.delivery import BrokerSettings
from monitor.station.delivery import pulse
from monitor.transport.broker import embedded_broker
from tests.support.delivery import Plain, alarm, hub, in_background, journal_at, query, uplink
from tests.support.processes import Mosquitto, eventually, free_port, program

DEPLOY = Path(__file__).parents[2] / "deploy" / "mosquitto"
PASSWORDS = {"south": "пароль-1", "north": "second", "hub": "third", "reader": "fourth"}


@pytest.fixture(autouse=True)
def _brisk_heartbeat(monkeypatch):
    monkeypatch.setattr(pulse, "HEARTBEAT_S", 0.1)


@pytest.fixture
def certs(tmp_path):
    folder = tmp_path / "certs"
    folder.mkdir()
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "stranger-ca.pem")
    broker = authority.issue_cert("127.0.0.1")
    broker.cert_chain_pems[0].write_to_path(folder / "broker.pem")
    broker.private_key_pem.write_to_path(folder / "broker.key")
    for name, issuer in {"south": authority, "forged": stranger}.items():
        issued = issuer.issue_cert("south.invalid", common_name="south")
        issued.private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    return folder


class DeployedMosquitto(Mosquitto):
    """The shipped files, moved to the test's folder and to a loopback port."""

    def command(self):
        folder = self.processes.folder
        text = self.settings.replace("listener 8883", f"listener {self.port} 127.0.0.1")
        text = f"user {getpass.getuser()}\n" + text.replace("/etc/mosquitto", str(folder))
        (folder / "wayside.conf").write_text(text)
        (folder / "wayside.acl").write_text((DEPLOY / "wayside.acl").read_text())
        passwords = folder / "wayside.passwords"
        passwords.write_text("".join(f"{user}:{word}\n" for user, word in PASSWORDS.items()))
        subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
        return program("mosquitto"), "-c", folder / "wayside.conf"


@pytest.fixture
def deployed(processes, certs):
    return DeployedMosquitto(processes, (DEPLOY / "wayside.conf").read_text()).start()


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request, certs):
    def client(user, topic=None, **options):
        tls = ssl.create_default_context(cafile=certs / "ca.pem")
        return Plain(port, topic, user, PASSWORDS.get(user), tls, **options)

    if request.param == "mosquitto":
        port = request.getfixturevalue("deployed").port
        yield SimpleNamespace(port=port, client=client)
        return
    port = free_port()
    settings = BrokerSettings(
        port=port,
        cert_file=certs / "broker.pem",
        key_file=certs / "broker.key",
        stations={site: PASSWORDS[site] for site in ("south", "north")},
        readers={"reader": PASSWORDS["reader"]},
    )
    with in_background(embedded_broker(settings)):
        yield SimpleNamespace(port=port, client=client)


def login(certs, user="south", **changes):
    return {"username": user, "password": PASSWORDS[user], "ca_file": certs / "ca.pem"} | changes


def test_station_and_hub_work_within_the_access_list(tmp_path, deployed, certs, monkeypatch):
    (tmp_path / "password").write_bytes(f"\ufeff{PASSWORDS['south']}\r\n".encode())
    monkeypatch.setenv("HUB_PASSWORD", PASSWORDS["hub"])
    station = login(certs, password={"file": tmp_path / "password"})
    with journal_at(tmp_path) as journal, uplink(journal, deployed.port, **station):
        journal.append([alarm(), alarm(False)])
        eventually(lambda: journal.use(journal.id, lambda file: file.sent.unbroken == 2))
        with hub(tmp_path, deployed.port, login(certs, "hub", password={"env": "HUB_PASSWORD"})):
            eventually(lambda: journal.use(journal.id, lambda file: file.confirmed == 2))
    assert query(tmp_path / "hub.sqlite", "SELECT count(*) FROM events") == [(2,)]


def test_a_wrong_password_or_an_untrusted_broker_gets_no_event(tmp_path, broker, certs, caplog):
    refusals = [
        (login(certs, password="guessed-word"), "Not authorized"),
        ({"ca_file": certs / "ca.pem"}, "Not authorized"),
        (login(certs, ca_file=certs / "stranger-ca.pem"), "certificate verify failed"),
        (login(certs, ca_file=None, tls=True), "certificate verify failed"),
        (login(certs, host="localhost"), "Hostname mismatch"),
    ]
    with journal_at(tmp_path) as journal, broker.client("reader", "wayside/v1/#") as reader:
        journal.append([alarm()])
        for settings, cause in refusals:
            caplog.clear()
            with uplink(journal, broker.port, **settings):
                eventually(lambda cause=cause: cause in caplog.text, cause)
            assert "guessed-word" not in caplog.text
        assert reader.messages == []
        with uplink(journal, broker.port, **login(certs)):
            eventually(reader.events)


def test_a_station_can_neither_write_nor_read_another_stations_topics(broker):
    foreign = "wayside/v1/north/alarm/1P/FR4"
    with broker.client("reader", "wayside/v1/#") as reader:
        with broker.client("north") as north:
            north.publish(foreign, {"type": "north"}, retain=True)
        with broker.client("south", "wayside/v1/#") as south:
            south.subscribe("wayside/v1/south/end")
            south.subscribe("wayside/sync/v1/south/receipt")
            south.publish(foreign, {"type": "forged"})
            south.publish("wayside/sync/v1/south/receipt", {"type": "forged"})
            reader.publish("wayside/v1/south/end", {"type": "forged"})
            reader.publish("wayside/v1/reader/status", {"type": "forged"})
            south.publish("wayside/v1/south/end", {"type": "end"})
            eventually(lambda: reader.payloads("end") and south.payloads("end"))
    assert {message.topic for message in south.messages} == {"wayside/v1/south/end"}
    assert reader.payloads("north")
    assert not reader.payloads("forged") + south.payloads("forged")


def test_a_client_id_in_use_displaces_nobody_of_another_name(broker):
    with broker.client("south", "wayside/v1/south/end", name="one") as south:
        for user in ("north", "nobody"):
            with broker.client(user, name="one") as other:
                assert other.accepted == (user == "north")
        south.publish("wayside/v1/south/end", {"type": "end"})
        eventually(lambda: south.payloads("end"))


def test_the_embedded_broker_refuses_a_foreign_last_will_and_an_oversized_packet():
    settings = BrokerSettings(port=free_port(), stations={"south": "word"})
    with in_background(embedded_broker(settings)):
        with Plain(settings.port, None, "south", "word", will="wayside/v1/north/status") as client:
            assert not client.accepted
        with Plain(settings.port, None, "south", "word", will="wayside/v1/south/status") as client:
            assert client.accepted
            client.client.publish("wayside/v1/south/throw/1", b"x" * 2**21)
            eventually(lambda: not client.client.is_connected())


def test_a_client_certificate_names_its_station(tmp_path, processes, certs, caplog):
    text = (DEPLOY / "wayside.conf").read_text()
    for option in ("cafile", "require_certificate", "use_identity_as_username"):
        text = text.replace(f"#{option}", option)
    server = DeployedMosquitto(processes, text).start()
    with journal_at(tmp_path) as journal:
        journal.append([alarm()])
        trust = {"ca_file": certs / "ca.pem"}
        with uplink(journal, server.port, cert_file=certs / "forged.pem", **trust):
            eventually(lambda: "check the port, tls and the client certificate" in caplog.text)
        assert journal.use(journal.id, lambda file: file.sent.runs) == []
        with uplink(journal, server.port, cert_file=certs / "south.pem", **trust):
            eventually(lambda: journal.use(journal.id, lambda file: 1 in file.sent))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"password": {"env": "WAYSIDE_UNSET"}}, "mqtt.password: the environment variable"),
        ({"password": {"file": "absent"}}, "mqtt.password: absent: No such file"),
        ({"ca_file": "absent.pem"}, "mqtt.ca_file: absent.pem"),
        ({"cert_file": "absent.pem"}, "mqtt.cert_file: absent.pem"),
    ],
)
def test_credentials_that_cannot_be_read_stop_the_start(tmp_path, certs, change, message):
    with (
        pytest.raises(InputError, match=message),
        hub(tmp_path, free_port(), login(certs, **change)),
    ):
        pass
