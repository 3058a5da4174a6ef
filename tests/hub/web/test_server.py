import asyncio
import errno
import socket
from contextlib import closing

import pytest
import trustme

from drivers.errors import InputError
from monitor.cli.hub_client import HubClient
from monitor.config.hub import load_hub
from monitor.hub.web.server import serve_web
from tests.support.dashboards import hub_context, serving
from tests.support.fleet import alarm
from tests.support.processes import http_get, listening
from tests.support.stores import store_events


def test_the_port_is_given_back_when_the_dashboard_is_cancelled(tmp_path):
    with serving(hub_context(tmp_path, port=0)) as url:
        assert '"ok"' in http_get(f"{url}/healthz")
    assert not listening(int(url.rpartition(":")[2]))


def test_a_chosen_port_that_is_busy_is_an_input_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{port}"):
            asyncio.run(serve_web(hub_context(tmp_path, port=port)))


def test_the_default_port_gives_way_when_it_is_busy(tmp_path, monkeypatch, caplog):
    create_server = socket.create_server

    def busy_unless_free(address, **options):
        if address[1]:
            raise OSError(errno.EADDRINUSE, "Address already in use")
        return create_server(address, **options)

    monkeypatch.setattr(socket, "create_server", busy_unless_free)
    with serving(hub_context(tmp_path)) as url:
        assert '"ok"' in http_get(f"{url}/healthz")
    assert "port 8080 is in use" in caplog.text


def test_https_is_served_and_the_client_checks_the_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "hub.pem")
    context = hub_context(tmp_path, port=0, cert_file=tmp_path / "hub.pem")
    with closing(context.connect()) as db:
        store_events(db, [alarm("south", "1P", "FR4", 1e9)])
    with serving(context) as url:
        assert url.startswith("https://")
        assert HubClient(url, None, tmp_path / "ca.pem").alarms()[0]["code"] == "FR4"
        with pytest.raises(OSError, match="CERTIFICATE_VERIFY_FAILED"):
            HubClient(url, None, None).alarms()


def test_an_unusable_certificate_is_an_input_error(tmp_path):
    (tmp_path / "hub.pem").write_text("not a certificate")
    with pytest.raises(InputError, match=r"web\.cert_file: .*hub\.pem"):
        asyncio.run(serve_web(hub_context(tmp_path, port=0, cert_file=tmp_path / "hub.pem")))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('timezone = "Kyiv"', "web.timezone: should be the name of a time zone"),
        ('public_url = "https://rail.example/wayside"', "web.public_url: .* with no path"),
        ('key_file = "hub.key"', "key_file needs cert_file"),
        ('trusted_proxies = ["proxy"]', r"web.trusted_proxies\[0\]"),
        ('host = "http://127.0.0.1"', "web.host: should be a host name"),
    ],
)
def test_a_wrong_web_table_is_refused_by_its_key(tmp_path, line, message):
    (tmp_path / "hub.toml").write_text(f"[web]\n{line}\n")
    with pytest.raises(InputError, match=message):
        load_hub(tmp_path / "hub.toml")
