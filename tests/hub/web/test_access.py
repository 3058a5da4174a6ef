import re

import pytest

from monitor.hub.web import api_handling, api_reading, health, login, pages, reports
from monitor.hub.web.attempts import Attempts
from monitor.hub.web.charts import routes as charts
from monitor.presentation.quantities import hooks
from tests.support.fleet import alarm

PASSWORD = "correct horse"
NOTE = {"site": "south", "asset": "1P", "code": "FR4", "comment": "hello"}
PUBLIC = ("/healthz", "/login", "/static/{name}")


def log_in(hub, name, password=PASSWORD, path="/login", **options):
    client = hub.new_client(**options)
    return client, client.post(path, data={"name": name, "password": password})


def logged_in(hub, role):
    hub.store(alarm("south", "1P", "FR4", hub.now))
    hub.accounts.add_user("Олена", role, PASSWORD)
    client, _ = log_in(hub, "Олена")
    token = re.search('name="csrf-token" content="(.+?)"', client.get("/").text)[1]
    return client, {"X-CSRF-Token": token}


def routes(method):
    modules = (api_handling, api_reading, health, login, pages, reports, charts)
    routers = [*(module.router for module in modules), *hooks("routes").values()]
    found = [r.path for router in routers for r in router.routes if method in r.methods]
    return [path for path in found if path not in PUBLIC]


@pytest.mark.parametrize("web", [{"host": "0.0.0.0"}, {"public_url": "https://wayside.example"}])
def test_beyond_loopback_every_route_needs_a_login_even_with_no_users(hub, web):
    hub.configure(**web)
    assert len(routes("GET")) > 25
    assert {hub.client.get(path).status_code for path in routes("GET")} == {401}
    assert {hub.client.post(path, json={}).status_code for path in routes("POST")} == {401}
    assert hub.get("/healthz")["status"] == "ok"
    assert "wayside user add" in hub.get("/login")


def test_the_first_user_turns_the_login_on_for_loopback_too(hub):
    assert hub.get("/api/account") == {"name": "local", "role": "operator"}
    hub.accounts.add_user("olena", "viewer", PASSWORD)
    assert hub.client.get("/api/alarms").status_code == 401
    page = hub.client.get("/station?site=1%2F3", headers={"Accept": "text/html"})
    _, answer = log_in(hub, "olena", path=page.headers["location"])
    assert answer.headers["location"] == "/station?site=1%2F3"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000"}, 200),
        ({"Host": "[::1]:8080"}, 200),
        ({"Host": "127.0.0.1:9000", "Origin": "http://127.0.0.1:9000"}, 200),
        ({"Host": "elsewhere.example"}, 403),
        ({"Host": "127.0.0.1.elsewhere.example:8080"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
    ],
)
def test_without_a_login_host_and_origin_are_checked(hub, headers, status):
    hub.store(alarm("south", "1P", "FR4", hub.now))
    assert hub.client.get("/api/alarms", headers=headers).status_code == status
    noted = hub.client.post("/api/alarms/comment", json=NOTE, headers=headers)
    assert noted.status_code == (204 if status == 200 else 403)


def test_a_viewer_sees_alarms_but_can_take_no_action(hub):
    client, csrf = logged_in(hub, "viewer")
    assert client.get("/api/alarms").json()[0]["code"] == "FR4"
    actions = [path for path in routes("POST") if path.startswith("/api")]
    assert {client.post(path, json=NOTE, headers=csrf).status_code for path in actions} == {403}


def test_an_operators_cookie_alone_changes_nothing(hub):
    client, csrf = logged_in(hub, "operator")
    for headers in ({}, {"X-CSRF-Token": "0" * 64}, csrf | {"Origin": "http://elsewhere.example"}):
        assert client.post("/api/alarms/comment", json=NOTE, headers=headers).status_code == 403
    assert client.post("/api/alarms/comment", json=NOTE, headers=csrf).status_code == 204
    assert [entry["author"] for entry in client.get("/api/audit").json()] == ["Олена"]


@pytest.mark.parametrize("ending", ["logout", "password", "role", "removal", "expiry"])
def test_a_login_ends_on_the_server(hub, ending):
    client, csrf = logged_in(hub, "operator")
    hub.accounts.add_user("other", "viewer", PASSWORD)
    cookies = dict(client.cookies)
    {
        "logout": lambda: client.post("/logout", headers=csrf),
        "password": lambda: hub.accounts.set_password("Олена", "another password"),
        "role": lambda: hub.accounts.set_role("Олена", "viewer"),
        "removal": lambda: hub.accounts.remove_user("Олена"),
        "expiry": lambda: hub.db.executescript("UPDATE logins SET expires = expires - 31 * 86400"),
    }[ending]()
    assert hub.new_client(cookies=cookies).get("/api/alarms").status_code == 401


def test_a_token_has_its_role_until_it_is_revoked(hub):
    hub.store(alarm("south", "1P", "FR4", hub.now))
    token = hub.accounts.add_token("wall", "viewer", hub.now)
    client = hub.new_client(headers={"Authorization": f"Bearer {token}"})
    assert client.get("/metrics").status_code == 200
    assert client.post("/api/alarms/comment", json=NOTE).status_code == 403
    hub.accounts.remove_token("wall")
    assert client.get("/metrics").status_code == 401


def test_the_store_holds_no_secret_in_clear(hub):
    client, _ = logged_in(hub, "viewer")
    secrets = [PASSWORD, hub.accounts.add_token("wall", "viewer", 0), *client.cookies.values()]
    dump = "\n".join(hub.db.iterdump())
    assert "$argon2id$" in dump
    assert len(secrets) == 3
    assert not any(secret in dump for secret in secrets)


def test_the_cookie_is_secure_behind_https_and_login_leads_to_no_other_site(hub):
    hub.configure(public_url="https://Wayside.example:443/")
    hub.accounts.add_user("olena", "viewer", PASSWORD)
    for onward in ("//elsewhere.example", "/%5Celsewhere.example", "https://elsewhere.example"):
        origin = {"Origin": "https://wayside.example"}
        _, answer = log_in(hub, "olena", path=f"/login?next={onward}", headers=origin)
        assert answer.headers["location"] == "/"
    assert {"HttpOnly", "Secure", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))


def test_five_wrong_passwords_lock_out_that_computer_only(hub):
    hub.accounts.add_user("olena", "viewer", PASSWORD)
    assert [log_in(hub, "olena", "guess")[1].status_code for _ in range(5)] == [401] * 5
    _, locked = log_in(hub, "olena")
    assert locked.status_code == 429
    assert 0 < int(locked.headers["retry-after"]) <= 900
    assert log_in(hub, "olena", headers={"X-Forwarded-For": "192.0.2.7"})[1].status_code == 303


def test_attempts_are_limited_by_address_and_by_name_and_are_forgotten():
    attempts = Attempts()
    assert not any(attempts.begin(f"name {n}", "one", 0) for n in range(20))
    assert attempts.begin("another", "one", 100) == 800
    assert not any(attempts.begin("olena", f"address {n}", 200) for n in range(50))
    assert attempts.begin("olena", "another", 200) == 900
    assert attempts.begin("another", "one", 900) == 0


def test_an_oversized_body_is_refused_unread(hub):
    assert hub.client.post("/login", content=b"x" * (2**20 + 1)).status_code == 413
    assert hub.client.post("/login", content=iter([b"name=x"])).status_code == 411
